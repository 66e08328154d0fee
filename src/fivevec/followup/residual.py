"""Whether a fitted wave leaves only noise behind.

A sideband of a wrong orbit is a steady peak with tiny errors, and only the rest of the wave gives
it away: what is left then repeats with the orbit. A spin that wanders further than the model
allows leaves something that changes slowly with time.
"""

import itertools

import numpy as np
from scipy.special import chdtri

from fivevec.followup.estimate import for_errors
from fivevec.followup.track import Track, binned
from fivevec.physics.orbit import Orbit

# The span and the orbit are cut into so many parts, in every combination up to so many cells.
_PARTS, _MOST_CELLS = (1, 4, 16, 64), 256

# The probability that noise is taken for a misfit, in each combination.
_FALSE_ALARM = 1e-5

# `with_local_noise` leaves an error of the noise's power of up to about this factor.
_NOISE_MARGIN = 1.2

# A sideband holds at most 34% of its wave. So a peak whose neighbours have less than this share of
# its own 2F is the wave's own frequency.
_IN_OTHER_SIDEBANDS = 0.3


def fits_well(along: Track, orbit: Orbit) -> bool:
    """Tell whether the data along a wave hold nothing else that is slow, or follows the orbit."""
    residual = _Residual(along, orbit)
    for parts, around in itertools.product(_PARTS, _PARTS if orbit.asini else (1,)):
        if 1 < parts * around <= _MOST_CELLS:
            chi_squared, degrees = residual.in_cells(parts, around)
            if chi_squared > _NOISE_MARGIN * chdtri(degrees, _FALSE_ALARM):
                return False
    return True


def is_sideband(along: Track, orbit: Orbit) -> bool:
    """Tell whether much is left that follows the orbit, so that the frequency is in doubt."""
    residual = _Residual(along, orbit)
    for parts, around in ((1, 16), (1, 64), (4, 64)) if orbit.asini else ():
        chi_squared, degrees = np.subtract(
            residual.in_cells(parts, around), residual.in_cells(parts, 1)
        )
        significant = chi_squared > _NOISE_MARGIN * chdtri(degrees, _FALSE_ALARM)
        if significant and chi_squared - degrees > _IN_OTHER_SIDEBANDS * residual.two_f:
            return True
    return False


class _Residual:
    """What the best wave leaves in each block, through that wave's own filter."""

    def __init__(self, along: Track, orbit: Orbit) -> None:
        track = for_errors(along)
        wave, self.two_f = track.wave, track.two_f
        found, self._due = wave.conj() * track.value, track.weight * np.abs(wave) ** 2
        # Each detector has its own error of calibration.
        gains = binned(track.detector, found, 0) / np.bincount(track.detector, self._due).clip(1e-9)
        self._left = found - gains[track.detector] * self._due
        self._elapsed = (track.tau - track.tau.min()) / (np.ptp(track.tau) + 1)
        self._angle = track.tau / orbit.period % 1

    def in_cells(self, parts: int, around: int) -> tuple[float, int]:
        """Return its χ² in so many parts of the span and of the orbit, and the degrees."""
        cell = (self._elapsed * parts).astype(int) * around
        cell += (self._angle * around).astype(int) % around
        variance = np.bincount(cell, self._due)
        filled = variance > 0
        sums = binned(cell, self._left, 0)[filled]
        return float(2 * np.abs(sums) ** 2 @ (1 / variance[filled])), 2 * int(filled.sum())
