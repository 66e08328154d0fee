"""The sidereal peaks beside a wave's own, one of which may be the true one.

A wave of another polarisation, a few sidereal frequencies away, can fit almost as well: if it is
weak, if the data are few, or if the star is near a pole of the equator.
"""

from dataclasses import replace

import numpy as np

from fivevec.followup.amplitudes import draw_amplitudes
from fivevec.followup.estimate import for_errors
from fivevec.followup.posterior import Posterior
from fivevec.physics.constants import SIDEREAL_DAY

# The five peaks of one wave and of another overlap up to four sidereal frequencies apart.
_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / SIDEREAL_DAY

# Each is looked for at these shares of a bin from there.
_AROUND = np.array([-0.3, 0, 0.3])


def with_aliases(found: Posterior) -> Posterior:
    """Move each other sidereal peak's share of the samples there, with amplitudes of its own."""
    track, generator = for_errors(found.along), np.random.default_rng(0)
    seconds = float(np.ptp(track.tau))
    if seconds < SIDEREAL_DAY:
        return found  # The peaks are one.
    offsets = [
        max(shift + _AROUND / seconds, key=lambda offset: track.shifted(offset).two_f)
        for shift in _SHIFTS
    ]
    two_f = np.array([track.two_f, *(track.shifted(offset).two_f for offset in offsets)])
    odds, samples = np.exp((two_f - two_f.max()) / 2), found.samples.copy()
    peaks = generator.choice(len(odds), len(samples), p=odds / odds.sum())
    for n, offset in enumerate(offsets, 1):
        if count := int(np.sum(moved := peaks == n)):
            best = np.tile(track.shifted(offset).amplitudes, (count, 1))
            _, values = draw_amplitudes(best, track.covariance, np.zeros(count), count, generator)
            for name, drawn in (
                values | {"frequency": samples["frequency"][moved] + offset}
            ).items():
                samples[name][moved] = drawn
    return replace(found, samples=samples)
