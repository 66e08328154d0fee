"""The result in words: what was searched, the waves, the limit to quote and what is missing."""

import math
from collections.abc import Iterator

import pandas as pd

from fivevec.followup.significance import SIGNIFICANT
from fivevec.limits.estimate import H0_TO_STRAIN, NETWORK
from fivevec.report.blocks import Block, Heading, Paragraph, Table
from fivevec.report.findings import Findings
from fivevec.report.notes import note_on, note_texts
from fivevec.report.sections import astrophysics, disturbed, review
from fivevec.report.sections.data import live_time
from fivevec.report.sections.survivors import (
    AT_THE_WALL,
    OFF_SOURCE,
    hardware_caption,
    hardware_remark,
    has_background,
)
from fivevec.report.times import days_and_dates, whole
from fivevec.report.waves import (
    caveats,
    detected_waves,
    due_to_hardware,
    insignificant,
    off_source,
    rejections,
    wall_warnings,
)
from fivevec.report.wording import (
    MISSING,
    chance,
    counted,
    exact,
    first_of,
    fixed,
    listing,
    ranges,
    scientific,
)

_FORMATS = {
    "gwosc": "GWOSC strain",
    "frames": "strain",
    "sft": "SFTs",
    "sfdb": "SFDB data",
    "heterodyned": "heterodyned data",
    "simulated": "simulated data",
}

#: The most waves that the result lists.
_LISTED = 20


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the report's section "Result": what fits on the first screen, and then the details.

    First come the review's verdict, whether there is a detection, the upper limit to quote, what
    that means for the star, and how much was disturbed. The details are the detected waves, what
    was searched, how many outliers and how much data there were, and what is assumed of the spin.
    """
    signals, quoted = findings.tables["signals"], _quoted_limit(findings)
    waves = detected_waves(signals)
    yield from review.opening(findings)
    if artificial := " ".join(_simulation_notices(findings, briefly=True)):
        yield Paragraph(artificial, "This is a test, not an observation.")
    if len(findings.searched):
        yield _headline(findings, waves)
    else:
        yield Paragraph("No band has any data.", "Nothing was searched.")
    yield Paragraph(" ".join(_best_limit(findings, quoted)), "Upper limit.")
    yield from astrophysics.summary(findings)
    yield from disturbed.summary(findings, quoted)
    yield Heading("Details")
    if len(waves):
        yield _wave_table(waves)
    for warning in wall_warnings(signals, findings.box_keys, findings.title):
        yield Paragraph(warning, "Warning.")
    yield Paragraph(_what_was_searched(findings), "Searched.")
    if any(map(findings.config.adds, findings.config.injections)):
        yield Paragraph(" ".join(_simulation_notices(findings)), "Injected.")
    if len(findings.searched):
        yield Paragraph(" ".join(_outlier_counts(findings)), "Outliers.")
    if quoted is not None:
        yield Paragraph(" ".join(_about_the_limit(findings, quoted)), "The limit to quote.")
    if lacking := " ".join(_lacking_limits(findings)):
        yield Paragraph(lacking, "Other limits.")
    yield Paragraph(" ".join(_data_coverage(findings)), "Data.")
    yield Paragraph(" ".join(_spin_assumptions(findings)), "Assumed.")


def _spin_assumptions(findings: Findings) -> Iterator[str]:
    """Yield the sentences on what each search assumes of the star's spin."""
    wandering = [account for account in findings.accounts if account.allows]
    for account in wandering:
        yield f"{listing(account.titles.values()).capitalize()} assumes {account.allows}."
    if len(wandering) == len(findings.accounts):
        return
    yield (
        f"Every {'other ' * bool(wandering)}search here is coherent over the whole span, so it "
        "assumes a steady spin. Such a search can miss a star whose spin wanders, as an accreting "
        "star's may. Its limits do not hold for that star."
    )


def _headline(findings: Findings, waves: pd.DataFrame) -> Paragraph:
    """Return the report's opening paragraph, which says whether there is a detection.

    `waves` has a row for each detected wave, the most significant first, and that one is described.
    Without one, the paragraph says what became of the outliers. A hardware injection is named, and
    is no detection.
    """
    signals, names = findings.tables["signals"], waves["hardware_injection"]
    injected = ""
    if len(names := names[names != ""].unique()):
        found = counted(len(names), "hardware injection")
        injected = f"The search recovered {found} ({listing(names)}), which no star made."
    if len(waves := waves[waves["hardware_injection"] == ""]):
        found, best = counted(len(waves), "wave"), _most_significant(findings, waves)
        words = f"{found} passed every test with a p-value below {SIGNIFICANT}. {best}"
        if waves["at_wall"].iloc[0]:
            words += " Do not trust its values: see the warning below."
        return Paragraph(f"{words} {injected}".strip(), "Detection.")
    sentences = [injected, rejections(signals)]
    if len(weak := insignificant(signals)):
        found, best = counted(len(weak), "candidate"), _most_significant(findings, weak)
        hardware = due_to_hardware(signals, weak)
        sentences.append(f"Noise can explain the {found} that passed every test.{hardware} {best}")
    if signals["untested"].sum():
        sentences.append("Some peaks went untested.")
    words = " ".join(filter(None, sentences))
    return Paragraph(words or "No search gave the follow-up an outlier to test.", "No detection.")


