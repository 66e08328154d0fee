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
# Margin: finer cells show orbits that are further off, but hold more noise.
_PARTS, _MOST_CELLS = (1, 4, 16, 64), 256

# The probability that noise is taken for a misfit, in each combination. Margin: with up to 12
# combinations, about one good fit in 10,000 is flagged.
_FALSE_ALARM = 1e-5

# The limits on χ² are raised by this factor. Margin: `with_local_noise` leaves an error of the
# noise's power of up to about as much. A larger factor misses faint misfits.
_NOISE_MARGIN = 1.2

# A peak is the wave's own frequency if the other sidebands have less than this share of its 2F.
# Margin: a true sideband holds at most max J₁² = 34% of its wave, so the others have twice its 2F,
# but the cells gather only a part of that. A smaller share flags more waves on nearly right orbits.
_IN_OTHER_SIDEBANDS = 0.3


def fits_well(along: Track, orbit: Orbit) -> bool:
    """Tell whether subtracting the best steady wave from demodulated strain leaves only noise.

    The residual of the strain `along` is summed in bins of time and of the `orbit`'s phase, at
    several resolutions, and its χ² must be within the limit at each.
    """
    residual = _Residual(along, orbit)
    for parts, around in itertools.product(_PARTS, _PARTS if orbit.asini else (1,)):
        if 1 < parts * around <= _MOST_CELLS:
            chi_squared, degrees = residual.chi_squared(parts, around)
            if chi_squared > _NOISE_MARGIN * chdtri(degrees, _FALSE_ALARM):
                return False
    return True


def is_sideband(along: Track, orbit: Orbit) -> bool:
    """Tell whether the peak in the demodulated strain `along` is likely only an orbital sideband.

    It is if, after the best steady wave is subtracted, what repeats with the `orbit` is significant
    and has more than the share `_IN_OTHER_SIDEBANDS` of the peak's 2F. The peak's frequency is then
    in doubt. For an isolated star the answer is False.
    """
    residual = _Residual(along, orbit)
    for parts, around in ((1, 16), (1, 64), (4, 64)) if orbit.asini else ():
        in_time_alone = residual.chi_squared(parts, 1)
        chi_squared, degrees = np.subtract(residual.chi_squared(parts, around), in_time_alone)
        significant = chi_squared > _NOISE_MARGIN * chdtri(degrees, _FALSE_ALARM)
        if significant and chi_squared - degrees > _IN_OTHER_SIDEBANDS * residual.two_f:
            return True
    return False


class _Residual:
    """A track less its best steady wave, filtered with that wave in each block."""

    def __init__(self, along: Track, orbit: Orbit) -> None:
        """Subtract the best steady wave from the demodulated strain `along`, and keep the rest.

        The wave is scaled by a fitted complex gain in each detector, and the noise is that of
        `for_errors`. Only the period of the `orbit` is used, to give the data their orbital phases.
        """
        track = for_errors(along)
        wave, self.two_f = track.wave, track.two_f
        found, self._expected = wave.conj() * track.value, track.weight * np.abs(wave) ** 2
        # Each detector has its own error of calibration.
        gains = binned(track.detector, found, 0) / np.bincount(track.detector, self._expected).clip(
            1e-9
        )
        self._residual = found - gains[track.detector] * self._expected
        elapsed = track.elapsed
        self._elapsed = (elapsed - elapsed.min()) / (np.ptp(elapsed) + 1)
        self._angle = track.tau / orbit.period % 1

    def chi_squared(self, parts: int, around: int) -> tuple[float, int]:
        """Return the χ² of the data less their best steady wave, and its degrees of freedom.

        The residual is summed coherently in bins, which cut the runs into `parts` and the orbital
        phase into `around` equal parts. Each bin with data has two degrees of freedom.
        """
        cell = (self._elapsed * parts).astype(int) * around
        cell += (self._angle * around).astype(int) % around
        variance = np.bincount(cell, self._expected)
        filled = variance > 0
        sums = binned(cell, self._residual, 0)[filled]
        return float(2 * np.abs(sums) ** 2 @ (1 / variance[filled])), 2 * int(filled.sum())
