"""The tables `upper_limits` and `sensitivity`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fivevec.followup.significance import detections
from fivevec.limits.derived import breadth, ellipticity, torque_balance
from fivevec.limits.estimate import H0_TO_STRAIN, Limit
from fivevec.limits.extrapolate import extrapolate
from fivevec.plan import Plan
from fivevec.stages.searches import configured, search_called

LIMIT_COLUMNS = [
    *("search", "detector", "band", "amplitude", "h0_scaled", "h0", "error", "method"),
    *("h0_error", "status", "detection", "confidence", "asd", "depth", "torque_balance"),
    *("ellipticity", "h0_depth"),
]
SENSITIVITY_COLUMNS = [
    *("search", "detector", "band", "h0_scaled", "h0", "depth", "lg_breadth", "h0_depth")
]


def limit_table(plan: Plan, signals: pd.DataFrame) -> pd.DataFrame:
    """Return one row per search, detector and band, given the table of `signals`."""
    rows: list[dict[str, Any]] = []
    for search in configured(plan) if plan.config.upper_limits else ():
        for limits in search.limits(plan):
            rows += limit_rows(plan, limits.measured, limits.blank, signals, limits.residual_delay)
    return pd.DataFrame(rows, columns=LIMIT_COLUMNS)


def limit_rows(
    plan: Plan,
    measured: Sequence[Limit],
    blank: Sequence[Limit],
    signals: pd.DataFrame,
    residual_delay: float = 0.0,
) -> list[dict[str, Any]]:
    """Return the rows of one search and detector, whatever its statistic.

    The `blank` limits hold only `asd` and `scale`, and are extrapolated from the `measured` ones;
    see `limits.extrapolate`. A band with a detection takes part in that only if all have one.
    One that the paper's vetoes discarded changes nothing here.
    """
    found = detections(signals[~signals["vetoed"].astype(bool)])
    low = np.minimum(found["low"].to_numpy(float), found["frequency"].to_numpy(float))
    high = np.maximum(found["high"].to_numpy(float), found["frequency"].to_numpy(float))

    def detection(limit: Limit) -> bool:
        return bool(np.any((high >= limit.band.low) & (low < limit.band.high)))

    reached = [limit for limit in measured if limit.amplitude is not None]
    basis = [limit for limit in reached if not detection(limit)] or reached
    limits = [(limit, "injections") for limit in measured]
    limits += [(extrapolate(limit, basis, residual_delay), "extrapolated") for limit in blank]
    return [
        _row(plan, limit, method) | {"detection": detection(limit)}
        for limit, method in sorted(limits, key=lambda pair: pair[0].band.low)
    ]


def sensitivity_table(plan: Plan, limits: pd.DataFrame) -> pd.DataFrame:
    """Return each search's and detector's lowest `h0` without a detection, and its breadth."""
    quiet = limits[(limits["status"] == "ok") & ~limits["detection"].astype(bool)]
    best = (
        quiet.sort_values(["h0", "h0_scaled"]).drop_duplicates(["search", "detector"]).sort_index()
    )
    breadths = []
    for search, detector in zip(best["search"], best["detector"], strict=True):
        own = limits[(limits["search"] == search) & (limits["detector"] == detector)]
        edges = set(own.loc[own["status"] != "no data", "band"])
        bands = [band for band in plan.bands.values() if band.low in edges]
        box = search_called(plan, search).box(plan)
        breadths.append(math.log10(breadth(bands, box, plan.config.span.duration)))
    return best.assign(lg_breadth=breadths)[SENSITIVITY_COLUMNS]


def describe_limits(limits: pd.DataFrame, sensitivity: pd.DataFrame) -> str:
    """Return the best limits for the terminal; nothing if none were asked for."""
    lines = []
    if len(sensitivity):
        lines.append(f"The best upper limits on h0, at {100 * limits['confidence'].iloc[0]:g}%:")
        formats = {"band": "{:.12g}", "h0": "{:.2e}", "h0_depth": "{:.1f}"}
        formats |= {"h0_scaled": "{:.2e}", "depth": "{:.1f}", "lg_breadth": "{:.1f}"}
        shown = sensitivity[["search", "detector", *formats]]
        formatters = [formats.get(str(name), "{}").format for name in shown]
        lines.append(shown.to_string(index=False, formatters=formatters))
        lines.append("Quote h0 and h0_depth. Use h0_scaled and depth to compare with the paper.")
    bands = f"of the {limits['band'].nunique()} bands"
    if count := limits.loc[limits["detection"].astype(bool), "band"].nunique():
        lines.append(f"{count} {bands} hold a detection, which can raise their limit.")
    for search, rows in limits[limits["status"] == "not reached"].groupby("search"):
        lines.append(
            f"{rows['band'].nunique()} {bands} have no limit from {search}, as too few injections "
            "would be recovered."
        )
    return "\n".join(lines)


def _row(plan: Plan, limit: Limit, method: str) -> dict[str, Any]:
    options = plan.config.upper_limits
    assert options is not None
    middle = (limit.band.low + limit.band.high) / 2
    row = {
        "search": limit.search,
        "detector": limit.detector,
        "band": limit.band.low,
        "method": method,
        "status": "no data" if limit.asd is None else "not reached",
        "confidence": limit.confidence,
        "asd": limit.asd,
        "torque_balance": torque_balance(middle, options.torque_balance),
    }
    if limit.amplitude and limit.amplitude_error and limit.asd:
        row |= {"status": "ok", "amplitude": limit.amplitude}
        row |= {"h0_scaled": H0_TO_STRAIN * limit.amplitude}
        row |= {"error": H0_TO_STRAIN * limit.amplitude_error}
        row |= {"depth": limit.asd / (H0_TO_STRAIN * limit.amplitude)}
    if limit.h0 and limit.asd:
        row |= {"h0": limit.h0, "h0_error": limit.h0_error, "h0_depth": limit.asd / limit.h0}
        if options.distance:
            row["ellipticity"] = ellipticity(limit.h0, middle, options.distance)
    return row
