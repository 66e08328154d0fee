"""The sidereal peaks beside a wave's own, one of which may be the true one.

A wave of another polarisation, a few sidereal frequencies away, can fit almost as well: if it is
weak, if the data are few, or if the star is near a pole of the equator. Runs that lie far
apart also split a steady wave's own peak into fringes, one for each count of cycles between them.
"""

import math
from dataclasses import replace

import numpy as np

from fivevec.followup.amplitudes import draw_amplitudes
from fivevec.followup.estimate import for_errors
from fivevec.followup.posterior import Posterior
from fivevec.followup.track import Track, binned
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.wander import drift_cycles

# Hz. Derived: the five peaks of two waves overlap up to four sidereal frequencies apart.
_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / SIDEREAL_DAY

# Margin: each of these peaks is sought at three offsets, in bins of 1/span. More cost only time.
_AROUND = np.array([-0.3, 0, 0.3])

# Fringes are sought at so many points in a bin of 1/span. Derived: the nearest misses at most
# (π/128)² = 0.06% of 2F.
_POINTS_PER_BIN = 64

# Fringes are sought up to this many to either side. Margin: it bounds the memory. Runs of two days
# that lie eleven years apart have as many, and a wave's own are among the nearest tenth.
_MOST_FRINGES = 2000

# A fringe with this much less 2F than the best is left out. Derived: it would get e^(−20/2) of the
# samples, which is less than one.
_FAINTEST_FRINGE = 20.0


def with_aliases(found: Posterior) -> Posterior:
    """Return the posterior with some samples moved by whole multiples of 1/(sidereal day).

    A wave of another polarisation can fit almost as well there. Each frequency up to four such
    steps away, and the posterior's own, gets a share of the samples in proportion to exp(F) there.
    A moved sample keeps its orbit, and gets amplitudes that are drawn at its new frequency. Data
    that span less than a sidereal day do not resolve the steps, and the posterior is returned as it
    is. The fringes of a steady wave in several runs get their shares in the same way.
    """
    track, generator = for_errors(found.along), np.random.default_rng(0)
    seconds = float(np.ptp(track.tau))
    if seconds < SIDEREAL_DAY:
        return found  # The peaks are one.
    offsets = [
        max(shift + _AROUND / seconds, key=lambda offset: track.shifted(offset).two_f)
        for shift in _SHIFTS
    ]
    moves, duration = [(offset, 0.0) for offset in offsets], found.likelihood.duration
    if track.pauses and not found.phases:
        least, most = found.samples["fdot"].min(), found.samples["fdot"].max()
        tilt = _tilt(track, duration) if least < most else 0.0
        # The drift's prior has been widened if the wave lies outside its range.
        least, most = min(found.drifts[0], least), max(found.drifts[1], most)
        fringes = ((offset, tilt * offset) for offset in _fringes(track, tilt, duration))
        moves += [
            each for each in fringes if least <= found.best.fdot + each[1] <= most or not tilt
        ]

    def moved_by(offset: float, faster: float) -> Track:
        """Return the data demodulated `offset` Hz higher, and at a drift `faster` Hz/s more."""
        return track.turned(offset * track.tau + drift_cycles(faster, duration, track.tau))

    two_f = np.array([track.two_f, *(moved_by(*move).two_f for move in moves)])
    odds, samples = np.exp((two_f - two_f.max()) / 2), found.samples.copy()
    peaks = generator.choice(len(odds), len(samples), p=odds / odds.sum())
    for n, (offset, faster) in enumerate(moves, 1):
        if count := int(np.sum(moved := peaks == n)):
            best = np.tile(moved_by(offset, faster).amplitudes, (count, 1))
            _, values = draw_amplitudes(best, track.covariance, np.zeros(count), count, generator)
            samples["frequency"][moved] += offset
            samples["fdot"][moved] += faster
            for name, drawn in values.items():
                samples[name][moved] = drawn
    return replace(found, samples=samples)


def _within_runs(track: Track, values: np.ndarray) -> np.ndarray:
    """Return `values`, one for each block of a `track`, less the weighted mean of their own run."""
    run = np.searchsorted([(start + end) / 2 for start, end in track.pauses], track.tau)
    weights = np.bincount(run, track.weight)
    return values - (np.bincount(run, track.weight * values) / np.where(weights, weights, 1))[run]


def _tilt(track: Track, duration: float) -> float:
    """Return the Hz/s of drift that go with each Hz of frequency from one fringe to the next.

    That mixture turns the runs' phases against each other with the least change within them. It
    leaves the frequency of a long run alone, and moves that of a short one.
    """
    phases = np.array([track.tau, drift_cycles(1 / duration, duration, track.tau)])
    within = np.array([_within_runs(track, each) for each in phases])
    between = np.cov(phases - within, aweights=track.weight)
    ratios, mixtures = np.linalg.eig(
        np.linalg.solve(np.cov(within, aweights=track.weight), between)
    )
    frequency, drift = mixtures[:, ratios.real.argmax()].real
    return float(drift / frequency / duration) if frequency else 0.0


def _fringes(track: Track, tilt: float, duration: float) -> list[float]:
    """Return the offsets in Hz of the other fringes that rival the one at a `track`'s frequency.

    Each Hz goes with `tilt` Hz/s of drift, in a span of `duration` seconds. The fringes lie within
    the peak of the runs by themselves, out to about one over their length.
    """
    times = track.tau + drift_cycles(tilt, duration, track.tau)
    span, within = float(np.ptp(times)), _within_runs(track, times)
    length = math.sqrt(12 * np.average(within**2, weights=track.weight))
    bins = min(math.ceil(span / length), _MOST_FRINGES)
    slots = _POINTS_PER_BIN * bins
    slot = ((times - times.min()) * (slots / (span + 1))).astype(int)
    sums = [binned(slot, row * track.value, slots) for row in track.whitened]
    steps = np.arange(-slots, slots + 1)
    two_f = np.sum(np.abs(np.fft.fft(sums, _POINTS_PER_BIN * slots)[:, steps]) ** 2, axis=0)
    tops = (two_f[1:-1] > two_f[:-2]) & (two_f[1:-1] >= two_f[2:])
    tops &= two_f[1:-1] > two_f.max() - _FAINTEST_FRINGE
    offsets = steps[1:-1][tops] / (_POINTS_PER_BIN * span)
    return [float(offset) for offset in offsets if abs(offset) * span > 0.5]
