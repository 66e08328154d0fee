"""The outliers that no test rejected, and the figures and tables that show one outlier."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from fivevec.followup.records import ARTEFACTS, MEASURED, NOT_TESTED, SIGNAL, TESTS
from fivevec.followup.significance import SIGNIFICANT
from fivevec.report.blocks import Block, Heading, Paragraph, Plot, Table
from fivevec.report.figures.posterior import LEVELS, corner_figure, track_figure
from fivevec.report.figures.spectra import spectrogram_figure
from fivevec.report.figures.survivor import orbit_figure, survivor_figure
from fivevec.report.findings import Findings, Survivor
from fivevec.report.verdicts import Row, parameters
from fivevec.report.waves import hardware_names, off_source, rejected, wall_warnings
from fivevec.report.wording import MISSING, count, first_of, fixed, scientific

#: The most rows of a list of outliers.
LISTED = 200

#: What a caption adds if its table has a row that is `at_wall`.
AT_THE_WALL = " A wave “at the wall” may lie outside what was searched. Do not trust its values."

#: What a caption adds if its table has the column "Off source".
OFF_SOURCE = (
    " “Off source” counts the searches of the same band at other positions that had a louder "
    "outlier."
)

# The labels of the `parameters` that the list of outliers shows.
_ESTIMATES = ("p-value", "Frequency (Hz)", "2F", "h₀", "cos ι", "ψ (rad)")

# What each test asks, and in brackets what its value is.
_QUESTIONS = {
    "doppler": "Is it louder than the lines that it crosses? (Their power over its 2F)",
    "growth": "Does the SNR grow steadily? (χ²)",
    "detectors": "Do the detectors agree? (χ²)",
    "noise": "Is it louder than its band's noise? (Expected number of noise peaks as loud)",
}


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the report's section on the outliers that no test rejected; nothing if there is none.

    It has a table of the first 200, untested ones included, and the figures and tables of those
    that are among `findings.survivors`, the outliers chosen for drawing.
    """
    signals = labelled(findings)
    if (rows := signals.drop(rejected(signals).index)).empty:
        return
    background = has_background(rows.head(LISTED))
    # A printed page has no room for the polarisation beside the background or a pulsar's name.
    shown = _ESTIMATES[:-2] if background or hardware_caption(rows) else _ESTIMATES
    estimates = [shown[0], *["Off source"] * background, *shown[1:]]
    yield Table(
        "signals",
        "The outliers that no test rejected, the most significant first. A wave has one row for "
        "each search that saw it. The p-value is the chance that Gaussian noise gives a peak as "
        "loud anywhere in that search. Errors are one standard deviation."
        + OFF_SOURCE * background
        + hardware_caption(rows)
        + AT_THE_WALL * bool(rows["at_wall"].any())
        + remark_on_list(rows),
        ["", "Wave", "Search", "Verdict", *estimates],
        [_outlier_row(*item, estimates) for item in rows.head(LISTED).to_dict("index").items()],
        labels=4,
    )
    yield from drawn(findings, rows)


def labelled(findings: Findings) -> pd.DataFrame:
    """Return the table `signals`, with a name or empty text in each row's `hardware_injection`."""
    signals = findings.tables["signals"]
    return signals.assign(hardware_injection=hardware_names(signals))


def has_background(rows: pd.DataFrame) -> bool:
    """Tell whether the band of any of these rows of `signals` was searched off source."""
    return any(map(off_source, rows.to_dict("records")))


def hardware_remark(row: Row, kind: str = "") -> str:
    """Return ` (pulsar 3)` for such a row from `labelled`, with `kind` before the name, or ""."""
    return f" ({kind}{name})" if (name := row["hardware_injection"]) else ""


def hardware_caption(rows: pd.DataFrame) -> str:
    """Return a caption's sentence on the pulsars named among these rows from `labelled`, if any."""
    named = bool((rows["hardware_injection"] != "").any())
    return " A pulsar in brackets is a hardware injection, and no star." * named


def row_label(index: Any, row: Row) -> str:
    """Return an outlier's label in a table: `index` + 1, its row number in the table `signals`.

    A `*` follows if the vetoes of the method's paper discarded it, as `row["vetoed"]` tells.
    """
    return f"{index + 1}{'*' * row['vetoed']}"


