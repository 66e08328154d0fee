"""The search of one band: its segments, its discs, its peaks, and what they cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.physics.band import Band
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.rings import reach
from fivevec.semicoherent.segments import Segments, count_pieces, snr_at
from fivevec.semicoherent.tiling import Column, Tiling

#: Hz. Noise that is 3% above the floor doubles the false alarms, so the floor follows this closely.
FLOOR_DETAIL = 0.03

# The second stage gets at most this share of all sums, and of a small search at least so many.
_SHARE, _FEWEST_PEAKS = 1e-5, 30

# The time of a peak grows with its short series. Past this length, there are fewer of them.
_USUAL_BLOCKS = 4000

# CPU seconds. They decide how a band is split into jobs, so a change reruns every scan.
_PER_DISC, _PER_SAMPLE, _PER_BIN, _PER_FLOP = 0.05, 11e-9, 10e-9, 1.5e-11
_PER_PEAK, _PER_BLOCK = 7e-4, 3.3e-7


@dataclass(frozen=True)
class Design:
    """A `band` in segments of so many `orbits`, with templates `spacing` radians apart.

    The spin has this `wander`, and Gaussian noise passes at most `most_peaks` to the second stage.
    """

    band: Band
    geometry: Geometry
    orbits: float
    spacing: float
    wander: float
    most_peaks: int

    @cached_property
    def tiling(self) -> Tiling:
        """The discs, placed at the band's upper edge, where they are smallest."""
        return Tiling(self.geometry, self.band.high, self.spacing)

    @property
    def discs(self) -> int:
        """Their number."""
        return self.tiling.firsts[-1]

    @cached_property
    def templates(self) -> float:
        """About how many templates they hold."""
        return self.tiling.total(lambda column: column.templates)

    def segments(self, period: float | None = None) -> Segments:
        """Return those of a disc with this period; by default the box's central one."""
        return replace(self._segments, period=period) if period else self._segments

    @cached_property
    def _segments(self) -> Segments:
        geometry = self.geometry
        return Segments.of(geometry.duration, geometry.slack, geometry.centre.period, self.orbits)

    @cached_property
    def bins(self) -> int:
        """The frequencies of one template, both edges of the band included."""
        return math.ceil((self.band.high - self.band.low) / self.segments().bin_width) + 1

    @cached_property
    def peaks(self) -> float:
        """How many of its sums Gaussian noise lifts above the first stage's level."""
        most = self.most_peaks * min(1, _USUAL_BLOCKS / self.segments().blocks)
        trials = self.bins * self.templates
        return min(max(min(most, _SHARE * trials), _FEWEST_PEAKS), trials / 10)

    @property
    def peak_chance(self) -> float:
        """The chance of that for each."""
        return self.peaks / (self.bins * self.templates)

    @property
    def score_level(self) -> float:
        """Roughly the threshold of the second stage's score, which the scan then measures."""
        return math.log(self.bins * self.templates) + 2

    @property
    def second_snr(self) -> float:
        """The SNR of a wave with that score."""
        return snr_at(self.score_level, count_pieces(self.wander, self.geometry.duration))

    @cached_property
    def rate(self) -> float:
        """About how many samples a second the resampled band has."""
        return (
            self.band.high
            - self.band.low
            + 2.4 * self.band.high * (self.geometry.box.fastest.speed + 1e-4)
            + 0.03
        )

    def flops(self, column: Column) -> float:
        """Return the floating-point operations of one disc of a column."""
        radius = math.hypot(column.rings.along, column.rings.across)
        orders = reach(radius) + 1
        gram = 16 * self.segments().count * 2 * orders
        harmonics = 4 * orders**2 * (radius / self.spacing / 3 + 4)
        return self.bins * (gram + harmonics + column.templates * (1.3 * orders + 8))

    def spectra_seconds(self, detectors: int) -> float:
        """Return the CPU seconds to resample at one base, and to transform its segments."""
        segments = self.segments()
        each = detectors * _PER_SAMPLE + 2 * _PER_BIN * segments.rows / self.orbits
        return _PER_DISC + each * self.rate * segments.count * segments.length

    def disc_seconds(self, column: Column, detectors: int) -> float:
        """Return those of one disc of a column, with its peaks."""
        peaks = column.templates * self.bins * self.peak_chance
        sums = _PER_FLOP * self.flops(column)
        return self.spectra_seconds(detectors) + sums + peaks * self.peak_seconds

    @property
    def peak_seconds(self) -> float:
        """The CPU seconds of the second stage for one peak."""
        return _PER_PEAK + _PER_BLOCK * self.segments().blocks

    def seconds(self, detectors: int) -> float:
        """Return about those of the whole band."""
        return self.tiling.total(lambda column: self.disc_seconds(column, detectors))

    def elapsed(self, detectors: int) -> np.ndarray:
        """Return the CPU seconds of all discs before each of `tiling.firsts`."""
        columns = self.tiling.columns
        return np.cumsum([0, *(c.discs * self.disc_seconds(c, detectors) for c in columns)])

    def parts(self, detectors: int, seconds: float) -> dict[range, float]:
        """Split the discs into jobs of at most about so many CPU seconds, and say how many."""
        elapsed, firsts = self.elapsed(detectors), self.tiling.firsts
        count = min(self.discs, math.ceil(elapsed[-1] / seconds))
        cuts = np.interp(np.linspace(0, elapsed[-1], count + 1), elapsed, firsts)
        cuts = np.unique(np.rint(cuts).astype(int))
        times = np.diff(np.interp(cuts, firsts, elapsed)).tolist()
        return dict(zip(map(range, cuts[:-1].tolist(), cuts[1:].tolist()), times, strict=True))
