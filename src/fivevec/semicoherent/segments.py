"""A span cut into segments of whole orbits or of equal parts of one, and their best length."""

import math
from dataclasses import dataclass
from functools import cached_property

import ducc0
import numpy as np
from scipy.special import erf

from fivevec.physics.wander import STEP_TIME, diffusion
from fivevec.semicoherent.runs import Runs

#: The least number of bins per 1/segment. Margin: a wave between bins then loses 9% of its power on
#: average. The first stage's time and memory grow in proportion.
OVERSAMPLING = 1.7

#: The samples of a candidate's short series in one orbit, which hold ±3 sidebands. A segment that
#: is shorter than an orbit has this many too. Margin: the second stage climbs about a radian, and
#: ±3 sidebands hold all of that. Its time grows in proportion.
PER_ORBIT = 7

#: The most segments that one orbit is cut into. Margin: the shorter a segment is, the less it tells
#: the templates apart, and the second stage has to start within about a radian of the true orbit.
MAX_CUTS = 4

#: The most cycles that the r.m.s. excursion of the frequency may add to a segment. Margin: a wave
#: that is half a cycle off keeps sinc²(1/2) = 41% of its power.
MAX_STRAY = 0.5

# The cycles that the excursion may add to a segment that is cut from an orbit, if `MAX_CUTS`
# allows. Margin: this is below `MAX_STRAY`, and the wave keeps sinc²(0.35) = 66% of its power.
_USUAL_STRAY = 0.35

#: The most segments of a search. Margin: it bounds the time of a peak, which grows with them.
MAX_SEGMENTS = 20_000

# The share of a wave's power that a piece of the second stage may lose to the wander. Margin: a
# smaller share makes more pieces, each of which costs `SCORE_PER_PIECE`.
_PIECE_LOSS = 0.06

#: What a piece's unknown phase and frequency take from a wave's score ln B. Fitted: `python -m
#: docs.fits.score_per_piece` measures 2.5 in 13 or 18 pieces, but 3.2 in 6. It sets the SNR that
#: the score assumes. The threshold is measured for that SNR, so an error costs only depth.
SCORE_PER_PIECE = 2.6

#: A piece in which a wave has an SNR² of x, below about 9, adds this many times x² to its mean
#: score. Fitted: `python -m docs.fits.score_per_piece` measures 0.025 to 0.03. An error costs only
#: depth.
FAINT_PIECES = 0.027

# The first stage's level when the default coherence is chosen, in standard deviations of a normal
# tail: one sum in 5e7. Margin: a round value for a wide search. It only picks the coherence, and
# the real level comes from `Design.peak_chance`.
_PEAK_SIGMAS = 5.5

#: The default coherence stops at this many seconds. Margin: without wander a longer one is deeper,
#: but the cost grows with it.
LONGEST_DEFAULT = 1.1e6

#: The most power that a drift at the end of its range may lose within a segment, whose frequency is
#: constant. Margin: the mean over the range is a third of that, which costs 1% of the depth.
MAX_DRIFT_LOSS = 0.06


@dataclass(frozen=True)
class Segments:
    """Segments of `orbits` periods each, numbered from the emission time `start` on.

    Only those that meet a run are kept. `kept` has the range of their numbers for each run.

    Each is padded to `rows` periods, so that bin j lies j/(`rows`·`period`) Hz above a band's
    edge. It is in row j % `rows` and column j // `rows`: a wave's sidebands share a row.

    `orbits` is a whole number, or one over a whole number. A segment that is shorter than an orbit
    is padded to one period, in which it keeps its own orbital phase.
    """

    start: float
    period: float
    orbits: float
    kept: tuple[range, ...]

    @classmethod
    def of(cls, runs: Runs, slack: float, period: float, orbits: float) -> "Segments":
        """Return coherent segments, each `orbits` periods long, that cover the `runs`.

        They start `slack` seconds or more before a run, and end at least as long after it. The
        orbital `period` is in seconds, and `orbits` is a whole number or one over a whole number.
        """
        kept: list[range] = []
        for start, end in runs.times:
            first = math.floor(start / (orbits * period))
            if kept and first <= kept[-1].stop:
                first = kept.pop().start
            kept.append(range(first, math.ceil((end + 2 * slack) / (orbits * period))))
        return cls(-slack, period, orbits, tuple(kept))

    @cached_property
    def count(self) -> int:
        """The number of segments that are kept."""
        return sum(map(len, self.kept))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The number of each segment that is kept. Segment n starts n lengths after `start`."""
        return np.concatenate([np.arange(run.start, run.stop) for run in self.kept])

    @property
    def middles(self) -> np.ndarray:
        """The emission time of each kept segment's middle, in seconds from the span's start."""
        return self.start + self.length * (self.numbers + 0.5)

    @cached_property
    def rows(self) -> int:
        """The frequency bins per 1/period Hz: a segment is zero-padded to so many periods."""
        return ducc0.fft.good_size(math.ceil(OVERSAMPLING * self.orbits))

    @property
    def cuts(self) -> int:
        """The number of segments that one orbit is cut into; 1 if they last an orbit or more."""
        return max(1, round(1 / self.orbits))

    @property
    def samples(self) -> int:
        """The number of time samples (blocks) in one segment of a peak's short series.

        That series is the data near the peak's frequency, summed in `PER_ORBIT` blocks per orbit,
        or per segment if a segment is shorter.
        """
        return round(PER_ORBIT * self.orbits * self.cuts)

    @property
    def length(self) -> float:
        """The duration of one segment, or the coherence, in seconds."""
        return self.orbits * self.period

    @property
    def bin_width(self) -> float:
        """The spacing of the first stage's frequency bins, in Hz."""
        return 1 / (self.rows * self.period)

    @property
    def blocks(self) -> int:
        """The number of time samples (blocks) of a peak's short series, over all segments.

        That series is the data near the peak's frequency, summed in a few blocks per orbit.
        """
        return self.count * self.samples

    def edges(self) -> np.ndarray:
        """Return the emission times at which the blocks start and end, of shape (2, `blocks`).

        They are in seconds from the span's start. The data near a peak's frequency are summed into
        one sample for each block.
        """
        numbers = np.add.outer(self.numbers * self.samples, np.arange(self.samples)).ravel()
        return self.start + self.period / (PER_ORBIT * self.cuts) * np.array([numbers, numbers + 1])