def remark_on_list(rows: pd.DataFrame) -> str:
    """Return the last sentences of the caption of a table that lists these rows of `signals`.

    They say that the first column is the row number in signals.csv, what a `*` there means if a row
    is `vetoed`, and that only the first 200 are listed if there are more.
    """
    remark = " The first column is the row number in signals.csv."
    remark += " The paper's vetoes discarded those marked *." * bool(rows["vetoed"].any())
    return remark + first_of(LISTED, len(rows))


def drawn(findings: Findings, rows: pd.DataFrame) -> Iterator[Block]:
    """Yield a heading, figures and tables for each outlier in `rows` that was chosen for drawing.

    `rows` are part of the table `signals`, and the chosen outliers are `findings.survivors`. If any
    row is left out, a paragraph comes first that says where to find it.
    """
    chosen = [one for one in findings.survivors if one.number - 1 in rows.index]
    if len(chosen) < len(rows):
        share = f"{count(len(chosen))} of the {count(len(rows))} are drawn below. " * bool(chosen)
        yield Paragraph(
            f"{share}summary/signals.csv lists them all. “fivevec plot --row N” draws the one "
            "with the number N."
        )
    for survivor in chosen:
        row = survivor.row
        title = f"{fixed(row['frequency'], 6)} Hz from {findings.title(row['search'])}"
        own = rows.loc[[survivor.number - 1]]
        remark = hardware_remark(own.iloc[0].to_dict(), "hardware injection: ")
        verdict = _verdict(row) + " (vetoed)" * row["vetoed"] + remark
        wave = f" (wave {row['wave']})" * (
            row["verdict"] == SIGNAL and row["p_value"] < SIGNIFICANT
        )
        yield Heading(f"{survivor.number}. {title}{wave}: {verdict}")
        if row["vetoed"]:
            yield Paragraph(
                "The paper's vetoes discarded this outlier, and the follow-up tested it all the "
                "same. It is not among the bins that passed those vetoes."
            )
        yield from map(Paragraph, wall_warnings(own, findings.box_keys, findings.title))
        yield from details(survivor, title + remark)
        if not survivor.views and findings.config.data.format != "heterodyned":
            yield Paragraph(
                "It has no spectrogram here, because the extracted band was deleted. “fivevec "
                f"plot --row {survivor.number}” draws one."
            )


def plots(survivor: Survivor, subject: str) -> Iterator[Plot]:
    """Yield the figures of one outlier, which their captions call `subject`."""
    row, record, name = survivor.row, survivor.record, f"survivor-{survivor.number}"
    if record.spectrum.size:
        yield Plot(
            name,
            f"The spectrum and the statistic around {subject}. A signal has up to five peaks in "
            "the resampled spectrum, and nine in the statistic. They are one cycle per sidereal "
            "day (11.6 μHz) apart. The curves are finer than the search's bins, so they can peak "
            "higher. The last row shows how the SNR grows with time, and 2F in each detector.",
            survivor_figure(survivor),
        )
    if views := survivor.views:
        close = len(views) > len({view.detector for view in views})
        yield Plot(
            f"{name}-spectrogram",
            f"The data around {subject}, without a Doppler correction. The track is the frequency "
            "that its wave would have at the detector. An instrumental line stays level, and only "
            "a very loud wave can be seen to follow the track. Gaps are blue."
            + " On the right are the three orbits with the best data."
            * close,
            spectrogram_figure(views),
        )
    if survivor.orbit_map and row["asini"]:
        yield Plot(
            f"{name}-orbit",
            f"2F at the orbits around that of {subject}. The best orbit is in the middle. The "
            "frequency and the other elements are held fixed. A signal makes one peak with faint "
            "rings around it.",
            orbit_figure(survivor.orbit_map),
        )
    if found := record.measured.of(row["entry"]):
        removed = "any known spin-down is"
        if found.samples["fdot"].any():
            removed = "its fitted drift and any known spin-down are"
        yield Plot(
            f"{name}-track",
            f"The frequency and the SNR² of {subject}, against time. The upper panel shows the "
            f"frequency in the source frame with its 90% interval, after {removed} "
            "taken out. The grey scale is the power in short pieces of the data. The lower panel "
            "shows the SNR² that the best-fitting wave has gathered in each detector.",
            track_figure(found, record.detectors),
        )
    if found and row["verdict"] == SIGNAL:
        yield Plot(
            f"{name}-posterior",
            f"The posterior of {subject}. The contours enclose {LEVELS[1]:.0%} and "
            f"{LEVELS[0]:.0%} of the samples. Δ is the difference from the median. The "
            f"{count(len(found.samples))} samples are worth about "
            f"{count(round(float(found.effective), -1))} independent ones.",
            corner_figure(found.samples),
        )