def _most_significant(findings: Findings, rows: pd.DataFrame) -> str:
    """Return sentences that give the frequency, search, 2F, h0 and p-value of the first outlier.

    `rows` are rows of the table `signals`, with the smallest p-value first. Where its band was
    searched off source, that background follows the p-value.
    """
    row, subject = rows.iloc[0], "It" if len(rows) == 1 else "The most significant"
    background = off_source(row.to_dict())
    return (
        f"{subject} is at {fixed(row['frequency'], 6)} Hz, from {findings.title(row['search'])}. "
        f"It has 2F = {fixed(row['two_f'], 1)} and h₀ = {scientific(row['h0'], row['h0_error'])}. "
        f"Its p-value is {chance(row['p_value'])}: the chance that Gaussian noise gives a peak as "
        "loud anywhere in that search."
    ) + f" Off source, its band was {background} searches." * bool(background)


def _wave_table(waves: pd.DataFrame) -> Table:
    """Return the report's table of the first 20 detected waves, from `detected_waves`.

    It has each wave's number, the searches that saw it, and its frequency, 2F, h0 and p-value. A
    last column has the off-source background, if that was measured.
    """
    more, walls = first_of(_LISTED, len(waves)), AT_THE_WALL * bool(waves["at_wall"].any())
    background = has_background(waves.head(_LISTED))
    louder = OFF_SOURCE.replace("Off source", "Louder in") * background
    return Table(
        "waves",
        "The detected waves, and the searches that saw each. The values are from the first search "
        "named, in which the wave is most significant."
        f"{louder}{hardware_caption(waves)}{walls}{more}",
        [
            "Wave",
            "Seen by",
            "Frequency (Hz)",
            "2F",
            "h₀",
            "p-value",
            *["Louder in"] * background,
        ],
        [
            [
                *(
                    str(row["wave"]),
                    row["seen_by"] + hardware_remark(row),
                    fixed(row["frequency"], 6),
                ),
                *(fixed(row["two_f"], 1), scientific(row["h0"], row["h0_error"])),
                chance(row["p_value"]),
                *[off_source(row).removeprefix("louder in ") or MISSING] * background,
            ]
            for row in waves.head(_LISTED).to_dict("records")
        ],
        labels=2,
        prose=1,
    )


def _what_was_searched(findings: Findings) -> str:
    """Return the sentences that name the source, the bands, the searches and the input data."""
    config, span = findings.config, findings.config.span
    bands = list(findings.bands.values())
    scope = listing(f"with {account.scope}" for account in findings.accounts)
    return (
        f"Waves from {findings.source.name} at {ranges(bands)}, in {counted(len(bands), 'band')}. "
        f"They were sought {scope}. The input is {_FORMATS[config.data.format]} of "
        f"{listing(config.detectors)} {days_and_dates(span)}."
    )


def _simulation_notices(findings: Findings, briefly: bool = False) -> Iterator[str]:
    """Yield a sentence that lists the software injections, if any were added to the data.

    Said `briefly`, they are only counted, after a sentence if the data are simulated.
    """
    config = findings.config
    if briefly and config.data.format == "simulated":
        yield "The data are simulated."
    if added := list(filter(config.adds, config.injections)):
        signals = listing(f"h₀ = {scientific(s.h0)} at {exact(s.frequency)} Hz" for s in added)
        verb = "was" if len(added) == 1 else "were"
        words = f"{counted(len(added), 'software injection')} {verb} added"
        yield f"{words}." if briefly else f"{words}: {signals}."


def _outlier_counts(findings: Findings) -> Iterator[str]:
    """Yield the sentences that count each search's candidates or outliers, then any caveats.

    If there is a detection, they also say what became of the other outliers.
    """
    for account in findings.accounts:
        yield from account.survived(findings)
    signals = findings.tables["signals"]
    # Without a detection, the opening paragraph has said what became of the outliers.
    if (detected_waves(signals)["hardware_injection"] == "").any():
        if failed := rejections(signals):
            yield failed
        if len(weak := insignificant(signals)):
            further = counted(len(weak), "further candidate")
            words = f"Noise can explain {further} that passed every test (p-value ≥ {SIGNIFICANT})."
            yield words + due_to_hardware(signals, weak)
    yield from caveats(signals)


