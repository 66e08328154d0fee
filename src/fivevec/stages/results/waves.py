"""Which rows of `signals` show one wave."""

import numpy as np
import pandas as pd

from fivevec.followup.records import ARTEFACTS, ELEMENTS, SIGNAL
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.plan import Plan

# Hz within which a wave has its sidereal peaks.
_NEAR = 5 / SIDEREAL_DAY

# Two frequencies agree within this many of their errors, which matters in a few hours of data.
_ERRORS = 4

# A wrong orbit's sidebands reach this many orbital frequencies past the Doppler shift that it
# leaves: an error of the eccentricity puts its first ones at twice the orbital frequency.
_FURTHER_SIDEBANDS = 3


def with_waves(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """Add the column `wave`, from 1 in the order of the rows. A search keeps one row of each.

    A row shows the wave at its own frequency. But a `sideband`, or what was rejected, shows a wave
    whose frequency it shares at some time of the orbit.
    """
    frequency, verdict = table["frequency"].to_numpy(float), table["verdict"].to_numpy()
    passed, search = verdict == SIGNAL, table["search"].to_numpy()
    trusted = passed & ~table["sideband"].to_numpy(bool)
    at_wall = table["at_wall"].to_numpy(bool)
    error = table["frequency_error"].fillna(0).to_numpy(float)
    shifts = frequency[:, np.newaxis] * _velocities(plan, table)
    swing = np.abs(shifts).max(axis=1, initial=0)
    # Each row belongs to a leader: one that is trusted if there is any, and else the loudest.
    leader, leaders = np.arange(len(table)), np.empty(0, int)
    for n in np.lexsort((-table["two_f"].fillna(0).to_numpy(float), ~trusted, ~passed)):
        apart = np.abs(frequency[leaders] - frequency[n])
        reach = _NEAR + _ERRORS * np.hypot(error[leaders], error[n])
        period, duration = table["period"].iloc[n], plan.config.span.duration
        if passed[n] and period > 0:
            doubtful = (at_wall[n] | at_wall[leaders]) & _on_comb(apart, period, duration)
            reach[doubtful] += _FURTHER_SIDEBANDS / period
        if not trusted[n] and (passed[n] or verdict[n] in ARTEFACTS):
            near = np.flatnonzero(apart <= _NEAR + swing[leaders] + swing[n])
            between = np.abs(shifts[leaders[near]] - shifts[n]).max(axis=1, initial=0)
            reach[near] += np.where(
                trusted[leaders[near]], between, swing[leaders[near]] + swing[n]
            )
            # Two sidebands that one search found of one wave are whole orbital frequencies apart.
            rivals = near[
                passed[n] & ~trusted[leaders[near]] & (search[leaders[near]] == search[n])
            ]
            other = ~_on_comb(apart[rivals], period, duration)
            reach[rivals[other]] = _NEAR
        # What a search has rejected stays a row of its own there.
        possible = (apart <= reach) & (passed[n] | (search[leaders] != search[n]))
        if possible.any():
            leader[n] = leaders[possible][apart[possible].argmin()]
        else:
            leaders = np.r_[leaders, n]
    return _one_row_each(table.assign(wave=pd.factorize(leader)[0] + 1))


def _on_comb(apart: np.ndarray, period: float, duration: float) -> np.ndarray:
    """Tell which differences are whole orbital and a few sidereal frequencies, to three bins."""
    turns = (apart[:, np.newaxis] + np.arange(-4, 5) / SIDEREAL_DAY) * period
    return np.asarray(np.any(np.abs(turns - np.rint(turns)) < 3 * period / duration, axis=1))


def _velocities(plan: Plan, table: pd.DataFrame) -> np.ndarray:
    """Return v/c of each row's orbit at times all over the span."""
    span = plan.config.span
    times = np.random.default_rng(0).uniform(0, span.duration, 200) + np.array([[-0.5], [0.5]])
    orbits = (Orbit(*row) if row[0] else Orbit() for row in table[list(ELEMENTS)].to_numpy(float))
    return np.reshape([np.diff(one.delay(times, span.start), axis=0) for one in orbits], (-1, 200))


def _one_row_each(table: pd.DataFrame) -> pd.DataFrame:
    """Join the signals of one search that show one wave, and keep the values of the best."""
    passed = table[table["verdict"] == SIGNAL].sort_values("two_f", ascending=False, kind="stable")
    groups = passed.sort_values("at_wall", kind="stable").groupby(["search", "wave"])
    whole = {"low": "min", "high": "max", "peaks": "sum", "at_edge": "any", "vetoed": "all"}
    rank = groups.cumcount()
    best = passed.loc[rank.index[rank == 0], ["search", "wave"]]
    table.update(best.join(groups.agg(whole), on=["search", "wave"])[list(whole)])
    return table.drop(index=rank.index[rank > 0]).reset_index(drop=True)
