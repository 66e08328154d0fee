"""The settings that reach deepest for a given cost.

The choice rests on the models of depth and of cost, for data that fill the runs evenly. Nothing in
it is timed or read from the data, so it is the same on every machine.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.physics.band import Band
from fivevec.semicoherent.depth import relative_depth
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.segments import LONGEST_DEFAULT, MAX_CUTS, longest_segment
from fivevec.semicoherent.tiling import axes_of, spacing_of
from fivevec.semicoherent.tracks import walk_scatter

# The values that are tried. Margin: the depth is flat around its best, so finer steps gain under
# 1%.
_ORBITS = (*(1 / cuts for cuts in range(MAX_CUTS, 1, -1)), 1, 2, 3, 4, 5, 7)
_ORBITS += tuple(round(10 * 2 ** (n / 2)) for n in range(18))
_SPACINGS = (1.55, 1.4, 1.25, 1.1, 0.95, 0.8)
_PEAK_SHARES = (0.1, 0.3)

#: The numbers of walks that are tried.
WALKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)

# Segments are tried only if a wave strays from its nearest track by less than the first number of
# cycles in one, r.m.s. More walks are not tried once it is less than the second. Margin: the wave
# then keeps under half of its power, or more than 99%.
_FAR, _CLOSE = 0.6, 0.05

# The cost is compared in at most this many bands, and that of the best design is then checked in
# at most so many. The depth is compared in the middle band.
_FEW_BANDS, _MANY_BANDS = 4, 50

# Two depths count as equal within this factor, and the cheaper design is taken. So rounding, which
# differs between machines, decides nothing, and time is not spent for no gain.
_EQUAL = 1.002


@dataclass(frozen=True)
class Settings:
    """What trades depth for time: a segment's `orbits`, and the keys of the other three names."""

    orbits: float
    mismatch: float
    peaks: int
    tracks: int


@dataclass(frozen=True)
class Model:
    """What is searched for in the `bands`, in so many `detectors`: the orbits and the spin."""

    bands: tuple[Band, ...]
    detectors: int
    geometry: Geometry
    wander: float
    fdot: tuple[float, float]

    @cached_property
    def axes(self) -> float:
        """The axes of the lattice, among which `mismatch` is shared."""
        return axes_of(self.geometry.eccentric, self.half_range > 0)

    @property
    def half_range(self) -> float:
        """Half the range of drifts, in Hz/s."""
        return (self.fdot[1] - self.fdot[0]) / 2

    def design(self, band: Band, settings: Settings) -> Design:
        """Return the search of a band with these settings."""
        orbits, spacing = settings.orbits, spacing_of(settings.mismatch, self.axes)
        spin = self.wander, settings.peaks, self.fdot, settings.tracks
        return Design(band, self.geometry, orbits, spacing, *spin)

    def seconds(self, settings: Settings, sampled: int = _MANY_BANDS) -> float:
        """Return the predicted CPU seconds of all bands' scans, from at most so many of them."""
        parts = np.array_split(np.arange(len(self.bands)), min(sampled, len(self.bands)))
        designs = (self.design(self.bands[part[len(part) // 2]], settings) for part in parts)
        costs = (design.seconds(self.detectors) + design.noise_seconds for design in designs)
        return sum(len(part) * cost for part, cost in zip(parts, costs, strict=True))

    def middle(self, settings: Settings) -> Design:
        """Return the search of the middle band with these settings."""
        return self.design(self.bands[len(self.bands) // 2], settings)


def deepest(
    model: Model, seconds: float, given: dict[str, float], works: Callable[[Settings], bool]
) -> Settings | None:
    """Return the settings that reach deepest within so many CPU `seconds`, or None if none fit.

    `given` has the fields of `Settings` that are not to be chosen. `works` tells whether the search
    could run with some settings.
    """
    found = []
    for settings in _affordable(model, seconds, given):
        cost = model.seconds(settings, _FEW_BANDS)
        found.append((relative_depth(model.middle(settings)), cost, settings))
    while found:
        best = max(depth for depth, *_ in found)
        first = min((each for each in found if each[0] * _EQUAL > best), key=lambda each: each[1])
        if model.seconds(first[2]) <= seconds and works(first[2]):
            return first[2]
        found.remove(first)
    return None


def least_seconds(
    model: Model, given: dict[str, float], works: Callable[[Settings], bool]
) -> float:
    """Return the CPU seconds of the cheapest settings that `deepest` tries, or inf if none work."""
    cheapest = (replace(each, tracks=walks[0]) for each, walks in _lattices(model, 0, given))
    return min((model.seconds(each) for each in cheapest if works(each)), default=math.inf)


def _affordable(model: Model, seconds: float, given: dict[str, float]) -> Iterator[Settings]:
    """Yield for each lattice the settings with the most walks that cost about `seconds` or less."""
    for settings, walks in _lattices(model, seconds, given):

        def cost(tracks: int, settings: Settings = settings) -> float:
            """Return the CPU seconds with so many walks."""
            return model.seconds(replace(settings, tracks=tracks), _FEW_BANDS)

        if cost(walks[0]) <= seconds:
            most = bisect.bisect_right(walks, seconds, lo=1, key=cost)
            yield from (replace(settings, tracks=each) for each in walks[:most][-2:])


def _lattices(
    model: Model, seconds: float, given: dict[str, float]
) -> Iterator[tuple[Settings, Sequence[int]]]:
    """Yield each set of settings that is tried, with the numbers of walks to try it with.

    The second stage gets one of a few shares of the CPU `seconds`.
    """
    period, runs = model.geometry.centre.period, model.geometry.runs
    longest = min(runs.longest.duration, LONGEST_DEFAULT)
    longest = min(longest, longest_segment(model.half_range))
    lengths = [each for each in _ORBITS if each * period <= longest] or [_ORBITS[0]]
    # They are rounded down to what a user would type.
    mismatches = [math.floor(-100 * math.expm1(-model.axes * s**2 / 8)) / 100 for s in _SPACINGS]
    for orbits, mismatch in itertools.product(
        [given["orbits"]] if "orbits" in given else lengths,
        [given["mismatch"]] if "mismatch" in given else mismatches,
    ):
        settings = Settings(orbits, mismatch, 0, 1)
        design = model.middle(settings)
        walks = [int(given["tracks"])] if "tracks" in given else _useful_walks(design)
        each = seconds / len(model.bands) / design.peak_seconds / design.share_of_peaks
        each /= design.distinct_peaks
        peaks = [_round_count(share * each) for share in _PEAK_SHARES]
        for count in [int(given["peaks"])] if "peaks" in given else dict.fromkeys(peaks):
            if walks:
                yield replace(settings, peaks=count), walks


def _useful_walks(design: Design) -> list[int]:
    """Return the numbers of walks that are worth trying with a design's segments, in order."""
    tracks, length = design.tracks, design.segments().length
    useful = []
    for walks in WALKS:
        strays = walk_scatter(tracks.runs, tracks.wander, tracks.lines > 1, walks) * length
        useful += [walks] * (strays < _FAR)
        if strays < _CLOSE:
            break
    return useful


def _round_count(count: float) -> int:
    """Return a number of peaks rounded to one digit, and kept within the range of that key."""
    count = min(max(count, 1000), 1e9)
    return int(round(count, -math.floor(math.log10(count))))
