"""The section on the upper limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from fivevec.limits.estimate import H0_TO_STRAIN
from fivevec.limits.population import FIXED, populations
from fivevec.report.balance import failed_review
from fivevec.report.blocks import Block, Paragraph, Plot, Table
from fivevec.report.figures.limits import depth_figure, recovery_figure, sensitivity_figure
from fivevec.report.findings import Findings
from fivevec.report.notes import Note, gather_notes, note_on, note_texts
from fivevec.report.wording import count, exact, first_of, fixed, ranges, scientific

_SCALED = f"{H0_TO_STRAIN} H₀"
_CONVENTION = f"The paper limits its own amplitude H₀, and quotes {_SCALED} for h₀."

#: The most notes that are listed.
_LISTED = 200


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the plots and tables of the report's section "Upper limits"; nothing without limits.

    It plots the limits against frequency, and lists those measured by injections, with their notes
    and recovery curves. It ends with each search's best limit, its depth (the noise ASD over the
    limit) and its breadth (the size of the searched parameter space).
    """
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None or limits.empty:
        return
    level = f"{exact(100 * options.confidence)}%"
    if (limits["status"] == "ok").any():
        withheld = " Withheld limits are not drawn." * bool((limits["status"] == "withheld").any())
        failed = " The review failed for those that are crossed out." * bool(
            len(failed_review(limits[limits["status"] == "ok"]))
        )
        figure = sensitivity_figure(findings, options)
        middle = (
            "The middle panel shows the same for a known inclination, from the search to quote; "
            "open markers are extrapolated. "
        ) * (len(figure.axes) > 2)
        yield Plot(
            "sensitivity",
            f"Upper limits at {level} confidence, with their binomial errors. The upper panel "
            f"shows the h₀ at which {level} of signals of any inclination are recovered. {middle}"
            f"The lower panel is for comparing with the paper. {_CONVENTION}{withheld}{failed}",
            figure,
        )

    measured = limits.assign(note=note_texts(limits))[limits["method"] == "injections"]
    measured, notes = _least_assuming_first(findings, measured), gather_notes(limits)
    numbers = {(n.search, n.detector, n.status, n.text): i for i, n in enumerate(notes, start=1)}
    distance = [f"Ellipticity at {exact(options.distance)} kpc"] if options.distance else []
    yield Table(
        "limits",
        f"Upper limits on {findings.source.name} at {level} confidence, from "
        f"{count(options.injections)} injections per band. A band is named by its lower edge. "
        f"Depth is the noise ASD over the limit on h₀, in 1/√Hz. {_CONVENTION}"
        + _assumptions(findings, measured),
        ["Search", "Detector", "Band (Hz)", "h₀", "Depth", "H₀", _SCALED, *distance, "Note"],
        [_limit_row(row, bool(distance), numbers) for row in measured.to_dict("records")],
        labels=2,
    )
    if notes:
        yield _note_table(findings, notes)
    if curves := findings.recoveries:
        drawn = len({limit.band for limit in curves})
        total = measured.loc[measured["status"] != "no data", "band"].nunique()
        some = f" Of the {count(total)} bands, {drawn} are drawn." * (drawn < total)
        yield Plot(
            "recovery",
            "The share of injections that is recovered, against h₀. Each curve is one band, named "
            f"by its lower edge. A dot marks the limit on h₀.{some}",
            recovery_figure(findings),
        )

    if (best := findings.tables["sensitivity"]).empty:
        yield Paragraph("Depth and breadth need a limit in a band without a detection.")
        return
    best = _least_assuming_first(
        findings, best.sort_values("headline", ascending=False, kind="stable")
    )
    yield Table(
        "best-limits",
        "The best limit of each search and detector in a band without a detection. The first row "
        "is the one to quote. Depth is the noise ASD over the limit, in 1/√Hz. Breadth is the size "
        f"of the searched frequencies and circular orbits (Wette 2023), and lg is log₁₀. "
        f"{_SCALED} and its depth are for comparing with the paper."
        + _assumptions(findings, best)
        + "".join(
            f" Note on row {number}: {note}."
            for number, (_, row) in enumerate(best.iterrows(), start=1)
            if (note := note_on(limits, row))
        ),
        ["Search", "Detector", "Band (Hz)", "h₀", "Depth", _SCALED, "Its depth", "lg breadth"],
        [
            [
                *(row["search"], row["detector"], exact(row["band"])),
                *(scientific(row["h0"]), fixed(row["h0_depth"], 1), scientific(row["h0_scaled"])),
                *(fixed(row["depth"], 1), fixed(row["lg_breadth"], 1)),
            ]
            for row in best.to_dict("records")
        ],
        labels=2,
    )
    if best[[f"h0_{name}" for name in FIXED]].notna().any(axis=None):
        yield _inclination_table(findings, best, populations(options)[-1].count)
    yield Plot(
        "depth",
        "Depth against breadth, beside published searches for Sco X-1. Those span a whole "
        "observing run, and depth grows with the span. The O3 five-vector search is from Amicucci, "
        f"Leaci et al., and its depth is that of {_SCALED}. The others are from Wette (2023).",
        depth_figure(findings),
    )


