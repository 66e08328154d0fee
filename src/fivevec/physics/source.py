"""The star that is searched for."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fivevec.physics.sky import axes
from fivevec.physics.spin import series

#: The wave's frequency over the star's spin, for a mountain and for a slowly turning star's r-mode.
MOUNTAIN, R_MODE = 2.0, 4 / 3


def harmonic_name(harmonic: float) -> str:
    """Return a multiple of the spin as it is written: `2`, `4/3` or `1.57`."""
    fraction = Fraction(harmonic).limit_denominator(3)
    return str(fraction) if math.isclose(fraction, harmonic) else f"{harmonic:.10g}"


@dataclass(frozen=True)
class Source:
    """A sky position (ICRS, radians) and a known spin-down.

    `spindown` holds the derivatives of the wave frequency (Hz/s, Hz/s², ...) at the start of the
    search's span. Where an ephemeris gives that `frequency` itself, a bin is centred on it.

    If several `harmonics` of the spin are searched, both are those of the wave at twice the spin,
    and `near` gives those of any other.
    """

    name: str
    ra: float
    dec: float
    spindown: tuple[float, ...] = ()
    frequency: float = 0.0
    harmonics: tuple[float, ...] = ()

    def near(self, frequency: float) -> "Source":
        """Return the source of the wave at the harmonic of the spin that is nearest to `frequency`.

        Its frequency and spin-down are in proportion to the harmonic. A source without `harmonics`
        has one spin-down at all frequencies, and is returned as it is.
        """
        if not self.harmonics:
            return self
        ratios = (harmonic / MOUNTAIN for harmonic in self.harmonics)
        ratio = min(ratios, key=lambda ratio: abs(ratio * self.frequency - frequency))
        spindown = tuple(ratio * derivative for derivative in self.spindown)
        return Source(self.name, self.ra, self.dec, spindown, ratio * self.frequency)

    @property
    def direction(self) -> np.ndarray:
        """The ICRS unit vector towards the source."""
        return axes(self.ra, self.dec)[0]

    def spindown_cycles(self, tau: np.ndarray) -> np.ndarray:
        """Return the cycles f1·τ²/2 + f2·τ³/6 + … that the spin-down adds to the wave's phase.

        The emission times `tau` are in seconds from the start of the span.
        """
        assert not self.harmonics, "the spin-down depends on the harmonic, so call `near` first"
        cycles = np.zeros_like(tau, dtype=float)
        for order, derivative in enumerate(self.spindown, start=2):
            cycles += derivative / math.factorial(order) * tau**order
        return cycles

    def drift_range(self, duration: float) -> tuple[float, float]:
        """Return the lowest and highest shift (Hz) that the spin-down gives the wave frequency.

        The shifts are taken over the first `duration` seconds of the span, and so include 0.
        """
        assert not self.harmonics, "the spin-down depends on the harmonic, so call `near` first"
        drift = series(self.spindown, np.linspace(0, duration, 257))
        return float(drift.min()), float(drift.max())
