"""The table `signals`: what the follow-up found in all bands."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fivevec.followup.records import (
    ELEMENTS,
    LAST_COLUMNS,
    MEASURED,
    PARAMETERS,
    ROW,
    SIGNAL,
    TESTS,
    FollowUp,
    completed,
)
from fivevec.physics.band import Band
from fivevec.physics.constants import EARTH_DOPPLER
from fivevec.plan import Plan
from fivevec.stages.results.waves import with_waves
from fivevec.stages.review.labels import hardware_labels
from fivevec.stages.searches import configured

SIGNAL_COLUMNS = [
    *("search", "frequency", "two_f", "h0", "cosi", "psi", *ELEMENTS, "verdict", "phi0"),
    *(f"{name}_error" for name in PARAMETERS),
    *(name + suffix for name in TESTS for suffix in ("", "_limit")),
    *("loudness", "peaks", "untested", "low", "high", "at_edge", "band", "entry"),
    *("local_two_f", *(f"{name}_error" for name in MEASURED), "vetoed", "at_wall", "sideband"),
]


def signal_table(plan: Plan) -> pd.DataFrame:
    """Return the table `signals` from every search's saved follow-ups, with one row per outlier.

    An outlier is a cluster of one search's peaks above the threshold, with its estimates and
    verdict. Those that passed every test come first, by rising `p_value`, and the rejected and
    untested ones follow.
    """
    records = (record for search in configured(plan) for record in search.follow_ups(plan))
    table = with_p_values(plan, tabulate(records, plan.detectors))
    table = with_waves(plan, table)
    table = table.assign(known_line=meets_line(plan, table))
    table = table.assign(hardware_injection=hardware_labels(plan, table))
    # The columns of earlier releases keep their places.
    released = [*SIGNAL_COLUMNS[:-2], "p_value", "tasc"]
    return drift_last(table[sorted(table.columns, key=lambda name: name not in released)])


def drift_last(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of outliers with the columns `LAST_COLUMNS` after all the others."""
    return table[sorted(table.columns, key=lambda name: name in LAST_COLUMNS)]