def _quoted_limit(findings: Findings) -> pd.Series | None:
    """Return the row of `upper_limits` that `sensitivity` marks as the `headline`, if any."""
    if (best := findings.tables["sensitivity"]).empty:
        return None
    place = best.loc[best["headline"], ["search", "detector", "band"]]
    return place.merge(findings.tables["upper_limits"]).iloc[0]


def _best_limit(findings: Findings, row: pd.Series | None) -> Iterator[str]:
    """Yield the sentences that state the one upper limit to quote, or say why there is none.

    `row` is its row of `upper_limits`. They give its value and band, its search, and what it
    assumes.
    """
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None:
        yield "No upper limits were asked for."
        return
    if row is None:
        found = (limits["status"] == "ok").any()
        yield "Every band with a limit holds a detection." if found else "No band has a limit."
        return
    who = findings.title(row["search"]) + f" in {row['detector']}" * (row["detector"] != NETWORK)
    band = ranges(findings.at([row["band"]]))
    where = f"at {exact(100 * options.confidence)}% confidence in {band}, from {who}"
    if math.isnan(row["h0"]):
        scaled = f"{H0_TO_STRAIN} H₀ < {scientific(row['h0_scaled'])}"
        yield f"No band has a direct limit on h₀. In the paper's convention, {scaled} {where}."
    else:
        yield f"h₀ < {scientific(row['h0'])} {where}."
    if len(findings.bands) > 1:
        yield "That is its best band."
    yield f"It assumes {findings.assumptions[row['search']]}."
    if note := note_on(limits, row):
        yield f"Note on this limit: {note}."


def _about_the_limit(findings: Findings, row: pd.Series) -> Iterator[str]:
    """Yield the sentences on how the limit in this `row` was found, and on its depth."""
    how = "measured by injections" if row["method"] == "injections" else "extrapolated"
    yield f"It was {how}."
    if not math.isnan(row["h0"]):
        scaled = f"{H0_TO_STRAIN} H₀ < {scientific(row['h0_scaled'])}"
        yield f"The depth (the noise ASD over this limit) is {fixed(row['h0_depth'], 1)}/√Hz."
        yield f"In the paper's convention, {scaled}, a depth of {fixed(row['depth'], 1)}/√Hz."
    if findings.tables["sensitivity"].dropna(subset="h0")["search"].nunique() > 1:
        yield "Its search is the one to quote, because it assumes least about the star."


def _lacking_limits(findings: Findings) -> Iterator[str]:
    """Yield the sentences that say where an upper limit is missing, is withheld or has a note."""
    limits, best = findings.tables["upper_limits"], set(findings.tables["sensitivity"]["search"])
    if best and (lacking := [findings.title(s) for s in findings.assumptions if s not in best]):
        yield f"No band without a detection has a limit from {listing(lacking)}."
    for search, rows in limits[limits["status"] == "not reached"].groupby("search"):
        yield (
            f"Too few injections would be recovered by {findings.title(str(search))} for a limit "
            f"in {ranges(findings.at(rows['band']))}."
        )
    for search, rows in limits[limits["status"] == "withheld"].groupby("search"):
        reasons = note_texts(rows).unique()
        why = f": {reasons[0]}" if len(reasons) == 1 else ", for the reasons under Upper limits"
        who = findings.title(str(search))
        if detectors := [name for name in rows["detector"].unique() if name != NETWORK]:
            who += f" in {' or '.join(detectors)}"
        yield f"The limit from {who} is withheld in {ranges(findings.at(rows['band']))}{why}."
    if len(noted := limits[(limits["status"] == "ok") & (note_texts(limits) != "")]):
        yield f"A limit in {ranges(findings.at(noted['band']))} has a note: see Upper limits."


def _data_coverage(findings: Findings) -> Iterator[str]:
    """Yield the sentences on each detector's days of data, and on missing bands and input."""
    complete = True
    for detector in findings.config.detectors:
        empty = findings.without_data(detector)
        complete &= not empty
        if len(empty) == len(findings.bands):
            yield f"{detector} has no data in any band."
            continue
        days, share = live_time(findings, detector)
        but = f", but no data in {counted(len(empty), 'band')}: {ranges(empty)}" if empty else ""
        yield f"{detector} has {days} days of data ({share} of {whole(findings.config.span)}){but}."
    if complete:
        yield "No band is missing."
    if skipped := len(findings.tables["skipped"]):
        yield f"Unreadable or missing input had to be skipped, in {counted(skipped, 'place')}."
