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
        """Return the orbit whose elements lie these `fractions` of the way across the box.

        The five fractions are of (asini, period, ecc, argp, epoch), each 0 at `low` and 1 at
        `high`.
        """
        elements = (self.low + fractions * np.subtract(self.high, self.low)).tolist()
        return Orbit.from_tasc(*elements) if self.by_tasc else Orbit(*elements)

    def fractions(self, orbit: Orbit) -> np.ndarray:
        """Return how far each of an orbit's five elements lies from `low` (0) to `high` (1).

        The order is (asini, period, ecc, argp, epoch). An element in which the box has no width
        gets 0.5, and one outside the box is not clipped.
        """
        width = np.subtract(self.high, self.low)
        return np.divide(self._elements(orbit) - self.low, width, np.full(5, 0.5), where=width > 0)

    def moved_to(self, orbit: Orbit) -> "OrbitBox":
        """Return a box of this size that is centred on `orbit`."""
        centre, half = self._elements(orbit), np.subtract(self.high, self.low) / 2
        return OrbitBox(tuple(centre - half), tuple(centre + half), self.by_tasc)

    def turned_to(self, orbit: Orbit, gps: float) -> "OrbitBox":
        """Return a box of the same orbits whose epochs are centred on that of `orbit` near `gps`.

        Only a box that holds every orbital phase can be turned so. It has no wall in its epoch, and
        a fit must meet none. Any other box is returned as it is.
        """
        width = self.high[-1] - self.low[-1]
        # Margin: half a period may have been typed with six digits.
        if not orbit.asini or width < self.centre.period * (1 - 1e-5):
            return self
        epoch = self._elements(orbit)[-1]
        epoch += orbit.period * round((gps - epoch) / orbit.period)
        low, high = (*self.low[:-1], epoch - width / 2), (*self.high[:-1], epoch + width / 2)
        return OrbitBox(low, high, self.by_tasc)

    def _elements(self, orbit: Orbit) -> np.ndarray:
        """Return an orbit's (asini, period, ecc, argp, epoch) as an array.

        The epoch is its time of ascending node if the box is `by_tasc`, and else that of periapsis.
        """
        epoch = orbit.tasc if self.by_tasc else orbit.tp
        return np.array([orbit.asini, orbit.period, orbit.ecc, orbit.argp, epoch])

    def draw(self, generator: np.random.Generator) -> Orbit:
        """Return a random orbit of the box, uniform in asini, period, ecc, argp and epoch."""
        return self.orbit(generator.random(5))

    @property
    def centre(self) -> Orbit:
        """The orbit in the middle of the box."""
        return self.orbit(np.full(5, 0.5))

    @property
    def has_every_argp(self) -> bool:
        """Whether the argument of periapsis runs over a whole turn."""
        # Margin: half a turn may have been typed as 3.14.
        return self.high[3] - self.low[3] > 6.28

    @property
    def fastest(self) -> Orbit:
        """The box's orbit with the largest Doppler shift: top asini and ecc, shortest period."""
        return self.orbit(np.array([1, 0, 1, 0.5, 0.5]))
