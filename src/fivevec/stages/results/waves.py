"""Which rows of `signals` show one wave."""

import numpy as np
import pandas as pd

from fivevec.followup.records import ARTEFACTS, ELEMENTS, SIGNAL
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.plan import Plan

# Hz within which two rows may show one wave. Derived: a wave makes peaks up to four sidereal
# frequencies to either side of its own. The fifth is a margin.
_SIDEREAL_REACH = 5 / SIDEREAL_DAY

# Two frequencies agree within this many standard errors, which matters in a few hours of data.
# Margin: fewer would count one wave twice, and more would join two waves that are close.
_AGREEING_ERRORS = 4

# A wrong orbit's sidebands reach this many orbital frequencies past the Doppler shift that it
# leaves. Derived: an error of the eccentricity puts its first ones at twice the orbital frequency.
# The third is a margin; a larger one would join more distinct waves.
_FURTHER_SIDEBANDS = 3


def with_waves(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table of outliers with a column `wave`, a number shared by one wave's rows.

    `table` is the table `signals`, and the numbers run from 1 in the order of its rows. Rows of one
    search and wave that passed every test are merged, so the result may have fewer rows. Rows
    normally show one wave if their frequencies agree. But a row marked `sideband`, or rejected as
    an artefact, may also join a wave whose frequency it shares at some time of the orbit. Rows
    with different drifts agree if they share a frequency at some time of the span.
    """
    frequency, verdict = table["frequency"].to_numpy(float), table["verdict"].to_numpy()
    passed, search = verdict == SIGNAL, table["search"].to_numpy()
    trusted = passed & ~table["sideband"].to_numpy(bool)
    at_wall = table["at_wall"].to_numpy(bool)
    error = table["frequency_error"].fillna(0).to_numpy(float)
    drifted = table["fdot"].to_numpy(float) * plan.config.span.duration / 2
    shifts = frequency[:, np.newaxis] * _velocities(plan, table)
    swing = np.abs(shifts).max(axis=1, initial=0)
    # Each row belongs to a leader: one that is trusted if there is any, and else the loudest.
    leader, leaders = np.arange(len(table)), np.empty(0, int)
    for n in np.lexsort((-table["two_f"].fillna(0).to_numpy(float), ~trusted, ~passed)):
        apart = np.abs(frequency[leaders] - frequency[n])
        reach = _SIDEREAL_REACH + _AGREEING_ERRORS * np.hypot(error[leaders], error[n])
        reach += np.abs(drifted[leaders] - drifted[n])
        period, duration = table["period"].iloc[n], plan.config.span.duration
        if passed[n] and period > 0:
            doubtful = (at_wall[n] | at_wall[leaders]) & _on_comb(apart, period, duration)
            reach[doubtful] += _FURTHER_SIDEBANDS / period
        if not trusted[n] and (passed[n] or verdict[n] in ARTEFACTS):
            near = np.flatnonzero(apart <= _SIDEREAL_REACH + swing[leaders] + swing[n])
            between = np.abs(shifts[leaders[near]] - shifts[n]).max(axis=1, initial=0)
            reach[near] += np.where(
                trusted[leaders[near]], between, swing[leaders[near]] + swing[n]
            )
            # Two sidebands that one search found of one wave are whole orbital frequencies apart.
            rivals = near[
                passed[n] & ~trusted[leaders[near]] & (search[leaders[near]] == search[n])
            ]
            other = ~_on_comb(apart[rivals], period, duration)
            reach[rivals[other]] = _SIDEREAL_REACH
        # What a search has rejected stays a row of its own there.
        possible = (apart <= reach) & (passed[n] | (search[leaders] != search[n]))
        if possible.any():
            leader[n] = leaders[possible][apart[possible].argmin()]
        else:
            leaders = np.r_[leaders, n]
    return _one_row_each(table.assign(wave=pd.factorize(leader)[0] + 1))


def _on_comb(apart: np.ndarray, period: float, duration: float) -> np.ndarray:
    """Tell which frequency differences `apart` (Hz) could separate two sidebands of one wave.

    Such a difference is a whole number of orbital frequencies 1/`period`, plus up to four sidereal
    ones (derived: a wave's nine peaks). It may be off by three bins of 1/`duration`, a margin for
    the frequencies' errors: more would join distinct waves, and fewer would count one twice.
    """
    turns = (apart[:, np.newaxis] + np.arange(-4, 5) / SIDEREAL_DAY) * period
    return np.asarray(np.any(np.abs(turns - np.rint(turns)) < 3 * period / duration, axis=1))


def _velocities(plan: Plan, table: pd.DataFrame) -> np.ndarray:
    """Return the line-of-sight v/c of each outlier's orbit at 200 fixed random times of the span.

    `table` has one outlier in each row, and the result's shape is (rows, 200). Margin: the times
    only need to sample all orbital phases, so that the largest difference between two orbits is
    found nearly in full.
    """
    span = plan.config.span
    times = np.random.default_rng(0).uniform(0, span.duration, 200) + np.array([[-0.5], [0.5]])
    orbits = (Orbit(*row) if row[0] else Orbit() for row in table[list(ELEMENTS)].to_numpy(float))
    return np.reshape([np.diff(one.delay(times, span.start), axis=0) for one in orbits], (-1, 200))


def _one_row_each(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table of outliers with the signals of each `search` and `wave` merged in one row.

    A signal is a row that passed every test; all other rows are kept. The signal that stays has the
    largest 2F, but one that is not marked `at_wall` (its values are doubtful) goes before any that
    is. It takes on the frequency range and the summed count of peaks of them all.
    """
    passed = table[table["verdict"] == SIGNAL].sort_values("two_f", ascending=False, kind="stable")
    groups = passed.sort_values("at_wall", kind="stable").groupby(["search", "wave"])
    whole = {"low": "min", "high": "max", "peaks": "sum", "at_edge": "any", "vetoed": "all"}
    rank = groups.cumcount()
    best = passed.loc[rank.index[rank == 0], ["search", "wave"]]
    table.update(best.join(groups.agg(whole), on=["search", "wave"])[list(whole)])
    return table.drop(index=rank.index[rank > 0]).reset_index(drop=True)
