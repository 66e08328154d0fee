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

# Hz. Derived: the five peaks of two waves overlap up to four sidereal frequencies apart.
_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / SIDEREAL_DAY

# Margin: each of these peaks is sought at three offsets, in bins of 1/span. More cost only time.
_AROUND = np.array([-0.3, 0, 0.3])

# Fringes are sought at so many points in a bin of 1/span. Derived: the nearest misses at most
# (π/128)² = 0.06% of 2F.
_POINTS_PER_BIN = 64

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
    offsets += _fringes(track) if track.pauses and not found.phases else []
    two_f = np.array([track.two_f, *(track.shifted(offset).two_f for offset in offsets)])
    odds, samples = np.exp((two_f - two_f.max()) / 2), found.samples.copy()
    peaks = generator.choice(len(odds), len(samples), p=odds / odds.sum())
    for n, offset in enumerate(offsets, 1):
        if count := int(np.sum(moved := peaks == n)):
            best = np.tile(track.shifted(offset).amplitudes, (count, 1))
            _, values = draw_amplitudes(best, track.covariance, np.zeros(count), count, generator)
            samples["frequency"][moved] += offset
            for name, drawn in values.items():
                samples[name][moved] = drawn
    return replace(found, samples=samples)


def _fringes(track: Track) -> list[float]:
    """Return the offsets in Hz of the other fringes that rival the one at a `track`'s frequency.

    They lie within the peak of the runs by themselves, out to one over their summed length.
    """
    span = float(np.ptp(track.tau))
    bins = math.ceil(span / (span - track.paused))
    slots = _POINTS_PER_BIN * bins
    slot = ((track.tau - track.tau.min()) * (slots / (span + 1))).astype(int)
    sums = [binned(slot, row * track.value, slots) for row in track.whitened]
    steps = np.arange(-slots, slots + 1)
    two_f = np.sum(np.abs(np.fft.fft(sums, _POINTS_PER_BIN * slots)[:, steps]) ** 2, axis=0)
    tops = (two_f[1:-1] > two_f[:-2]) & (two_f[1:-1] >= two_f[2:])
    tops &= two_f[1:-1] > two_f.max() - _FAINTEST_FRINGE
    offsets = steps[1:-1][tops] / (_POINTS_PER_BIN * span)
    return [float(offset) for offset in offsets if abs(offset) * span > 0.5]
