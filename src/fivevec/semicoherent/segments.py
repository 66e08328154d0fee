"""A span cut into segments of whole orbits or of equal parts of one, and their best length."""

import math
from dataclasses import dataclass

import ducc0
import numpy as np
from scipy.special import erf

from fivevec.physics.wander import diffusion, excursion

#: Bins per 1/segment. A signal between bins then loses 9% on average.
OVERSAMPLING = 1.7

#: The samples of a candidate's short series in one orbit, which hold ±3 sidebands. A segment that
#: is shorter than an orbit has this many too.
PER_ORBIT = 7

#: The most segments that one orbit is cut into. The shorter a segment is, the less it tells the
#: templates apart, and the second stage has to start within about a radian of the true orbit.
MAX_CUTS = 4

#: The most cycles that the r.m.s. excursion of the frequency may add to a segment. A wave that is
#: half a cycle off keeps sinc²(1/2) = 41% of its power.
MAX_STRAY = 0.5

# The cycles that it may add to a segment that is cut from an orbit, if `MAX_CUTS` allows. This is a
# margin below `MAX_STRAY`: the wave then keeps sinc²(0.35) = 66% of its power.
_USUAL_STRAY = 0.35

#: The most segments. Memory grows with them only through short arrays, but time per peak does.
MAX_SEGMENTS = 20_000

# A random walk loses 0.094·D·T³ of the power in a piece of T seconds. It may lose this much.
_PIECE_LOSS = 0.06

# What a piece's free phase and frequency take from ln B.
_PER_PIECE = 2.6

# The cost grows with the coherence, so without wander the default stops at this many seconds.
_LONGEST_DEFAULT = 1.1e6


@dataclass(frozen=True)
class Segments:
    """`count` segments of `orbits` periods each, from the emission time `start` on.

    Each is padded to `rows` periods, so that bin j lies j/(`rows`·`period`) Hz above a band's
    edge. It is in row j % `rows` and column j // `rows`: a wave's sidebands share a row.

    `orbits` is a whole number, or one over a whole number. A segment that is shorter than an orbit
    is padded to one period, in which it keeps its own orbital phase.
    """

    start: float
    period: float
    orbits: float
    count: int

    @classmethod
    def of(cls, duration: float, slack: float, period: float, orbits: float) -> "Segments":
        """Cover a span, and `slack` seconds on either side."""
        return cls(-slack, period, orbits, math.ceil((duration + 2 * slack) / (orbits * period)))

    @property
    def rows(self) -> int:
        """The periods that a segment is padded to."""
        return ducc0.fft.good_size(math.ceil(OVERSAMPLING * self.orbits))

    @property
    def cuts(self) -> int:
        """How many segments share an orbit: one, unless they are shorter than it."""
        return max(1, round(1 / self.orbits))

    @property
    def samples(self) -> int:
        """The samples of a short series in one segment."""
        return round(PER_ORBIT * self.orbits * self.cuts)

    @property
    def length(self) -> float:
        """The coherence, in seconds."""
        return self.orbits * self.period

    @property
    def bin_width(self) -> float:
        """The spacing of the bins, in Hz."""
        return 1 / (self.rows * self.period)

    @property
    def blocks(self) -> int:
        """The samples of a short series."""
        return self.count * self.samples

    def edges(self) -> np.ndarray:
        """Return the times between which those samples lie."""
        return self.start + self.period / (PER_ORBIT * self.cuts) * np.arange(self.blocks + 1)


def count_pieces(wander: float, duration: float) -> int:
    """Return into how many pieces the second stage cuts a span."""
    return max(1, round(duration * (0.094 * diffusion(wander) / _PIECE_LOSS) ** (1 / 3)))


def snr_at(score: float, pieces: int) -> float:
    """Return the SNR at which a wave's score is about this."""
    return math.sqrt(2 * (max(score, 1) + _PER_PIECE * pieces))


def kept_power(spread: np.ndarray) -> np.ndarray:
    """Return the mean of sinc²(x), for a Gaussian x with this r.m.s. in cycles per segment."""
    s = math.sqrt(2) * math.pi * np.maximum(spread, 1e-4)
    return math.sqrt(math.pi) * erf(s) / s + np.expm1(-s * s) / (s * s)


def nearest_orbits(seconds: float, period: float) -> float:
    """Return the orbits per segment that come nearest to this coherence."""
    if seconds >= 0.75 * period:
        return round(seconds / period)
    return 1 / min(max(2, round(period / seconds)), MAX_CUTS)


def deepest_orbits(wander: float, duration: float, period: float) -> float:
    """Return the orbits per segment at which the weakest wave stands out by a peak's 5.5σ.

    An orbit is cut into several segments only if the frequency would leave the bin of a whole one.
    """
    if (strays := excursion(wander, duration) * period) > MAX_STRAY:
        return 1 / min(math.ceil(strays / _USUAL_STRAY), MAX_CUTS)
    orbits = np.arange(1, max(1, min(duration, _LONGEST_DEFAULT) // period) + 1)
    degrees = 4 * duration / (orbits * period)
    needed = 5.5 * np.sqrt(2 * degrees) + 20
    # Limits are set by the walks that stray further than most.
    kept = kept_power(1.2 * excursion(wander, duration) * orbits * period)
    # Longer segments cost more, so the shortest within 1.5% of the best depth is taken.
    return int(orbits[np.argmax(kept / needed >= 0.97 * np.max(kept / needed))])
