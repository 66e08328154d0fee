"""Which peaks one wave can make, on wrong orbits and at other frequencies.

An orbit that is off by n radians moves up to 0.67·n^(−1/3) of the amplitude n/period Hz away.
Gaps in the data and the steps of the weights leak a little further.
"""

import math
from dataclasses import dataclass

from fivevec.followup.clusters import leaked_share
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.semicoherent.design import Design

#: Hz within which a wave has its sidereal peaks, and those of the nearest orbits. Margin: the nine
#: peaks span 8 sidereal frequencies. A larger value hides more weak waves beside a loud one.
NEAR = 12 / SIDEREAL_DAY

#: The gain of the flattening changes as a wave sweeps through its Doppler range, which makes
#: sidebands across that range, with up to this share of its SNR. Margin: they reach about 1% in
#: simulations. A smaller share would list them as signals, and a larger one hides more weak waves.
FLATTENED_SHARE = 0.03

#: The SNR² that a fitted track finds in noise alone, for each piece of the second stage. Fitted:
#: `python -m docs.fits.noise_per_piece` measures 4.6 and 5.0 in 18 and 13 pieces, but 6.7 in 6. A
#: wave near the threshold gains only about 2.
NOISE_PER_PIECE = 5

# The radians by which the second stage can climb out of the box, towards a louder sideband.
# Derived: it takes fewer than 8 steps, each of less than a radian.
_CLIMB = 8


@dataclass(frozen=True)
class Sidebands:
    """Tells which peaks one wave can make on the wrong templates of a search with this `design`.

    The peaks of a wave outside the box reach `further` Hz more.
    """

    design: Design
    further: float = 0.0

    @property
    def extent(self) -> float:
        """The greatest distance in Hz from a wave at which a wrong template can show a peak of it.

        It covers the orbital sidebands on any template of the box, the sidereal peaks, the wrong
        tracks, and the `further` Hz that are allowed for a wave outside the box.
        """
        geometry = self.design.geometry
        size, period, node = geometry.half_widths
        turn = min(1, math.tau * (node + abs(geometry.turns) * period) / geometry.centre.period)
        across = 2 * math.hypot(size, turn * geometry.box.fastest.asini)
        # Two second harmonics differ by up to asini·e, and each radian moves twice as far.
        across += 2 * geometry.eccentric * geometry.box.fastest.asini * geometry.eccentricities[1]
        within = (math.tau * self.design.band.high * across + _CLIMB) / geometry.centre.period
        return self.near + within + self.further

    @property
    def near(self) -> float:
        """The Hz within which a wave has its sidereal peaks, and those of parts of other tracks."""
        return NEAR + 2 * self.design.tracks.reach

    def explains(self, loud: tuple[float, float], weak: tuple[float, float]) -> bool:
        """Tell whether the `weak` peak may be only a sideband or a leak of the `loud` one's wave.

        Each peak is a pair of its frequency in Hz and its SNR.
        """
        geometry, apart = self.design.geometry, abs(loud[0] - weak[0])
        if apart <= self.near:
            return True
        period, pieces = geometry.centre.period, self.design.pieces
        # The fitted track adds noise to an SNR, which is taken off. Margin: so are 3 standard
        # deviations, but at least 1 is left, or any wave would explain the peak.
        weak_snr = max(math.sqrt(max(weak[1] ** 2 - NOISE_PER_PIECE * pieces, 0)) - 3, 1)
        if apart > self.extent:
            further = apart - self.extent
            # Margin: gaps in the data may leak up to a tenth of the SNR, falling as 1/distance.
            through_gaps = 1 / max(10 * further * period, 10)
            return weak_snr < loud[1] * max(
                through_gaps, leaked_share(further, geometry.runs.seconds)
            )
        # Two sidebands of a louder wave outside the search are whole orbital frequencies apart.
        between = abs(math.remainder(apart, 1 / period)) * geometry.runs.seconds / pieces
        # Margin: 0.85 in place of the Bessel functions' 0.67, as the loud peak may itself be off
        # its orbit. Less would list sidebands as signals, and more hides weak waves.
        sideband_snr = 0.85 * loud[1] * ((apart - self.near) * period + 1) ** (-1 / 3)
        return weak_snr < sideband_snr or between < 0.5
