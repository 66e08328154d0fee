"""The second stage's coherent pieces, their frequency bins, and the odds of a jump between bins."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.physics.wander import diffusion, drift_cycles, excursion
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.segments import Segments, count_pieces

# The bins per 1/piece. Derived: a wave between bins loses (π/6/2.5)² = 4.4% on average.
_OVERSAMPLING = 2.5


@dataclass(frozen=True)
class Guide:
    """Where the second stage looks for a wave: along a line of this `slope`, in Hz/s.

    In each piece, its bins lie around the line's frequency plus that piece's entry of `centres`, in
    Hz. These are whole numbers of bins, so a wave gets the same score from any guide that holds it.
    """

    slope: float
    centres: np.ndarray


class Pieces:
    """The `count` coherent pieces of a `design`'s second stage, each of `length` blocks.

    No piece spans two runs, so the last of a run is filled up with zeros. Block n of a short series
    is the block `places`[n] of the pieces. These have the emission times `middles`, and bins at the
    `frequencies` around their guide.
    """

    def __init__(self, design: Design, segments: Segments) -> None:
        """Cut the blocks of the `segments` into pieces that are as long as the wander allows."""
        wander, self.duration = design.second_wander, design.geometry.duration
        self.tau = segments.edges().mean(axis=0)
        step = self.tau[1] - self.tau[0]
        sizes = [len(run) * segments.samples for run in segments.kept]
        self.length = max(-(-size // count_pieces(wander, step * size)) for size in sizes)
        seconds, places, middles = self.length * step, [], list[float]()
        for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
            places.append(len(middles) * self.length + np.arange(size))
            within_run = seconds * (np.arange(-(-size // self.length)) + 0.5)
            middles += list(self.tau[first] - step / 2 + within_run)
        self.places, self.middles, self.count = np.hstack(places), np.array(middles), len(middles)
        self.bin_width = 1 / (_OVERSAMPLING * seconds)
        # Margin: the mean frequency may be 0.6/coherence off, which is a bin of the first stage,
        # and the walk three standard deviations further. A wider range costs time and adds trials.
        # Derived: the ends of a walk lie √2 times as far from its mean as the whole does.
        scatter = excursion(wander, step * len(self.tau))
        if not design.plain:
            scatter = max(design.tracks.scatter, scatter * (wander > design.wander))
        reach = 0.6 / segments.length + 3 * math.sqrt(2) * scatter * (self.count > 1)
        side = math.ceil(reach / self.bin_width)
        self.frequencies = self.bin_width * np.arange(-side, side + 1)
        self.within = step * (np.arange(self.length) - (self.length - 1) / 2)
        self.transform = np.exp(-2j * np.pi * np.outer(self.within, self.frequencies)).astype("c8")
        self.apart = np.diff(self.middles)
        # Derived: the mean frequencies of two neighbouring pieces differ with this variance. The
        # last piece of a run may overlap the next run with its zeros.
        self.variances = diffusion(wander) * (np.maximum(self.apart, seconds) - seconds / 3) + 5e-41
        # Each piece stands for the time up to halfway to its neighbours.
        widths = np.r_[seconds, self.apart, seconds]
        self._shares = (widths[1:] + widths[:-1]) / (2 * (seconds + self.apart.sum()))
        every = self.bin_width * np.arange(-side, side + 1)
        self._totals = np.exp(-(every**2) / (2 * self.variances[:, np.newaxis])).sum(axis=1)
        if not design.plain:
            # A jump between runs can be far wider than the bins reach.
            self._totals = np.maximum(
                self._totals, np.sqrt(math.tau * self.variances) / self.bin_width
            )

    def guide(self, slope: float = 0.0, offsets: np.ndarray | float = 0.0) -> Guide:
        """Return the guide along a line of this `slope`, plus `offsets` Hz in the pieces."""
        bins = np.rint(offsets / self.bin_width) + np.zeros(self.count)
        return Guide(slope, self.bin_width * bins)

    def cycles(
        self, slope: float, frequencies: np.ndarray, tau: np.ndarray, block: np.ndarray | slice
    ) -> np.ndarray:
        """Return the cycles of a line with this `slope`, plus these `frequencies` in the pieces.

        They are taken at the emission times `tau`, which lie in these blocks of a short series. The
        frequencies add nothing at the middle of a piece.
        """
        piece = self.places[block] // self.length
        within = frequencies[piece] * (tau - self.middles[piece])
        return within + drift_cycles(slope, self.duration, tau)

    def removal(self, guide: Guide) -> np.ndarray:
        """Return the factors that take a guide's phase out of a short series."""
        cycles = self.cycles(guide.slope, guide.centres, self.tau, slice(None))
        return rotation(-math.tau * (cycles - np.rint(cycles)))

    def jumps(self, guide: Guide, trend: float = 0.0) -> np.ndarray:
        """Return the chance of each jump of the frequency, of shape (pieces − 1, 2·bins − 1).

        The walk has a `trend` in Hz/s, beyond the slope of the `guide`. Jumps of no bins are in the
        middle. Margin: none is rarer than 1e-12, so that no sum underflows.
        """
        sizes = self.bin_width * np.arange(1 - len(self.frequencies), len(self.frequencies))
        walked = sizes + (np.diff(guide.centres) - trend * self.apart)[:, np.newaxis]
        odds = np.exp(np.maximum(walked**2 / (-2 * self.variances[:, np.newaxis]), -50))
        return (odds / self._totals[:, np.newaxis] + 1e-12).astype(np.float32)

    @property
    def trend_error(self) -> float:
        """The standard deviation, in Hz/s, of the trend that a walk has by chance."""
        return float(self.apart**2 @ (1 / self.variances)) ** -0.5 if self.count > 1 else math.inf

    def trend(self, frequencies: np.ndarray) -> float:
        """Return the likeliest drift in Hz/s of a walk with these `frequencies` in the pieces."""
        return float(np.diff(frequencies) * self.apart @ (1 / self.variances)) * self.trend_error**2

    def mean(self, frequencies: np.ndarray) -> float:
        """Return the mean over the whole span of a walk with these `frequencies` in the pieces."""
        return float(self._shares @ frequencies)

    def padded(self, series: np.ndarray) -> np.ndarray:
        """Return a short series of shape (2, blocks) as one of the shape (2·pieces, `length`)."""
        padded = np.zeros((2, self.count * self.length), np.complex64)
        padded[:, self.kept] = series
        return padded.reshape(-1, self.length)

    @property
    def kept(self) -> np.ndarray | slice:
        """The `places`, as a slice where that is possible, which is faster."""
        return slice(len(self.places)) if self.places[-1] < len(self.places) else self.places
