"""What the follow-up found of each survivor."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fivevec.followup.records import ARTEFACTS, MEASURED, NOT_TESTED, SIGNAL, TESTS
from fivevec.followup.significance import SIGNIFICANT
from fivevec.report.blocks import Block, Heading, Paragraph, Plot, Table
from fivevec.report.figures.posterior import LEVELS, corner_figure, track_figure
from fivevec.report.figures.survivor import orbit_figure, survivor_figure
from fivevec.report.findings import Findings, Survivor
from fivevec.report.verdicts import parameters
from fivevec.report.waves import rejected, wall_warnings
from fivevec.report.wording import MISSING, chance, count, fixed, measured, scientific

Row = Mapping[Any, Any]

#: The most rows of a list of outliers.
LISTED = 200

_QUESTIONS = {
    "doppler": "Is it a line? (Power of the lines that its track meets, over 2F)",
    "growth": "Does the SNR grow steadily? (χ²)",
    "detectors": "Do the detectors agree? (χ²)",
    "noise": "Is it louder than its band's noise? (Noise peaks expected as high)",
}


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the table of the outliers that no test rejected, and the details of the first few."""
    signals = findings.tables["signals"]
    if (rows := signals.drop(rejected(signals).index)).empty:
        return
    walls = " The values of a row at the wall of its box are not to be trusted."
    yield Table(
        "signals",
        "The outliers that no test rejected, by their p-value. A wave has one row for each search "
        "that saw it. The p-value is the chance that Gaussian noise gives one as loud anywhere in "
        "that whole search. Errors are one standard deviation."
        + walls * bool(rows["at_wall"].any())
        + remark_on_list(rows),
        [
            *("", "Wave", "Search", "Verdict", "p-value"),
            *("Frequency (Hz)", "2F", "h₀", "cos ι", "ψ (rad)"),
        ],
        [
            [
                row_label(index, row),
                str(row["wave"]),
                row["search"],
                _verdict(row),
                *_estimates(row),
            ]
            for index, row in rows.head(LISTED).to_dict("index").items()
        ],
        labels=4,
    )
    yield from drawn(findings, rows)


def row_label(index: Any, row: Row) -> str:
    """Return the number of a row of `signals`, with a star if the paper's vetoes discarded it."""
    return f"{index + 1}{'*' * row['vetoed']}"


def remark_on_list(rows: pd.DataFrame) -> str:
    """Return the end of the caption of a list of these rows of `signals`."""
    remark = " The first column is the row of signals.csv."
    remark += " A star marks one that the paper's vetoes discarded." * bool(rows["vetoed"].any())
    return remark + f" These are the first {LISTED} of {count(len(rows))}." * (len(rows) > LISTED)


def drawn(findings: Findings, rows: pd.DataFrame) -> Iterator[Block]:
    """Yield the details of those among some rows of `signals` that have been chosen for drawing."""
    chosen = [one for one in findings.survivors if one.number - 1 in rows.index]
    if len(chosen) < len(rows):
        share = f"{count(len(chosen))} of the {count(len(rows))} are drawn below. " * bool(chosen)
        yield Paragraph(
            f"{share}summary/signals.csv lists them all, and “fivevec plot FREQUENCY --zoom” draws "
            "the peaks at any frequency."
        )
    for survivor in chosen:
        row = survivor.row
        title = f"{fixed(row['frequency'], 6)} Hz from {findings.title(row['search'])}"
        verdict = _verdict(row) + " (vetoed)" * row["vetoed"]
        wave = f" (wave {row['wave']})" * (
            row["verdict"] == SIGNAL and row["p_value"] < SIGNIFICANT
        )
        yield Heading(f"{survivor.number}. {title}{wave}: {verdict}")
        if row["vetoed"]:
            yield Paragraph(
                "The paper's vetoes discarded this outlier, and the follow-up tested it all the "
                "same. It is not among the bins that passed those vetoes."
            )
        own = rows.loc[[survivor.number - 1]]
        yield from map(Paragraph, wall_warnings(own, findings.box_keys, findings.title))
        yield from details(survivor, title)


