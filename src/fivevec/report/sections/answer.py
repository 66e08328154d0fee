"""The result in words: what was searched, the waves, the limit to quote and what is missing."""

import math
from collections.abc import Iterator

import pandas as pd

from fivevec.followup.significance import SIGNIFICANT
from fivevec.limits.estimate import H0_TO_STRAIN, NETWORK
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.report.blocks import Block, Paragraph, Table
from fivevec.report.findings import Findings
from fivevec.report.notes import note_on, note_texts
from fivevec.report.sections.data import live_time
from fivevec.report.waves import caveats, detected_waves, insignificant, rejections, wall_warnings
from fivevec.report.wording import (
    chance,
    count,
    counted,
    exact,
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
    """Yield the opening paragraphs."""
    signals = findings.tables["signals"]
    waves = detected_waves(signals)
    if len(findings.searched):
        yield _verdict(findings, waves)
    if len(waves):
        yield _wave_table(waves)
    for warning in wall_warnings(signals, findings.box_keys, findings.title):
        yield Paragraph(warning, "At the wall.")
    yield Paragraph(_searched(findings), "Searched.")
    if artificial := " ".join(_artificial(findings)):
        yield Paragraph(artificial, "This is a test, not an observation.")
    yield Paragraph(" ".join(_followed(findings)), "Outliers.")
    yield Paragraph(" ".join(_best_limit(findings)), "Upper limit.")
    if lacking := " ".join(_lacking_limits(findings)):
        yield Paragraph(lacking, "Other limits.")
    yield Paragraph(" ".join(_missing(findings)), "Missing.")
    yield Paragraph(" ".join(_assumed(findings)), "Assumed.")


def _assumed(findings: Findings) -> Iterator[str]:
    tolerant = [account for account in findings.accounts if account.allows]
    for account in tolerant:
        yield f"{listing(account.titles.values()).capitalize()} assumes {account.allows}."
    if len(tolerant) == len(findings.accounts):
        return
    yield (
        f"Every {'other ' * bool(tolerant)}search here is coherent over the whole span, so it "
        "assumes a steady spin. A star whose spin wanders, as an accreting one's may, can be missed"
        + (" by it, and its" if tolerant else ", and the")
        + " limits do not hold for it."
    )


def _verdict(findings: Findings, waves: pd.DataFrame) -> Paragraph:
    signals = findings.tables["signals"]
    if len(waves):
        return Paragraph(
            f"{counted(len(waves), 'wave')} passed every test with a p-value below {SIGNIFICANT}. "
            f"{'It' if len(waves) == 1 else 'The most significant'} is "
            f"{_candidate(findings, waves.iloc[0])}",
            "Detection.",
        )
    sentences = [rejections(signals)]
    if len(weak := insignificant(signals)):
        sentences.append(
            f"Noise can explain the {counted(len(weak), 'candidate')} that passed every test. "
            f"{'It' if len(weak) == 1 else 'The most significant'} is "
            f"{_candidate(findings, weak.iloc[0])}"
        )
    if signals["untested"].sum():
        sentences.append("Some peaks went untested.")
    words = " ".join(filter(None, sentences))
    return Paragraph(words or "No search gave the follow-up an outlier to test.", "No detection.")


def _candidate(findings: Findings, row: pd.Series) -> str:
    return (
        f"at {fixed(row['frequency'], 6)} Hz from {findings.title(row['search'])}, with 2F = "
        f"{fixed(row['two_f'], 1)} and h₀ = {scientific(row['h0'], row['h0_error'])}. Its "
        f"p-value is {chance(row['p_value'])}: the chance that Gaussian noise gives one as loud "
        "anywhere in that whole search."
    )


def _wave_table(waves: pd.DataFrame) -> Table:
    more = f" These are the first {_LISTED} of {count(len(waves))}." * (len(waves) > _LISTED)
    walls = " The values of one at the wall of its box are not to be trusted."
    walls *= bool(waves["at_wall"].any())
    return Table(
        "waves",
        "The detected waves, and the searches that saw each. The values are from the first search "
        f"named, in which the wave is most significant.{walls}{more}",
        ["Wave", "Seen by", "Frequency (Hz)", "2F", "h₀", "p-value"],
        [
            [
                *(str(row["wave"]), row["seen_by"], fixed(row["frequency"], 6)),
                *(fixed(row["two_f"], 1), scientific(row["h0"], row["h0_error"])),
                chance(row["p_value"]),
            ]
            for row in waves.head(_LISTED).to_dict("records")
        ],
        labels=2,
        prose=1,
    )


def _searched(findings: Findings) -> str:
    config, span = findings.config, findings.config.span
    bands = list(findings.bands.values())
    scope = ", and ".join(account.scope for account in findings.accounts)
    return (
        f"Waves from {findings.source.name} at {ranges(bands)}, in {counted(len(bands), 'band')}, "
        f"with {scope}. "
        f"The input is {_FORMATS[config.data.format]} of "
        f"{listing(config.detectors)} over {fixed(span.duration / DAY, 1)} days, from "
        f"{utc_text(span.start)} to {utc_text(span.end)} UTC."
    )


def _artificial(findings: Findings) -> Iterator[str]:
    config = findings.config
    if config.data.format == "simulated":
        yield "The data are simulated."
    if added := list(filter(config.adds, config.injections)):
        signals = listing(f"h₀ = {scientific(s.h0)} at {exact(s.frequency)} Hz" for s in added)
        verb = "was" if len(added) == 1 else "were"
        yield f"{counted(len(added), 'software injection')} {verb} added: {signals}."


def found_and_expected(findings: Findings, search: str, bands: int, false_alarm: float) -> str:
    """Return the sentence on the outliers of one search, beside the false alarms of its bands."""
    expected = -bands * math.log1p(-false_alarm)
    found, title = (findings.tables["signals"]["search"] == search).sum(), findings.title(search)
    return (
        f"{title.capitalize()} gave {counted(found, 'outlier') if found else 'no outlier'}, where "
        f"Gaussian noise alone makes {exact(float(f'{expected:.2g}'))} on average."
    )


def _followed(findings: Findings) -> Iterator[str]:
    if findings.searched.empty:
        yield "Nothing was searched, because no band has any data."
    for account in findings.accounts:
        yield from account.survived(findings)
    signals = findings.tables["signals"]
    # Without a detection, the opening paragraph has said what became of the outliers.
    if len(detected_waves(signals)):
        if failed := rejections(signals):
            yield failed
        if weak := len(insignificant(signals)):
            yield (
                f"Noise can explain {counted(weak, 'further candidate')} that passed every test, "
                f"by a p-value of {SIGNIFICANT} or more."
            )
    yield from caveats(signals)


def _best_limit(findings: Findings) -> Iterator[str]:
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None:
        yield "No upper limits were asked for."
        return
    if (best := findings.tables["sensitivity"]).empty:
        found = (limits["status"] == "ok").any()
        yield "Every band with a limit holds a detection." if found else "No band has a limit."
        return
    row = best.loc[best["headline"], ["search", "detector", "band"]].merge(limits).iloc[0]
    how = "by injection" if row["method"] == "injections" else "extrapolated"
    who = findings.title(row["search"]) + f" in {row['detector']}" * (row["detector"] != NETWORK)
    where = (
        f"at {exact(100 * options.confidence)}% confidence in "
        f"{ranges(findings.at([row['band']]))}, from {who} ({how})"
    )
    scaled = f"{H0_TO_STRAIN} H₀ < {scientific(row['h0_scaled'])}"
    if math.isnan(row["h0"]):
        yield f"No band has a direct limit on h₀. In the paper's convention, {scaled} {where}."
    else:
        yield f"h₀ < {scientific(row['h0'])} {where}, a depth of {fixed(row['h0_depth'], 1)}/√Hz."
    yield f"It assumes {findings.assumptions[row['search']]}."
    if note := note_on(limits, row):
        yield f"Note on this limit: {note}."
    if not math.isnan(row["h0"]):
        yield f"To compare with the paper: {scaled}, a depth of {fixed(row['depth'], 1)}/√Hz."
    if best.dropna(subset="h0")["search"].nunique() > 1:
        yield "Of the searches with a limit, this one assumes least."


def _lacking_limits(findings: Findings) -> Iterator[str]:
    """Yield the sentences on the searches and the bands without a limit, and on limits' notes."""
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
        yield (
            f"A limit in {ranges(findings.at(noted['band']))} has a note, which is under Upper "
            "limits."
        )


def _missing(findings: Findings) -> Iterator[str]:
    complete = True
    for detector in findings.config.detectors:
        empty = findings.without_data(detector)
        complete &= not empty
        if len(empty) == len(findings.bands):
            yield f"{detector} has no data in any band."
            continue
        days, share = live_time(findings, detector)
        but = f", but no data in {counted(len(empty), 'band')}: {ranges(empty)}" if empty else ""
        yield f"{detector} has {days} days of data ({share} of the span){but}."
    if complete:
        yield "No band is missing."
    if skipped := len(findings.tables["skipped"]):
        yield f"Unreadable or missing input had to be skipped, in {counted(skipped, 'place')}."