def count_pieces(wander: float, duration: float) -> int:
    """Return the number of coherent pieces into which the second stage cuts `duration` seconds.

    The result is at least 1. `wander` is the frequency's r.m.s. step in ten days, in Hz. Derived:
    with its best frequency and phase, a piece of T seconds loses (2π)²·D·T³/420 = 0.094·D·T³ of the
    power to a random walk with the diffusion D. T is chosen so that this is `_PIECE_LOSS`.
    """
    return max(1, round(duration * (0.094 * diffusion(wander) / _PIECE_LOSS) ** (1 / 3)))


def wander_for(pieces: int, duration: float) -> float:
    """Return the wander for which `count_pieces` cuts `duration` seconds into so many `pieces`."""
    return math.sqrt(STEP_TIME * _PIECE_LOSS / 0.094 * (pieces / duration) ** 3)


def snr_at(score: float, pieces: int) -> float:
    """Return the SNR of a wave whose mean second-stage score, a log Bayes factor, is `score`.

    The score is taken to be SNR²/2, less `SCORE_PER_PIECE` for each of the coherent `pieces` into
    which the span is cut. A score below 1 counts as 1.
    """
    return math.sqrt(2 * (max(score, 1) + SCORE_PER_PIECE * pieces))


def snr_in_many(score: float, pieces: int) -> float:
    """Return the SNR at which a wave has the mean `score`, as `snr_at` does, but in any `pieces`.

    A piece in which the wave is faint costs less than `SCORE_PER_PIECE`, and a fast wander makes
    many such pieces.
    """
    each = max(score, 1) / pieces
    faintest = 1 / (16 * FAINT_PIECES)  # Here the two laws meet with one slope.
    power = math.sqrt(each / FAINT_PIECES) if each < faintest else 2 * (each + faintest)
    return math.sqrt(pieces * power)


def kept_power(spread: np.ndarray) -> np.ndarray:
    """Return the mean share of its power that a wave keeps in a segment, if its frequency is off.

    That is the mean of sinc²(x), for a Gaussian error x whose r.m.s. is `spread` cycles per
    segment.
    """
    s = math.sqrt(2) * math.pi * np.maximum(spread, 1e-4)
    return math.sqrt(math.pi) * erf(s) / s + np.expm1(-s * s) / (s * s)


def nearest_orbits(seconds: float, period: float) -> float:
    """Return the allowed number of orbits per segment that is nearest to a coherence in `seconds`.

    It is a whole number, or one over a whole number up to `MAX_CUTS`.
    """
    if seconds >= 0.75 * period:
        return round(seconds / period)
    return 1 / min(max(2, round(period / seconds)), MAX_CUTS)


def longest_segment(half_range: float) -> float:
    """Return the most seconds of a segment, if the drift may be `half_range` Hz/s from its middle.

    Derived: a drift δ within a segment of T seconds loses (π·δ·T²)²/180 of the power.
    """
    return (
        (180 * MAX_DRIFT_LOSS) ** 0.25 / math.sqrt(math.pi * half_range) if half_range else math.inf
    )


def deepest_orbits(scatter: float, duration: float, period: float, longest: float) -> float:
    """Return the default number of orbits per segment: the fewest with nearly the best depth.

    Longer segments gather less noise, but lose more to the `scatter`, which is the frequency's
    r.m.s. distance from its nearest track in Hz. An orbit is cut into several segments only if the
    frequency would leave the bin of a whole one, or if it is longer than the `longest` segment.
    That, the runs' `duration` and the `period` are in seconds.
    """
    if (strays := scatter * period) > MAX_STRAY or period > longest:
        return 1 / min(math.ceil(max(strays / _USUAL_STRAY, period / longest)), MAX_CUTS)
    orbits = np.arange(1, max(1, min(duration, LONGEST_DEFAULT, longest) // period) + 1)
    degrees = 4 * duration / (orbits * period)
    # Derived: a χ² reaches z normal deviations at z·√(2·degrees) + 2·(z² − 1)/3 above its mean.
    needed = _PEAK_SIGMAS * np.sqrt(2 * degrees) + 20
    # Margin: limits are set by the walks that stray further than most, here by 20%.
    kept = kept_power(1.2 * scatter * orbits * period)
    # Margin: longer segments cost more, so the shortest within 1.5% of the best depth is taken.
    return int(orbits[np.argmax(kept / needed >= 0.97 * np.max(kept / needed))])
