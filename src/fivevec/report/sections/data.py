"""The section on the data: their live time, their noise, and what was left out of them."""

from collections.abc import Iterator

from fivevec.config.data import STORED_FORMATS
from fivevec.data.cleaning.dead import TOO_QUIET
from fivevec.data.cleaning.dropped import CAUSES, most_dropped
from fivevec.physics.constants import DAY
from fivevec.report.blocks import Block, Paragraph, Plot, Table
from fivevec.report.figures.data import data_figure
from fivevec.report.findings import Findings
from fivevec.report.times import whole
from fivevec.report.wording import MISSING, count, first_of, fixed, listing, ranges, scientific

_SKIPPED_SHOWN = 200


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the tables, plot and warnings of the report's section "Data".

    They show each detector's live time and noise, the seconds that cleaning dropped, and the input
    that was missing or unreadable.
    """
    searched = findings.searched
    yield Table(
        "data",
        "The live time and the noise of each detector. Live time is the median over the bands that "
        "have data. The ASD is the square root of the one-sided PSD of the weighted data.",
        [
            "Detector",
            "Bands with data",
            "Live (days)",
            f"Of {whole(findings.config.span)}",
            "Lowest ASD (1/√Hz)",
            "At",
        ],
        [_detector_row(findings, detector) for detector in findings.config.detectors],
    )
    yield from _data_quality(findings)
    if not searched.empty:
        caption = "The noise floor of each band."
        if shown := listing(f"{ranges([c.band])} for {c.detector}" for c in findings.coverage):
            caption += (
                " The lower panels show when there are data, and the noise floor against time. "
                f"They are for each detector's most sensitive band: {shown}."
            )
        yield Plot("data", caption, data_figure(findings))
    if gone := set(searched["detector"]) - {one.detector for one in findings.coverage}:
        yield Paragraph(
            f"The times of {listing(sorted(gone))} are not drawn: the extracted band was deleted."
        )
    if len(skipped := findings.tables["skipped"]):
        more = first_of(_SKIPPED_SHOWN, len(skipped))
        yield Table(
            "skipped",
            f"Unreadable files and missing times, from summary/skipped.csv.{more}",
            ["Detector", "File", "Cause"],
            skipped[["detector", "file", "cause"]].head(_SKIPPED_SHOWN).astype(str).values.tolist(),
            labels=3,
            paper=False,
        )


def _data_quality(findings: Findings) -> Iterator[Block]:
    """Yield a table of the seconds of data that were dropped, if any, and warnings about the data.

    The table gives them by detector and cause, for the band that lost most. The warnings are of
    data that are too quiet to be real, and of data that fivevec 0.1.0 read.
    """
    dropped = {
        str(detector): most_dropped(own)
        for detector, own in findings.tables["bands"].groupby("detector", sort=False)
    }
    if any(any(seconds.values()) for seconds in dropped.values()):
        yield Table(
            "dropped",
            "Seconds dropped from the data, by cause, in the band that lost most.",
            ["Detector", *(words[0].upper() + words[1:] for words in CAUSES.values())],
            [
                [detector, *(count(seconds[c]) if seconds else MISSING for c in CAUSES)]
                for detector, seconds in dropped.items()
            ],
            paper=False,
        )
    searched = findings.searched
    silent = searched[searched["note"].astype(str).str.contains(TOO_QUIET)]
    for detector, own in silent.groupby("detector", sort=False):
        yield Paragraph(
            f"{detector} has {TOO_QUIET} in {ranges(findings.at(own['band'].unique()))}. Unless "
            "these data are simulated, they are dead or wrongly scaled, and their limits are wrong."
        )
    # Version 0.1.0 kept no record of what it dropped.
    unknown = [name for name in dropped if not dropped[name] and len(findings.searched_by(name))]
    if unknown and findings.config.data.format in (*STORED_FORMATS, "heterodyned"):
        yield Paragraph(
            f"Data of {listing(unknown)} were read by fivevec 0.1.0, which could give weight to "
            "dead data and spread loud lines. docs/upgrading.md says how to redo them."
        )


def live_time(findings: Findings, detector: str) -> tuple[str, str]:
    """Return, as text, a detector's days of data and their share of the span's runs in percent.

    Both are the median over the bands that have data.
    """
    seconds = findings.searched_by(detector)["live_time"].median()
    return fixed(seconds / DAY, 2), f"{seconds / findings.config.span.searched:.0%}"


def _detector_row(findings: Findings, detector: str) -> list[str]:
    """Return the six texts of a detector's row in the report's table of the data.

    They are its name, how many bands have data, its days of data, their share of the span, its
    lowest ASD, and the band of that ASD. Without data the last four are dashes.
    """
    own = findings.searched_by(detector).sort_values("asd")
    bands = f"{count(own['band'].nunique())} of {count(len(findings.bands))}"
    if own.empty:
        return [detector, bands, *[MISSING] * 4]
    best = own.iloc[0]
    where = ranges(findings.at([best["band"]]))
    return [detector, bands, *live_time(findings, detector), scientific(best["asd"]), where]
