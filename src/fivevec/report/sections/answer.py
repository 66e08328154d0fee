"""The result in words: what was searched, what survived, the best limit and what is missing."""

import math
from collections.abc import Iterator

from fivevec.followup.records import SIGNAL
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.limits.estimate import H0_TO_STRAIN, NETWORK
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.report.blocks import Block, Paragraph
from fivevec.report.findings import Findings
from fivevec.report.sections.data import live_time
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


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the opening paragraphs."""
    if len(findings.searched):
        yield _verdict(findings)
    yield Paragraph(_searched(findings), "Searched.")
    if artificial := " ".join(_artificial(findings)):
        yield Paragraph(artificial, "This is a test, not an observation.")
    yield Paragraph(" ".join(_followed(findings)), "Survivors.")
    yield Paragraph(" ".join(_best_limit(findings)), "Best limit.")
    yield Paragraph(" ".join(_missing(findings)), "Missing.")
    yield Paragraph(" ".join(_assumed(findings)), "Assumed.")


def _assumed(findings: Findings) -> Iterator[str]:
    tolerant = [account for account in findings.accounts if account.allows]
    for account in tolerant:
        yield f"{listing(account.titles.values()).capitalize()} assumes {account.allows}."
    yield (
        f"Every {'other ' * bool(tolerant)}search here is coherent over the whole span, so it "
        "assumes a steady spin. A star whose spin wanders, as an accreting one's may, can be missed"
        + (" by it, and its" if tolerant else ", and the")
        + " limits do not hold for it."
    )


def _verdict(findings: Findings) -> Paragraph:
    signals = findings.tables["signals"]
    passed, found = signals[signals["verdict"] == SIGNAL], detections(signals)
    if passed.empty:
        untested = ", but some went untested" * bool(signals["untested"].sum())
        return Paragraph(f"No peak passed the vetoes and every test{untested}.", "No detection.")
    first = passed.iloc[0]
    words = (
        f"at {fixed(first['frequency'], 6)} Hz from {findings.title(first['search'])}, with 2F = "
        f"{fixed(first['two_f'], 1)} and h₀ = {scientific(first['h0'], first['h0_error'])}. Its "
        f"p-value is {chance(first['p_value'])}: the chance that Gaussian noise gives one as loud "
        "anywhere in that whole search."
    )
    if found.empty:
        return Paragraph(
            f"Noise can explain the {counted(len(passed), 'cluster')} that passed every test. The "
            f"most significant is {words}",
            "No detection.",
        )
    which = "It" if len(found) == 1 else "The most significant"
    return Paragraph(
        f"{counted(len(found), 'cluster')} passed every test with a p-value below {SIGNIFICANT}. "
        f"{which} is {words}",
        "Detection.",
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
    """Return the sentence on the clusters of one search, beside the false alarms of its bands."""
    expected = -bands * math.log1p(-false_alarm)
    found, title = (findings.tables["signals"]["search"] == search).sum(), findings.title(search)
    return (
        f"{title.capitalize()} found {counted(found, 'cluster') if found else 'nothing'}, where "
        f"Gaussian noise alone makes {exact(float(f'{expected:.2g}'))} on average."
    )


def _followed(findings: Findings) -> Iterator[str]:
    for account in findings.accounts:
        yield from account.survived(findings)
    signals = findings.tables["signals"]
    if signals.empty:
        return
    passed = signals[signals["verdict"] == SIGNAL]
    yield (
        f"The follow-up looked at {counted(len(signals), 'cluster')} in all, of which "
        f"{count(len(passed)) if len(passed) else 'none'} passed every test."
    )
    significant = detections(signals)
    if weak := len(passed) - len(significant):
        yield f"Noise can explain {count(weak)} of those, by a p-value of {SIGNIFICANT} or more."
    if vetoed := signals["vetoed"].sum():
        yield (
            f"The clusters include {count(vetoed)} that the paper's vetoes discarded, followed up "
            "for loudness."
        )
    if significant["search"].nunique() > 1:
        yield "A source makes one cluster in each search that finds it."
    if near := significant["at_edge"].sum():
        yield (
            f"Near an end of the searched range: {count(near)} of the detections. Each may be "
            "a sideband of a wave just outside."
        )
    if untested := signals["untested"].sum():
        yield f"{counted(untested, 'peak')} went untested; raise followup.max_tests."


def _best_limit(findings: Findings) -> Iterator[str]:
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None:
        yield "No upper limits were asked for."
        return
    if (best := findings.tables["sensitivity"].sort_values(["h0", "h0_scaled"])).empty:
        found = (limits["status"] == "ok").any()
        yield "Every band with a limit holds a detection." if found else "No band has a limit."
    else:
        row = best.head(1)[["search", "detector", "band"]].merge(limits).iloc[0]
        how = "by injection" if row["method"] == "injections" else "extrapolated"
        who = findings.title(row["search"]) + f" in {row['detector']}" * (
            row["detector"] != NETWORK
        )
        where = (
            f"at {exact(100 * options.confidence)}% confidence in "
            f"{ranges(findings.at([row['band']]))}, from {who} ({how})"
        )
        scaled = f"{H0_TO_STRAIN} H₀ < {scientific(row['h0_scaled'])}"
        if math.isnan(row["h0"]):
            yield f"No band has a direct limit on h₀. In the paper's convention, {scaled} {where}."
        else:
            yield (
                f"h₀ < {scientific(row['h0'])} {where}, a depth of {fixed(row['h0_depth'], 1)}/√Hz."
            )
            yield f"To compare with the paper: {scaled}, a depth of {fixed(row['depth'], 1)}/√Hz."
        yield f"The limit holds for {findings.account(row['search']).limits_hold_for}."
    for search, failed in limits[limits["status"] == "not reached"].groupby("search"):
        yield (
            f"Too few injections would be recovered by {findings.title(str(search))} for a limit "
            f"in {ranges(findings.at(failed['band']))}."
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
