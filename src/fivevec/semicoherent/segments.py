"""A span cut into segments of whole orbits, and the best length for them."""

import math
from dataclasses import dataclass

import ducc0
import numpy as np
from scipy.special import erf

from fivevec.physics.wander import diffusion, excursion

#: Bins per 1/segment. A signal between bins then loses 9% on average.
OVERSAMPLING = 1.7

#: The samples of a candidate's short series in one orbit. They hold ±3 sidebands.
PER_ORBIT = 7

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
    """

    start: float
    period: float
    orbits: int
    count: int

    @classmethod
    def of(cls, duration: float, slack: float, period: float, orbits: int) -> "Segments":
        """Cover a span, and `slack` seconds on either side."""
        return cls(-slack, period, orbits, math.ceil((duration + 2 * slack) / (orbits * period)))

    @property
    def rows(self) -> int:
        """The periods that a segment is padded to."""
        return ducc0.fft.good_size(math.ceil(OVERSAMPLING * self.orbits))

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
        return self.count * self.orbits * PER_ORBIT

    def edges(self) -> np.ndarray:
        """Return the times between which those samples lie."""
        return self.start + self.period / PER_ORBIT * np.arange(self.blocks + 1)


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


def deepest_orbits(wander: float, duration: float, period: float) -> int:
    """Return the orbits per segment at which the weakest wave stands out by a peak's 5.5σ."""
    orbits = np.arange(1, max(1, min(duration, _LONGEST_DEFAULT) // period) + 1)
    degrees = 4 * duration / (orbits * period)
    needed = 5.5 * np.sqrt(2 * degrees) + 20
    # Limits are set by the walks that stray further than most.
    kept = kept_power(1.2 * excursion(wander, duration) * orbits * period)
    # Longer segments cost more, so the shortest within 1.5% of the best depth is taken.
    return int(orbits[np.argmax(kept / needed >= 0.97 * np.max(kept / needed))])
