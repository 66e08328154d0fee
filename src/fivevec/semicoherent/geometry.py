"""A box of orbits as a span sees it, and small changes of an orbit as phases.

Near an orbit with the phase θ = Ω·(τ − tasc), another one takes from a wave the phase

    δ₁·sin θ − δ₂·cos θ − δ₃·x·cos θ,    x = (τ − tasc)/σ,    σ = span/√12,

with tasc in the middle of the span. δ₁ + iδ₂ is 2πf times the change of asini·exp(iΩ·tasc), δ₃
is that of the period, and the wave loses the share |δ|²/2 of its power.
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit

# Segments are counted in this period if the star has no orbit. It keeps step with no day.
_NO_ORBIT = 68_000.0


@dataclass(frozen=True)
class Geometry:
    """A `box` over the `duration` after GPS `epoch`. Its eccentricity and ω have no width."""

    box: OrbitBox
    epoch: float
    duration: float

    @cached_property
    def centre(self) -> Orbit:
        """The box's central orbit, with its node in the middle of the span."""
        centre = self.box.centre
        return self.carried(centre if centre.asini else replace(centre, period=_NO_ORBIT))

    @cached_property
    def half_widths(self) -> np.ndarray:
        """Those of asini, the period and the epoch of the ephemeris."""
        return (np.subtract(self.box.high, self.box.low) / 2)[[0, 1, 4]]

    @cached_property
    def turns(self) -> float:
        """The orbits from the ephemeris to the span: the node moves so much with the period."""
        return round((self.centre.tasc - self.box.centre.tasc) / self.centre.period)

    @cached_property
    def free(self) -> np.ndarray:
        """Which of δ₁, δ₂ and δ₃ vary among the box's templates."""
        asini, period, node = self.half_widths > 0
        return np.array([asini or period or node, period or node, period])

    @property
    def slack(self) -> float:
        """The seconds by which emission times reach past the span."""
        return 600 + 2 * self.box.fastest.asini + self.half_widths[1] * self._orbits

    @property
    def _orbits(self) -> float:
        return self.duration / self.centre.period

    def carried(self, orbit: Orbit, near: float | None = None) -> Orbit:
        """Return the same orbit, with its node next to a GPS time: by default, the middle."""
        near = self.epoch + self.duration / 2 if near is None else near
        return replace(
            orbit, tp=orbit.tp + orbit.period * round((near - orbit.tasc) / orbit.period)
        )

    def orbit(self, asini: float, period: float, node: float) -> Orbit:
        """Return the orbit with these elements, and the box's shape."""
        return Orbit.from_tasc(asini, period, self.centre.ecc, self.centre.argp, node)

    def period_slope(self, asini: float, frequency: float) -> float:
        """Return δ₃ for a second more of period."""
        return math.tau**2 * frequency * asini / self.centre.period * self._orbits / math.sqrt(12)

    def offset(self, frame: Orbit, other: Orbit, frequency: float) -> np.ndarray:
        """Return the δ of `other`, from a `frame` whose node is in the middle."""
        later = self.carried(other, frame.tasc).tasc - frame.tasc
        change = cmath.rect(other.asini, math.tau * later / frame.period) - frame.asini
        change *= math.tau * frequency
        slope = self.period_slope(frame.asini, frequency)
        return np.array([change.real, change.imag, slope * (other.period - frame.period)])

    def moved(self, frame: Orbit, offset: np.ndarray, frequency: float) -> Orbit:
        """Return the orbit at δ = `offset`."""
        if not offset.any():
            return frame
        size, angle = cmath.polar(frame.asini + complex(*offset[:2]) / (math.tau * frequency))
        slope = self.period_slope(frame.asini, frequency)
        period = frame.period + (float(offset[2]) / slope if slope else 0)
        return self.orbit(size, period, frame.tasc + angle / math.tau * frame.period)

    def tied(self, orbit: Orbit) -> Orbit:
        """Return the nearest orbit whose node follows from its period, if the box demands that."""
        centre, (_, period, node) = self.centre, self.half_widths
        if node or not period:
            return orbit
        lever = self._orbits**2 / 12
        longer = self.turns * (orbit.tasc - centre.tasc) + lever * (orbit.period - centre.period)
        longer /= self.turns**2 + lever
        return self.orbit(orbit.asini, centre.period + longer, centre.tasc + self.turns * longer)

    def phases(self, frame: Orbit, tau: np.ndarray) -> np.ndarray:
        """Return the factors of δ at these emission times, as three rows of float32."""
        since = tau - (frame.tasc - self.epoch)
        turns = since / frame.period
        theta = (turns - np.rint(turns)).astype(np.float32) * np.float32(math.tau)
        cos = np.cos(theta)
        return np.array([np.sin(theta), -cos, -cos * since * (12**0.5 / self.duration)], np.float32)
