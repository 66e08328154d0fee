"""A box of orbits: the uncertainty of an ephemeris."""

from dataclasses import dataclass

import numpy as np

from fivevec.physics.orbit import Orbit


@dataclass(frozen=True)
class OrbitBox:
    """The orbits between `low` and `high` in (asini, period, ecc, argp, epoch).

    The epoch is the time of ascending node if `by_tasc`, and otherwise that of periapsis. It is
    the one that the ephemeris quotes, so an error of the period grows from there.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    by_tasc: bool = False

    def orbit(self, fractions: np.ndarray) -> Orbit:
        """Return the orbit that lies these five fractions of the way from `low` to `high`."""
        elements = (self.low + fractions * np.subtract(self.high, self.low)).tolist()
        return Orbit.from_tasc(*elements) if self.by_tasc else Orbit(*elements)

    def draw(self, generator: np.random.Generator) -> Orbit:
        """Return an orbit drawn uniformly."""
        return self.orbit(generator.random(5))

    @property
    def centre(self) -> Orbit:
        """The orbit in the middle."""
        return self.orbit(np.full(5, 0.5))

    @property
    def fastest(self) -> Orbit:
        """The orbit with the largest Doppler shift."""
        return self.orbit(np.array([1, 0, 1, 0.5, 0.5]))
