"""Grouping the peaks that one signal can make: nine sidereal ones, around each orbital sideband."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fivevec.followup.records import Seed
from fivevec.physics.constants import SIDEREAL_DAY

# The steps of the weights spread a wave. If they are 30% every 1,024 s, a peak δ Hz away has an
# r.m.s. share 0.0015/(δ·√span) of its SNR. This allows for the loudest of many, and for worse data.
_LEAKAGE = 0.02


def leaked_share(apart: float, duration: float) -> float:
    """Return the largest share of a wave's SNR that shows this many Hz past its sidebands."""
    return _LEAKAGE / max(apart * duration**0.5, 10 * _LEAKAGE)


@dataclass(frozen=True)
class Cluster:
    """Seeds from `low` to `high` Hz, none more than `reach` Hz from the next.

    A cluster can be far wider than a signal, and a line's can hide one. So it is cut into parts of
    ±`reach`. `leaders` holds the loudest seed of each, loudest first, and `sizes` their counts.
    """

    low: float
    high: float
    reach: float
    leaders: tuple[Seed, ...]
    sizes: tuple[int, ...]


def cluster(seeds: Sequence[Seed], orbit_error: float) -> list[Cluster]:
    """Return the clusters, loudest first.

    An orbit whose speed is wrong by the share `orbit_error` spreads sidebands to either side by
    that share of its Doppler shift, and is loudest at the two ends.
    """
    if not seeds:
        return []
    ordered = sorted(seeds, key=lambda seed: seed.frequency)
    frequency = np.array([seed.frequency for seed in ordered])
    speed = max(seed.orbit.speed for seed in ordered)
    reach = 10 / SIDEREAL_DAY + 2 * orbit_error * speed * frequency[-1]
    edges = [0, *(np.flatnonzero(np.diff(frequency) > reach) + 1), len(ordered)]
    clusters = [
        _divide(ordered[start:end], frequency[start:end], reach)
        for start, end in itertools.pairwise(edges)
    ]
    return sorted(clusters, key=lambda found: -found.leaders[0].loudness)


def _divide(seeds: Sequence[Seed], frequency: np.ndarray, reach: float) -> Cluster:
    free = np.ones(len(seeds), bool)
    leaders, sizes = [], []
    for n in np.argsort([-seed.loudness for seed in seeds], kind="stable"):
        if free[n]:
            near = slice(*np.searchsorted(frequency, frequency[n] + np.array([-reach, reach])))
            leaders.append(seeds[n])
            sizes.append(int(free[near].sum()))
            free[near] = False
    return Cluster(frequency[0], frequency[-1], reach, tuple(leaders), tuple(sizes))
