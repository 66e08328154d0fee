"""The tracks of the frequency along which the first stage adds the segments' powers.

A track gives each time an offset in frequency. It is the sum of a line, for a steady drift, and of
a typical random walk. The walks come from a code book: many are drawn and clustered, so that any
walk lies close to one of them. A track only shifts each segment's spectrum, so all tracks share the
resampling and the FFTs.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fivevec.physics.wander import diffusion
from fivevec.semicoherent.runs import Runs

#: The most tracks of a search. Margin: it bounds the memory of the injections, and the time of one
#: disc, which is never shared between jobs.
MAX_TRACKS = 10_000

# A walk is tabulated at this many times, and is clustered by this many principal components.
# Derived: the components past the nth hold about 0.6/n of a walk's variance, and even the largest
# code book resolves only the first five or six.
_NODES, _COMPONENTS = 64, 12

# The clustering takes so many rounds, each with so many new walks and so many more for each
# cluster. Margin: ten times as many lower the distance from the nearest walk by 1%.
_ROUNDS, _DRAWS, _DRAWS_PER_WALK = 20, 1000, 16

# The clusters are made of walks that are this much wider than the true ones. Margin: a limit is set
# by the walks that stray further than most.
_WIDER = 1.15

# The random waves whose distances from the nearest track are tabulated.
_SAMPLES = 4000


@dataclass(frozen=True)
class CodeBook:
    """Typical random walks for a diffusion of 1 Hz²/s: `walks`[walk, node], in Hz at the `times`.

    `misses` has the mean square distance of many random walks from their nearest one, in Hz². A
    walk's best straight line has a slope whose r.m.s. is `slope`, in Hz/s.
    """

    times: np.ndarray
    walks: np.ndarray
    misses: np.ndarray
    slope: float


@lru_cache(64)
def code_book(runs: Runs, count: int, without_slope: bool) -> CodeBook:
    """Return `count` random walks that lie close to any other during the `runs`, by k-means.

    Each has a mean of zero over the runs and, if `without_slope`, no trend either. The random
    numbers are seeded, so every job has the same book.
    """
    times = runs.even_times(_NODES)
    trend = (times - times.mean()) / np.linalg.norm(times - times.mean())
    covariance = np.minimum.outer(times, times)
    slope = math.sqrt(trend @ covariance @ trend / np.sum((times - times.mean()) ** 2))
    rest = np.eye(_NODES) - 1 / _NODES - without_slope * np.outer(trend, trend)
    variances, shapes = np.linalg.eigh(rest @ covariance @ rest / _NODES)
    widths, shapes = np.sqrt(variances[: -_COMPONENTS - 1 : -1]), shapes[:, : -_COMPONENTS - 1 : -1]
    # The sign of an eigenvector differs between machines.
    shapes = shapes * np.sign(np.cos(np.arange(_NODES) ** 1.5) @ shapes) * math.sqrt(_NODES)
    generator = np.random.default_rng(count)
    centres = _cluster(_WIDER * widths, count, generator)
    drawn = widths * np.random.default_rng(0).standard_normal((_SAMPLES, _COMPONENTS))
    misses = np.sum((drawn - centres[_nearest(drawn, centres)]) ** 2, axis=1)
    return CodeBook(times, centres @ shapes.T, misses + variances[:-_COMPONENTS].sum(), slope)


def _cluster(widths: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return the centres of `count` clusters of a Gaussian with these `widths` along its axes.

    Every round draws new points, and moves each centre to the mean of those nearest to it. The last
    rounds are averaged.
    """
    if count == 1:
        return np.zeros((1, len(widths)))
    centres = 0.7 * widths * generator.standard_normal((count, len(widths)))
    weight = np.zeros((count, 1))
    for done in range(_ROUNDS):
        points = widths * generator.standard_normal((_DRAWS + _DRAWS_PER_WALK * count, len(widths)))
        own = _nearest(points, centres)
        sums = np.array([np.bincount(own, axis, count) for axis in points.T]).T
        earlier = 1 + weight * (0.9 if done > _ROUNDS / 2 else 0.1)
        weight = earlier + np.bincount(own, minlength=count)[:, np.newaxis]
        centres = (earlier * centres + sums) / weight
    return centres


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return for each row of `points` the index of the nearest row of `centres`."""
    return np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)


@dataclass(frozen=True)
class Tracks:
    """Each of so many `lines` with each of so many `walks`, during the `runs`.

    They cover a frequency whose r.m.s. step in ten days is `wander` Hz, and whose drift is within
    `half_range` Hz/s of the one that the resampling takes out. Track number k has the line k //
    `walks` and the walk k % `walks`.
    """

    runs: Runs
    wander: float
    half_range: float = 0.0
    lines: int = 1
    walks: int = 1

    @property
    def count(self) -> int:
        """The number of tracks."""
        return self.lines * self.walks

    @cached_property
    def _book(self) -> CodeBook:
        """The code book of the walks. If there are several lines, these take up a walk's trend."""
        return code_book(self.runs, self.walks, self.lines > 1)

    @cached_property
    def line_spacing(self) -> float:
        """The Hz/s between neighbouring lines. A single line stands for the whole range."""
        if self.lines == 1:
            return 2 * self.half_range
        return 2 * widest_slope(self.runs, self.wander, self.half_range) / self.lines

    def slope(self, track: int | np.ndarray) -> float | np.ndarray:
        """Return the slope of a track's line, in Hz/s."""
        return (track // self.walks - (self.lines - 1) / 2) * self.line_spacing

    def walk(self, track: int, tau: np.ndarray) -> np.ndarray:
        """Return the Hz that a track's walk adds, at `tau` seconds into the span."""
        if self.walks == 1:
            return np.zeros(tau.shape)
        nodes = math.sqrt(diffusion(self.wander)) * self._book.walks[track % self.walks]
        return np.interp(tau, self._book.times, nodes)

    def offsets(self, track: int, tau: np.ndarray) -> np.ndarray:
        """Return the Hz that a track adds to a bin's frequency, at `tau` seconds into the span."""
        return self.slope(track) * (tau - self.runs.duration / 2) + self.walk(track, tau)

    @cached_property
    def reach(self) -> float:
        """The most Hz that any track adds or takes away."""
        if self.count == 1:
            return 0.0
        walked = math.sqrt(diffusion(self.wander)) * float(np.abs(self._book.walks).max())
        return float(self.slope(self.count - 1)) * self.runs.duration / 2 + walked

    @cached_property
    def misses(self) -> np.ndarray:
        """The mean square distance in Hz² of each of many random waves from its nearest track."""
        generator, scale = np.random.default_rng(1), diffusion(self.wander)
        slopes = self.half_range * generator.uniform(-1, 1, _SAMPLES)
        if self.lines > 1:
            slopes += math.sqrt(scale) * self._book.slope * generator.standard_normal(_SAMPLES)
            line = np.rint(slopes / self.line_spacing + (self.lines - 1) / 2)
            slopes -= self.slope(line.clip(0, self.lines - 1) * self.walks)
        return scale * self._book.misses + (slopes * self.runs.spread) ** 2

    @cached_property
    def scatter(self) -> float:
        """The r.m.s. distance in Hz of a wave's frequency from its nearest track."""
        return math.sqrt(self.misses.mean())


def walk_scatter(runs: Runs, wander: float, without_slope: bool, walks: int) -> float:
    """Return the r.m.s. Hz by which a random walk misses the nearest of a code book's `walks`."""
    return math.sqrt(diffusion(wander) * code_book(runs, walks, without_slope).misses.mean())


def widest_slope(runs: Runs, wander: float, half_range: float) -> float:
    """Return the Hz/s that the lines must cover to either side, for drifts within `half_range`.

    Margin: a walk has a trend of its own, and one standard deviation of that is added.
    """
    return half_range + math.sqrt(diffusion(wander)) * code_book(runs, 1, True).slope


def count_lines(runs: Runs, wander: float, half_range: float, length: float, spacing: float) -> int:
    """Return the number of lines at which the drift is covered as finely as each axis of the orbit.

    The segments last `length` seconds, and the orbits are `spacing` radians apart, so that the
    worst-placed loses spacing²/8 of its power along one axis. Derived: a drift that is off by δ
    loses (π·δ·σ·length)²/3, where σ is the r.m.s. of the runs' times.
    """
    furthest = spacing * math.sqrt(3 / 8) / (math.pi * runs.spread * length)
    if half_range <= furthest:
        return 1
    return math.ceil(widest_slope(runs, wander, half_range) / furthest)
