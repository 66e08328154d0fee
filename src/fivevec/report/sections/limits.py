"""The upper limits."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fivevec.limits.estimate import H0_TO_STRAIN
from fivevec.report.blocks import Block, Paragraph, Plot, Table
from fivevec.report.figures.limits import depth_figure, recovery_figure, sensitivity_figure
from fivevec.report.findings import Findings
from fivevec.report.wording import count, exact, fixed, scientific

_SCALED = f"{H0_TO_STRAIN} H₀"


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the sensitivity, the measured limits with their curves, and depth and breadth."""
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None or limits.empty:
        return
    level = f"{exact(100 * options.confidence)}%"
    if (limits["status"] == "ok").any():
        yield Plot(
            "sensitivity",
            f"Upper limits at {level} confidence, with their binomial errors. Above is the h₀ at "
            f"which {level} of signals of any inclination are recovered. Below, to compare with "
            f"the paper, is its {_SCALED}, where the factor is an average over the inclination.",
            sensitivity_figure(findings, options),
        )

    measured = limits[limits["method"] == "injections"]
    distance = [f"Ellipticity at {exact(options.distance)} kpc"] if options.distance else []
    yield Table(
        "limits",
        f"Upper limits on {findings.source.name} at {level} confidence, from "
        f"{count(options.injections)} injections per band. A band is named by its lower edge. "
        f"Depth is the ASD over h₀, in 1/√Hz. H₀ and {_SCALED} are for comparing with the paper.",
        ["Search", "Detector", "Band (Hz)", "h₀", "Depth", "H₀", _SCALED, *distance, "Note"],
        [_limit_row(row, bool(distance)) for row in measured.to_dict("records")],
        labels=2,
    )
    if curves := findings.recoveries:
        drawn = len({limit.band for limit in curves})
        total = measured.loc[measured["status"] != "no data", "band"].nunique()
        some = f" Of the {count(total)} bands, {drawn} are drawn." * (drawn < total)
        yield Plot(
            "recovery",
            f"Recovery curves, by the lower edge of the band. A dot marks the limit on h₀.{some}",
            recovery_figure(findings),
        )

    if (best := findings.tables["sensitivity"]).empty:
        yield Paragraph("Depth and breadth need a limit in a band without a detection.")
        return
    yield Table(
        "best-limits",
        "The best limit of each search and detector in a band without a detection, with its depth "
        f"in 1/√Hz and the breadth of the search (Wette 2023). {_SCALED} and its depth are for "
        "comparing with the paper.",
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
    yield Plot(
        "depth",
        "Depth against breadth. The published values are from Wette (2023) and, for the O3 "
        "five-vector search, from Amicucci, Leaci et al., whose depth is that of "
        f"{_SCALED}. Those searches span a whole observing run, and depth grows with the span.",
        depth_figure(findings),
    )


def _limit_row(row: Mapping[Any, Any], with_ellipticity: bool) -> list[str]:
    notes = [row["status"]] * (row["status"] != "ok") + ["detection"] * bool(row["detection"])
    if row["status"] == "ok" and math.isnan(row["h0"]):
        notes.append("h₀ not reached")
    return [
        *(row["search"], row["detector"], exact(row["band"])),
        *(scientific(row["h0"], row["h0_error"]), fixed(row["h0_depth"], 1)),
        *(scientific(row["amplitude"]), scientific(row["h0_scaled"], row["error"])),
        *[scientific(row["ellipticity"])] * with_ellipticity,
        ", ".join(notes),
    ]
