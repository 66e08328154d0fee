"""Which peaks one wave can make, on wrong orbits and at other frequencies.

An orbit that is off by n radians moves up to 0.67·n^(−1/3) of the amplitude n/period Hz away.
Gaps in the data and the steps of the weights leak a little further.
"""

import math
from dataclasses import dataclass

from fivevec.followup.clusters import leaked_share
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.segments import count_pieces

#: Hz within which a wave has its sidereal peaks, and those of the nearest orbits.
NEAR = 12 / SIDEREAL_DAY

#: The gain of the flattening changes as a wave sweeps through its Doppler range, which makes
#: sidebands across that range. They reach about 1% of the SNR in simulations; this is a margin.
FLATTENED_SHARE = 0.03

# The radians by which the second stage can climb out of the box, towards a louder sideband.
_CLIMB = 8


@dataclass(frozen=True)
class Sidebands:
    """The peaks that waves make in a search, which reach `further` Hz for one outside its box."""

    design: Design
    further: float = 0.0

    @property
    def extent(self) -> float:
        """The Hz from a wave to its furthest sideband within the box."""
        geometry = self.design.geometry
        size, period, node = geometry.half_widths
        turn = min(1, math.tau * (node + abs(geometry.turns) * period) / geometry.centre.period)
        across = 2 * math.hypot(size, turn * geometry.box.fastest.asini)
        within = (math.tau * self.design.band.high * across + _CLIMB) / geometry.centre.period
        return NEAR + within + self.further

    def explains(self, loud: tuple[float, float], weak: tuple[float, float]) -> bool:
        """Tell whether the second frequency and SNR may be a peak of the wave with the first."""
        geometry, apart = self.design.geometry, abs(loud[0] - weak[0])
        if apart <= NEAR:
            return True
        period, pieces = geometry.centre.period, count_pieces(self.design.wander, geometry.duration)
        # The fitted track adds some noise to an SNR. Were none left, any wave would explain it.
        own = max(math.sqrt(max(weak[1] ** 2 - 5 * pieces, 0)) - 3, 1)
        if apart > self.extent:
            further = apart - self.extent
            through_gaps = 1 / max(10 * further * period, 10)
            return own < loud[1] * max(through_gaps, leaked_share(further, geometry.duration))
        # Two sidebands of a louder wave outside the search are whole orbital frequencies apart.
        between = abs(math.remainder(apart, 1 / period)) * geometry.duration / pieces
        return own < 0.85 * loud[1] * ((apart - NEAR) * period + 1) ** (-1 / 3) or between < 0.5