def with_p_values(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of outliers with the columns `p_value` and `tasc` added, and sorted anew.

    `p_value` is the chance that noise gives an outlier as loud anywhere in its search, and `tasc`
    the GPS time of ascending node nearest to mid-span. Rows that passed every test come first, by
    rising `p_value`, and the others keep their order.
    """
    chances = np.full(len(table), np.nan)
    for search in configured(plan):
        if (own := table["search"].isin(list(search.names(plan))).to_numpy(bool)).any():
            chances[own] = search.p_values(plan, table[own])
    table = table.assign(p_value=chances, tasc=middle_node(plan, table))
    rank = table["p_value"].where(table["verdict"] == SIGNAL, 2)
    return table.iloc[np.argsort(rank.to_numpy(), kind="stable")].reset_index(drop=True)


def meets_line(plan: Plan, table: pd.DataFrame) -> np.ndarray:
    """Tell for each outlier in `table` whether its frequency can cross a listed instrumental line.

    `table` has rows of `signals`. A row's range at the detector allows for the spin-down, its
    drift, and the Doppler shifts of its orbit and the Earth's. The lines of every detector count.
    """
    speed = (math.tau * table["asini"] / table["period"]).fillna(0).to_numpy(float)
    shift = speed / np.sqrt(1 - table["ecc"].fillna(0).to_numpy(float) ** 2) + EARTH_DOPPLER
    down, up = plan.drift_range()
    frequency, met = table["frequency"].to_numpy(float), np.zeros(len(table), bool)
    drifted = np.abs(table["fdot"].to_numpy(float)) * plan.config.span.duration / 2
    low, high = (frequency + down - drifted) * (1 - shift), (frequency + up + drifted) * (1 + shift)
    for edge, rows in table.groupby("band").indices.items():
        for detector in plan.detectors:
            lines = plan.lines(detector, plan.band_at(float(str(edge))))
            met[rows] |= lines[:, 0].searchsorted(high[rows]) > lines[:, 1].searchsorted(low[rows])
    return met


def middle_node(plan: Plan, table: pd.DataFrame) -> pd.Series:
    """Return each row's GPS time of ascending node that is nearest to the middle of the span."""
    span, period = plan.config.span, table["period"]
    node = table["tp"] - period * table["argp"] / math.tau
    return node + period * (((span.start + span.end) / 2 - node) / period).round()


def tabulate(
    records: Iterable[tuple[Band, FollowUp]], detectors: Iterable[str] = ()
) -> pd.DataFrame:
    """Return the outliers of these bands' follow-ups as one table, in the layout of `signals`.

    Those that passed every test come first, and each group is sorted by falling 2F. A cluster of
    peaks that lies across the edge of two bands becomes one row. The columns `band` and `entry`
    tell which record holds a row's curves. The `detectors` have a column of 2F even if no record
    names them. There is no `p_value` yet.
    """
    edges: list[float] = []
    parts, bands = [np.empty(0, ROW)], set()
    alone: dict[str, dict[int, float]] = {name: {} for name in detectors}
    for band, record in records:
        for place, entry in enumerate(record.rows["entry"], len(edges)):
            for n, name in enumerate(record.detectors if entry >= 0 else ()):
                alone.setdefault(name, {})[place] = record.detector_two_f[entry, n]
        bands.add(band)
        edges += [band.low] * len(record.rows)
        parts.append(completed(record.rows))
    rows = np.concatenate(parts)
    table = pd.DataFrame(rows).assign(
        search=rows["search"].astype(str), verdict=rows["verdict"].astype(str), band=edges
    )
    columns = {f"two_f_{name}": pd.Series(values, dtype=float) for name, values in alone.items()}
    table = table.join(pd.DataFrame(columns))
    table["passed"] = table["verdict"] == SIGNAL
    table = table.sort_values(["search", "passed", "low"], ignore_index=True)
    table["cluster"] = _cluster_numbers(table)
    whole = {"low": "min", "high": "max", "peaks": "sum", "untested": "sum", "vetoed": "all"}
    table = table.drop(columns=list(whole)).join(table.groupby("cluster").agg(whole), on="cluster")
    # The ends of the searched ranges, past which the wave behind a sideband may lie.
    ends = sorted({band.low for band in bands} ^ {band.high for band in bands})
    around = table["low"] - table["reach"], table["high"] + table["reach"]
    table["at_edge"] = np.searchsorted(ends, around[0]) != np.searchsorted(ends, around[1])
    table.loc[table["asini"] == 0, list(ELEMENTS[1:])] = np.nan
    ranked = table.sort_values(["passed", "two_f", "loudness"], ascending=False, kind="stable")
    return ranked.drop_duplicates("cluster")[
        [*SIGNAL_COLUMNS, *columns, *LAST_COLUMNS]
    ].reset_index(drop=True)


def _cluster_numbers(table: pd.DataFrame) -> pd.Series:
    """Return a number for each outlier, shared by those that are one cluster cut by a band's edge.

    Such rows are of one search and different bands, and their ranges of frequency lie within
    `reach` Hz of each other. The `table` is sorted by `search`, `passed` and `low`. A rejected row
    beside a signal of another band joins that signal, unless it failed the test `doppler`, as a
    line does. A rejected row never links two signals.
    """
    before = table.shift()
    joins = (table["search"] == before["search"]) & (table["passed"] == before["passed"])
    joins &= (table["band"] != before["band"]) & (table["low"] - before["high"] <= table["reach"])
    numbers = (~joins).cumsum()
    rejected = table[~table["passed"] & (table["verdict"] != "doppler")]
    for n, signal in table[table["passed"]].iterrows():
        beside = (rejected["search"] == signal["search"]) & (rejected["band"] != signal["band"])
        beside &= rejected["low"] <= signal["high"] + signal["reach"]
        beside &= rejected["high"] >= signal["low"] - signal["reach"]
        numbers[rejected.index[beside]] = numbers.at[n]
    return numbers
