"""The table `signals`: what the follow-up found in all bands."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fivevec.followup.records import (
    ELEMENTS,
    MEASURED,
    NOT_TESTED,
    PARAMETERS,
    ROW,
    SIGNAL,
    TESTS,
    FollowUp,
    completed,
)
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.physics.band import Band
from fivevec.plan import Plan
from fivevec.stages.searches import configured

SIGNAL_COLUMNS = [
    *("search", "frequency", "two_f", "h0", "cosi", "psi", *ELEMENTS, "verdict", "phi0"),
    *(f"{name}_error" for name in PARAMETERS),
    *(name + suffix for name in TESTS for suffix in ("", "_limit")),
    *("loudness", "peaks", "untested", "low", "high", "at_edge", "band", "entry"),
    *("local_two_f", *(f"{name}_error" for name in MEASURED), "vetoed"),
]

_SHOWN = 10


def signal_table(plan: Plan) -> pd.DataFrame:
    """Return one row per cluster and search: signals first, and the loudest first."""
    records = (record for search in configured(plan) for record in search.follow_ups(plan))
    return with_p_values(plan, tabulate(records))


def with_p_values(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """Add `p_value` to a table from `tabulate`, and put the most significant signals first."""
    chances = np.full(len(table), np.nan)
    for search in configured(plan):
        if (own := table["search"].isin(list(search.names(plan))).to_numpy(bool)).any():
            chances[own] = search.p_values(plan, table[own])
    table = table.assign(p_value=chances, tasc=middle_node(plan, table))
    rank = table["p_value"].where(table["verdict"] == SIGNAL, 2)
    return table.iloc[np.argsort(rank.to_numpy(), kind="stable")].reset_index(drop=True)


def middle_node(plan: Plan, table: pd.DataFrame) -> pd.Series:
    """Return the time of ascending node that is nearest to the middle of the span."""
    span, period = plan.config.span, table["period"]
    node = table["tp"] - period * table["argp"] / math.tau
    return node + period * (((span.start + span.end) / 2 - node) / period).round()


def tabulate(records: Iterable[tuple[Band, FollowUp]]) -> pd.DataFrame:
    """Join the rows of any records. A cluster that lies across an edge becomes one row.

    `band` and `entry` tell which record holds a row's curves.
    """
    edges, parts, bands = [], [np.empty(0, ROW)], set()
    for band, record in records:
        bands.add(band)
        edges += [band.low] * len(record.rows)
        parts.append(completed(record.rows))
    rows = np.concatenate(parts)
    table = pd.DataFrame(rows).assign(
        search=rows["search"].astype(str), verdict=rows["verdict"].astype(str), band=edges
    )
    table = table.sort_values(["search", "low"], ignore_index=True)
    before = table.shift()
    joins = (table["search"] == before["search"]) & (table["band"] != before["band"])
    joins &= table["low"] - before["high"] <= table["reach"]
    table["cluster"] = (~joins).cumsum()
    whole = {"low": "min", "high": "max", "peaks": "sum", "untested": "sum", "vetoed": "all"}
    table = table.drop(columns=list(whole)).join(table.groupby("cluster").agg(whole), on="cluster")
    # The ends of the searched ranges, past which the wave behind a sideband may lie.
    ends = sorted({band.low for band in bands} ^ {band.high for band in bands})
    around = table["low"] - table["reach"], table["high"] + table["reach"]
    table["at_edge"] = np.searchsorted(ends, around[0]) != np.searchsorted(ends, around[1])
    table["passed"] = table["verdict"] == SIGNAL
    table.loc[table["asini"] == 0, list(ELEMENTS[1:])] = np.nan
    ranked = table.sort_values(["passed", "two_f", "loudness"], ascending=False, kind="stable")
    return ranked.drop_duplicates("cluster")[SIGNAL_COLUMNS].reset_index(drop=True)


def describe_signals(table: pd.DataFrame) -> str:
    """Return the outcome of the follow-up for the terminal; nothing if nothing survived."""
    if table.empty:
        return ""
    counts = table["verdict"].value_counts()
    lines = [
        f"Follow-up: {counts.get(SIGNAL, 0)} of {len(table)} clusters passed every test.",
        _answer(table),
    ]
    formats = {"frequency": "{:.8f}", "two_f": "{:.1f}", "p_value": "{:.2g}", "h0": "{:.2e}"}
    formats |= dict.fromkeys(("cosi", "psi"), "{:.2f}")
    shown = table.head(_SHOWN)[["search", *formats, "verdict"]]
    formatters = [formats.get(str(name), "{}").format for name in shown]
    lines.append(shown.to_string(index=False, formatters=formatters, na_rep=""))
    if count := detections(table)["vetoed"].sum():
        lines.append(
            f"The paper's vetoes discarded {count} of the detections, which were followed up for "
            "their loudness: see the column vetoed."
        )
    if count := detections(table)["at_edge"].sum():
        lines.append(
            f"Near an end of the searched range: {count} of the detections. Each may be a "
            "sideband of a wave just outside, so search the next band too."
        )
    if untested := table["untested"].sum():
        lines.append(
            f"{untested:,} survivors were not tested, {counts.get(NOT_TESTED, 0):,} whole clusters "
            "among them: raise followup.max_tests."
        )
    return "\n".join(lines)


def _answer(table: pd.DataFrame) -> str:
    passed = table.loc[table["verdict"] == SIGNAL, "p_value"]
    if passed.empty:
        return "No detection."
    if not (found := len(detections(table))):
        return (
            f"No detection: the smallest p_value among them is {passed.min():.2g}. That is the "
            "chance that Gaussian noise gives one as loud in the whole search."
        )
    rest = " Noise can explain the rest." * (found < len(passed))
    return f"Detections, with a p_value below {SIGNIFICANT} in the whole search: {found}.{rest}"