def _inclination_table(findings: Findings, best: pd.DataFrame, injections: int) -> Table:
    """Return the table of the limits at fixed inclinations, in each search's best band.

    `best` has the rows of `sensitivity` in the order to show. Each limit is from so many
    `injections`. The limit with the calibration's error is a last column, if there is one.
    """
    headings = {"h0_circular": "Circular", "h0_linear": "Linear"}
    if given := findings.config.source.inclination:
        headings["h0_inclined"] = given.words
    calibrated = bool(best["h0_calibrated"].notna().any())
    return Table(
        "inclination-limits",
        "The limits on h₀ for a known inclination ι, in the bands of the best limits. Circular "
        "polarisation is cos ι = ±1, and linear is cos ι = 0. Each is measured by "
        f"{count(injections)} injections of its own, or extrapolated from such limits."
        + " The last column is the limit for an unknown inclination, raised by the calibration's "
        "error." * calibrated,
        ["Search", "Detector", "Band (Hz)", *headings.values(), *["Calibrated"] * calibrated],
        [
            [
                *(row["search"], row["detector"], exact(row["band"])),
                *(scientific(row[name], row[f"{name}_error"]) for name in headings),
                *[scientific(row["h0_calibrated"])] * calibrated,
            ]
            for row in best.to_dict("records")
        ],
        labels=2,
    )


def _least_assuming_first(findings: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows of upper limits sorted by their search, in the order of `findings.assumptions`.

    The search of the limit to quote comes first, and the others follow by how much they assume
    about the star. The rows of one search keep their order.
    """
    order = {search: n for n, search in enumerate(findings.assumptions)}
    return rows.sort_values("search", key=lambda names: names.map(order), kind="stable")


def _assumptions(findings: Findings, rows: pd.DataFrame) -> str:
    """Return, for a caption, a sentence on what each search's upper limits assume about the star.

    The searches are those in the column `search` of `rows`. Each sentence starts with a space.
    """
    return "".join(
        f" The limits from {findings.title(search)} assume {findings.assumptions[search]}."
        for search in rows["search"].unique()
    )


def _note_table(findings: Findings, notes: Sequence[Note]) -> Table:
    """Return the numbered table of the first 200 notes on the limits, with the bands of each."""
    return Table(
        "limit-notes",
        "Notes on the limits, whether measured or extrapolated. A withheld limit has no value, and "
        f"is in no figure.{first_of(_LISTED, len(notes))}",
        ["Note", "Search", "Detector", "Status", "Bands and reason"],
        [
            [
                *(str(number), note.search, note.detector, note.status),
                f"{ranges(findings.at(note.bands))}: {note.text}.",
            ]
            for number, note in enumerate(notes[:_LISTED], start=1)
        ],
        labels=5,
        prose=4,
    )


def _limit_row(
    row: Mapping[Any, Any], with_ellipticity: bool, numbers: Mapping[tuple[str, str, str, str], int]
) -> list[str]:
    """Return the texts that show one row of `upper_limits` in the report's table of limits.

    They are the search, detector, band, h0, depth (the ASD over h0), H0, 1.31 H0, the ellipticity
    if asked for, and remarks. `numbers` maps a note's search, detector, status and text to its
    number in the table of notes.
    """
    notes = [row["status"]] * (row["status"] != "ok") + ["detection"] * bool(row["detection"])
    if row["note"]:
        notes.append(f"note {numbers[row['search'], row['detector'], row['status'], row['note']]}")
    if row["status"] == "ok" and math.isnan(row["h0"]):
        notes.append("h₀ not reached")
    return [
        *(row["search"], row["detector"], exact(row["band"])),
        *(scientific(row["h0"], row["h0_error"]), fixed(row["h0_depth"], 1)),
        *(scientific(row["amplitude"]), scientific(row["h0_scaled"], row["error"])),
        *[scientific(row["ellipticity"])] * with_ellipticity,
        ", ".join(notes),
    ]