def details(survivor: Survivor, title: str, given: bool = False) -> Iterator[Block]:
    """Yield the figures of one outlier, and the tables of its parameters and of its tests.

    `title` follows "at" in the captions, as in `229.5 Hz from the semi-coherent search`. With
    `given`, the user gave the wave and no band was searched, so the test `noise` has a p-value.
    """
    row, name = survivor.row, f"survivor-{survivor.number}"
    subject = f"the {'peak' if given else 'outlier'} at {title}"
    yield from plots(survivor, subject)
    orbit = f"The orbit is {survivor.orbit}, and the errors take it as exact."
    if any(row[f"{element}_error"] > 0 for element in MEASURED):
        orbit = "The orbital elements that have an error were fitted. All errors allow for that."
    caption = orbit if row["asini"] else "It has no orbit."
    if row["verdict"] in ARTEFACTS:
        caption = (
            f"It failed the test {row['verdict']}, so these values only say where the peak is. "
            "They measure no star, and the errors do not hold."
        )
    values = list(parameters(row).items())
    yield Table(name, f"Parameters of {subject}. {caption}", ["Parameter", "Value"], values)
    questions = _QUESTIONS | ({"noise": "Is it louder than noise? (p-value)"} if given else {})
    yield Table(
        f"{name}-tests",
        f"The tests of {subject}. A test is passed if its value does not exceed the limit.",
        ["Test", "Question", "Outcome", "Value", "Limit"],
        [
            [test, questions.get(test, ""), *_outcome(row[test], row[f"{test}_limit"])]
            for test in TESTS
        ],
        labels=3,
        paper=False,
    )


def _verdict(row: Row) -> str:
    """Return an outlier's verdict in the report's words: `signal`, `not tested` or `fails <test>`.

    An outlier that passed every test is called `not significant` unless its p-value is below 0.01,
    and otherwise `at the wall` if its wave may lie outside the orbits or the wander searched.
    """
    if row["verdict"] == SIGNAL and not row["p_value"] < SIGNIFICANT:
        return "not significant"
    if row["verdict"] == SIGNAL and row["at_wall"]:
        return "at the wall"
    return row["verdict"] if row["verdict"] in (SIGNAL, NOT_TESTED) else f"fails {row['verdict']}"


def _outlier_row(index: Any, row: Row, estimates: Sequence[str]) -> list[str]:
    """Return the texts of one outlier's row in the report's list of those that no test rejected.

    They are its number (`index` + 1), wave, search and verdict, and those of its `parameters` that
    `estimates` names. `row` is its row of the table from `labelled`.
    """
    values = parameters(row)
    verdict = _verdict(row) + hardware_remark(row)
    labels = [row_label(index, row), str(row["wave"]), row["search"], verdict]
    return labels + [values.get(name, MISSING) for name in estimates]


def _outcome(value: float, limit: float) -> list[str]:
    """Return three texts for one follow-up test of an outlier: its outcome, `value` and `limit`.

    The outcome is `fails` if the value exceeds the limit, and else `passes`. But it is
    `does not apply` if the value is NaN, and `excused` if the limit is infinite.
    """
    if math.isnan(value):
        return ["does not apply", MISSING, MISSING]
    shown = [scientific(x) if 0 < x < 0.01 else fixed(x, 2) for x in (value, limit)]
    return ["excused" if math.isinf(limit) else "fails" if value > limit else "passes", *shown]
