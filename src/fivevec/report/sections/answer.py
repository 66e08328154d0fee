"""The result in words: what was searched, what survived, the best limit and what is missing."""

from collections.abc import Iterator

from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.report.blocks import Block, Paragraph
from fivevec.report.findings import Findings
from fivevec.report.sections.candidates import threshold_words
from fivevec.report.sections.data import live_time
from fivevec.report.wording import count, counted, exact, fixed, listing, ranges, scientific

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
    yield Paragraph(_searched(findings), "Searched.")
    if artificial := " ".join(_artificial(findings)):
        yield Paragraph(artificial, "This is a test, not an observation.")
    yield Paragraph(" ".join(_survived(findings)), "Survivors.")
    yield Paragraph(" ".join(_missing(findings)), "Missing.")
    yield Paragraph(
        "Every search here is coherent over the whole span, so it assumes a steady spin. A star "
        "whose spin wanders, as an accreting one's may, can be missed, and the limits do not hold "
        "for it.",
        "Assumed.",
    )


def _searched(findings: Findings) -> str:
    config, span = findings.config, findings.config.span
    bank = ", and a bank of orbits" if config.bank else ""
    bands, templates = list(findings.bands.values()), findings.templates
    return (
        f"{findings.source.name}, at {ranges(bands)} in {counted(len(bands), 'band')}, with "
        f"{counted(len(templates), 'template')} ({listing(templates)}){bank}. "
        f"The input is {_FORMATS[config.data.format]} of "
        f"{listing(config.detectors)} over {fixed(span.duration / DAY, 1)} days, from "
        f"{utc_text(span.start)} to {utc_text(span.end)} UTC."
    )


def _artificial(findings: Findings) -> Iterator[str]:
    config = findings.config
    if config.data.format == "simulated":
        yield "The data are simulated."
    if added := config.injections:
        signals = listing(f"h₀ = {scientific(s.h0)} at {exact(s.frequency)} Hz" for s in added)
        verb = "was" if len(added) == 1 else "were"
        yield f"{counted(len(added), 'software injection')} {verb} added: {signals}."


def _survived(findings: Findings) -> Iterator[str]:
    searched, totals = findings.searched, findings.tables["counts"].sum(numeric_only=True)
    if searched.empty:
        yield "Nothing was searched, because no band has any data."
        return
    above, passed = totals["above_threshold"], totals["coincident"]
    if not above:
        yield f"No bin lies above {threshold_words(findings)}."
    else:
        yield (
            f"Of {counted(above, 'bin')} above {threshold_words(findings)}, "
            f"{count(passed) if passed else 'none'} survived the vetoes."
        )
    detectors = searched.groupby("band")["detector"].nunique()
    alone = findings.at(detectors.index[detectors == 1])
    if len(alone) == len(detectors):
        yield "The inter-detector veto did not apply, because only one detector has data."
    elif alone:
        yield (
            f"The inter-detector veto did not apply in {ranges(alone)}, where only one detector "
            "has data."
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
        yield f"{counted(skipped, 'unreadable input file')} had to be skipped."
