"""A box of orbits as a span sees it, and small changes of an orbit as phases.

Near an orbit with the phase θ = Ω·(τ − tasc), another one takes from a wave the phase

    δ₁·sin θ − δ₂·cos θ − δ₃·x·cos θ,    x = (τ − tasc)/σ,    σ = span/√12,

with tasc in the middle of the span. δ₁ + iδ₂ is 2πf times the change of asini·exp(iΩ·tasc), δ₃
is that of the period, and the wave loses the share |δ|²/2 of its power. For several runs, the
middle and σ are the mean and the r.m.s. of their times.

A range of eccentricities adds δ₄·sin 2θ − δ₅·cos 2θ, where δ₄ + iδ₅ is πf times the change of
asini·e·exp(iω + 2iΩ·tasc).
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.runs import Runs

# Seconds. Segments are counted in this period if the star has no orbit. It keeps step with no day.
_NO_ORBIT = 68_000.0

# A template's eccentricity stops here. Only one with next to no asini comes so far, and it lies far
# outside any box.
_MOST_ECCENTRIC = 0.5


@dataclass(frozen=True)
class Geometry:
    """A `box` of orbits as it is seen in the `runs` of a span that starts at GPS `epoch`.

    It converts between orbits and the phase offsets δ = (δ₁, δ₂, δ₃) in radians, of the size, the
    node and the period. If the box has a range of eccentricities, it holds every ω, and δ has two
    more entries, for the second harmonic.
    """

    box: OrbitBox
    epoch: float
    runs: Runs

    @property
    def duration(self) -> float:
        """The seconds from the start of the first run to the end of the last."""
        return self.runs.duration

    @property
    def eccentricities(self) -> tuple[float, float]:
        """The least and the most eccentricity of the box."""
        return self.box.low[2], self.box.high[2]

    @cached_property
    def eccentric(self) -> bool:
        """Whether the templates differ in eccentricity and ω."""
        return self.box.high[2] > self.box.low[2]

    @cached_property
    def centre(self) -> Orbit:
        """The orbit at the centre of the searched range, with its ascending node next to mid-span.

        A star without an orbit is given a nominal period of 68,000 s. The centre of a range of
        eccentricities is a circle.
        """
        centre = self.box.centre
        if self.eccentric:
            centre = Orbit.from_tasc(centre.asini, centre.period, 0, 0, centre.tasc)
        return self.carried(centre if centre.asini else replace(centre, period=_NO_ORBIT))

    @cached_property
    def half_widths(self) -> np.ndarray:
        """The half-widths of the searched range of orbits: asini (ls), period (s) and epoch (s)."""
        return (np.subtract(self.box.high, self.box.low) / 2)[[0, 1, 4]]

    @cached_property
    def turns(self) -> float:
        """The signed number of whole orbits from the ephemeris' epoch to the middle of the span.

        A second more of period moves the ascending node in the span by this many seconds.
        """
        return round((self.centre.tasc - self.box.centre.tasc) / self.centre.period)

    @cached_property
    def free(self) -> np.ndarray:
        """Three booleans: whether the templates differ in asini, in ascending node and in period.

        These are the directions of the phase offsets δ₁, δ₂ and δ₃. A range of periods frees all
        three, and a range of nodes the first two. A range of eccentricities adds two entries.
        """
        asini, period, node = self.half_widths > 0
        return np.array(
            [asini or period or node, period or node, period, *[True] * 2 * self.eccentric]
        )

    @property
    def slack(self) -> float:
        """The most seconds by which an emission time can lie before or after the span.

        Margin: 600 s cover the 500 light-seconds of the Earth's orbit. The rest is for the star's
        orbit, and for the drift of segments with another period.
        """
        orbits = self.duration / self.centre.period
        return 600 + 2 * self.box.fastest.asini + self.half_widths[1] * orbits

    @property
    def _orbits(self) -> float:
        """The number of central orbital periods in the span, or in the runs' `breadth`."""
        return self.runs.breadth / self.centre.period

    def carried(self, orbit: Orbit, near: float | None = None) -> Orbit:
        """Return the same orbit, with its epoch moved by whole periods to lie next to a GPS time.

        Its ascending node is then the one nearest to `near`, by default the middle of the span.
        """
        near = self.epoch + self.runs.middle if near is None else near
        return replace(
            orbit, tp=orbit.tp + orbit.period * round((near - orbit.tasc) / orbit.period)
        )

    def orbit(self, asini: float, period: float, node: float, shape: complex = 0) -> Orbit:
        """Return the orbit with this asini (ls), period (s) and time of ascending `node` (GPS s).

        In a range of eccentricities, `shape` is its e·exp(iω). Otherwise it has the e and the ω
        that all searched orbits share.
        """
        if self.eccentric:
            ecc, argp = _polar(shape)
            return Orbit.from_tasc(asini, period, min(ecc, _MOST_ECCENTRIC), argp, node)
        return Orbit.from_tasc(asini, period, self.centre.ecc, self.centre.argp, node)

    def period_slope(self, asini: float, frequency: float) -> float:
        """Return the radians by which one second more of orbital period shifts a wave's phase.

        The shift is the offset δ₃: the amplitude of the change in the orbital phase modulation, as
        an r.m.s. over the span. `asini` is in light-seconds, and `frequency` in Hz.
        """
        return math.tau**2 * frequency * asini / self.centre.period * self._orbits / math.sqrt(12)

    def offset(self, frame: Orbit, other: Orbit, frequency: float) -> np.ndarray:
        """Return the δ by which the orbit `other` differs from `frame`, in radians of phase.

        They are for a wave of `frequency` Hz. δ₁ and δ₂ are the changes of its phase modulation
        along and across the frame's, mainly from asini and from the ascending node, and δ₃ is from
        the period. The frame's node must be in the middle of the span.
        """
        later = self.carried(other, frame.tasc).tasc - frame.tasc
        change = cmath.rect(other.asini, math.tau * later / frame.period) - frame.asini
        change *= math.tau * frequency
        slope = self.period_slope(frame.asini, frequency)
        found = [change.real, change.imag, slope * (other.period - frame.period)]
        if self.eccentric:
            second = _second_harmonic(other, math.tau * later / frame.period)
            second = math.tau * frequency * (second - _second_harmonic(frame))
            found += [second.real, second.imag]
        return np.array(found)

    def moved(self, frame: Orbit, offset: np.ndarray, frequency: float) -> Orbit:
        """Return the orbit that differs from `frame` by `offset`, in radians of a wave's phase.

        `offset` is δ, for asini, the ascending node, the period and any second harmonic, and the
        wave has `frequency` Hz. This is the inverse of the method `offset`.
        """
        if not offset.any():
            return frame
        size, angle = _polar(frame.asini + complex(*offset[:2]) / (math.tau * frequency))
        slope = self.period_slope(frame.asini, frequency)
        period = frame.period + (float(offset[2]) / slope if slope else 0)
        second = _second_harmonic(frame) + complex(*offset[3:]) / (math.tau * frequency)
        shape = second * cmath.rect(2 / size, -2 * angle) if size else 0
        return self.orbit(size, period, frame.tasc + angle / math.tau * frame.period, shape)

    def tied(self, orbit: Orbit) -> Orbit:
        """Return the nearest orbit whose node and period agree with an exactly known epoch.

        This applies if the searched orbits have a range of periods but a single epoch, as the
        ascending node in the span then follows from the period. asini is kept. For any other range,
        the orbit is returned as it is.
        """
        centre, (_, period, node) = self.centre, self.half_widths
        if node or not period:
            return orbit
        lever = self._orbits**2 / 12
        longer = self.turns * (orbit.tasc - centre.tasc) + lever * (orbit.period - centre.period)
        longer /= self.turns**2 + lever
        node, shape = centre.tasc + self.turns * longer, cmath.rect(orbit.ecc, orbit.argp)
        return self.orbit(orbit.asini, centre.period + longer, node, shape)

    def phases(self, frame: Orbit, tau: np.ndarray) -> np.ndarray:
        """Return the phase that a wave loses per radian of each offset δ of its orbit from `frame`.

        The offsets are those of asini, the ascending node and the period. The float32 array has
        their three rows sin θ, −cos θ and −x·cos θ at the emission times `tau`, in seconds into the
        span. θ is the frame's orbital phase from its node, and x the time from that node in units
        of span/√12. A range of eccentricities adds the rows sin 2θ and −cos 2θ.
        """
        since = tau - (frame.tasc - self.epoch)
        turns = since / frame.period
        theta = (turns - np.rint(turns)).astype(np.float32) * np.float32(math.tau)
        sin, cos = np.sin(theta), np.cos(theta)
        rows = [sin, -cos, -cos * since * (12**0.5 / self.runs.breadth)]
        if self.eccentric:
            rows += [2 * sin * cos, sin * sin - cos * cos]
        return np.array(rows, np.float32)


def _polar(value: complex) -> tuple[float, float]:
    """Return a modulus and an angle. Unlike `cmath.polar`, it rounds alike with any C library."""
    return math.hypot(value.real, value.imag), cmath.phase(value)


def _second_harmonic(orbit: Orbit, later: float = 0) -> complex:
    """Return the complex amplitude, in light-seconds, of the second harmonic of an orbit's delay.

    It is asini·e·exp(iω)/2 if the orbital phase is counted from the orbit's own node, which lies
    `later` radians of the orbit after the one that it is counted from.
    """
    return cmath.rect(orbit.asini * orbit.ecc / 2, orbit.argp + 2 * later)