def details(survivor: Survivor, title: str, given: bool = False) -> Iterator[Block]:
    """Yield a survivor's figures, its parameters and its tests. One that is `given` had no band."""
    row, record, name = survivor.row, survivor.record, f"survivor-{survivor.number}"
    if record.spectrum.size:
        yield Plot(
            name,
            f"The candidate at {title}. A signal has up to five peaks in the resampled spectrum "
            "and nine in the statistic, one cycle per sidereal day (11.6 μHz) apart. The curves "
            "are finer than the search's bins, so they can peak higher. Below are the SNR gathered "
            "over time, and 2F.",
            survivor_figure(survivor),
        )
    if survivor.orbit_map and row["asini"]:
        yield Plot(
            f"{name}-orbit",
            f"2F over the orbit, for the candidate at {title}. The best orbit is in the middle, "
            "and the frequency and the other elements are held. A signal makes one peak with faint "
            "rings around it.",
            orbit_figure(survivor.orbit_map),
        )
    if found := record.measured.of(row["entry"]):
        yield Plot(
            f"{name}-track",
            f"The candidate at {title} against time. Above is its frequency in the source frame, "
            "with the 90% interval, over the power of segments of the data; any known spin-down is "
            "taken out. Below is the SNR² that the best wave gathers in each detector alone.",
            track_figure(found, record.detectors),
        )
    if found and row["verdict"] == SIGNAL:
        yield Plot(
            f"{name}-posterior",
            f"The posterior of the candidate at {title}, with contours around {LEVELS[1]:.0%} and "
            f"{LEVELS[0]:.0%} of it. Δ is the difference from the median. The "
            f"{count(len(found.samples))} samples are worth about "
            f"{count(round(float(found.effective), -1))} independent ones.",
            corner_figure(found.samples),
        )
    orbit = f"The orbit is {survivor.orbit}, and the errors take it as exact."
    if any(row[f"{element}_error"] > 0 for element in MEASURED):
        orbit = "The elements with an error were free, and every error allows for them."
    caption = orbit if row["asini"] else "It has no orbit."
    if row["verdict"] in ARTEFACTS:
        caption = (
            f"It failed the test {row['verdict']}, so these values only say where the peak is. "
            "They measure no star, and the errors do not hold."
        )
    yield Table(
        name,
        f"Parameters of the candidate at {title}. {caption}",
        ["Parameter", "Value"],
        list(parameters(row).items()),
    )
    questions = _QUESTIONS | ({"noise": "Is it louder than noise? (p-value)"} if given else {})
    yield Table(
        f"{name}-tests",
        "Its tests. Each is passed if its figure is within the limit.",
        ["Test", "Question", "Outcome", "Figure", "Limit"],
        [
            [test, questions.get(test, ""), *_outcome(row[test], row[f"{test}_limit"])]
            for test in TESTS
        ],
        labels=3,
        paper=False,
    )


def _verdict(row: Row) -> str:
    if row["verdict"] == SIGNAL and not row["p_value"] < SIGNIFICANT:
        return "not significant"
    if row["verdict"] == SIGNAL and row["at_wall"]:
        return "at the wall"
    return row["verdict"] if row["verdict"] in (SIGNAL, NOT_TESTED) else f"fails {row['verdict']}"


def _estimates(row: Row) -> list[str]:
    return [
        chance(row["p_value"]),
        measured(row["frequency"], row["frequency_error"], 6),
        fixed(row["two_f"], 1),
        scientific(row["h0"], row["h0_error"]),
        measured(row["cosi"], row["cosi_error"], 2),
        measured(row["psi"], row["psi_error"], 2),
    ]


def _outcome(figure: float, limit: float) -> list[str]:
    if math.isnan(figure):
        return ["does not apply", MISSING, MISSING]
    shown = [scientific(x) if 0 < x < 0.01 else fixed(x, 2) for x in (figure, limit)]
    return ["excused" if math.isinf(limit) else "fails" if figure > limit else "passes", *shown]
