"""The errors of phase that the uncertainties of a pulsar's timing leave during a span."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.physics.pulsar import TimingModel
from fivevec.physics.sky import axes, offset_delay

_SAMPLES = 512


@dataclass(frozen=True)
class Uncertainties:
    """One-sigma errors of a timing model, in seconds and radians. Zero stands for not known."""

    #: Of the wave's frequency and its derivatives, at the GPS time `spin_epoch`.
    spin: tuple[float, ...] = ()
    spin_epoch: float = 0.0
    #: Of the orbital frequency and its derivatives, at the orbit's epoch.
    orbital_rate: tuple[float, ...] = ()
    #: Of the time of the ascending node.
    node: float = 0.0
    asini: float = 0.0
    #: Of the position, as an angle on the sky in any direction.
    position: float = 0.0

    def frequency_error(self, gps: float) -> float:
        """Return the one-sigma error of the wave's frequency at a GPS time, in Hz."""
        elapsed = gps - self.spin_epoch
        return math.hypot(*(e * elapsed**n / math.factorial(n) for n, e in enumerate(self.spin)))

    def orbit_errors(self, elapsed: float, period: float) -> tuple[float, float]:
        """Return the one-sigma errors of the time of node and of the period, in seconds.

        They hold `elapsed` seconds after the orbit's epoch, for an orbit of this `period`.
        """
        rates = list(enumerate(self.orbital_rate))
        turns = (error * elapsed ** (n + 1) / math.factorial(n + 1) for n, error in rates)
        rate = math.hypot(*(error * elapsed**n / math.factorial(n) for n, error in rates))
        return math.hypot(self.node, period * math.hypot(*turns)), rate * period**2

    def phase_errors(
        self, model: TimingModel, start: float, duration: float, frequency: float
    ) -> dict[str, float]:
        """Return the r.m.s. error of the wave's phase over a span, in radians, by its cause.

        The span lasts `duration` seconds from GPS `start`, and `frequency` is the wave's, in Hz.
        The uncertainties are taken as independent. A constant phase and a constant frequency cost
        nothing, as the search covers both.
        """
        t = np.linspace(0, duration, _SAMPLES)
        elapsed = start - self.spin_epoch + t
        drifts = (e * elapsed**n / math.factorial(n) for n, e in enumerate(self.spin[1:], start=2))
        errors = {
            "the spin-down": math.tau * math.hypot(*(_residual(t, cycles) for cycles in drifts)),
            "the position": math.tau * frequency * self._position_delay(model, start, t),
        }
        if binary := model.binary:
            # An error of δ turns in the orbital phase delays the wave by 2π·δ·asini·cos(phase).
            per_second = math.tau * frequency / math.sqrt(2)
            per_turn = math.tau * binary.orbit.asini * per_second
            elapsed = start - binary.epoch + t
            turns = (e * elapsed**n / math.factorial(n) for n, e in enumerate(self.orbital_rate, 1))
            errors["the orbital period"] = per_turn * math.sqrt(sum(np.mean(x**2) for x in turns))
            errors["the orbit's epoch"] = per_turn * self.node / binary.orbit.period
            errors["the orbit's size"] = per_second * self.asini
        return errors

    def _position_delay(self, model: TimingModel, start: float, t: np.ndarray) -> float:
        """Return the r.m.s. delay (s), less its linear trend, that the position's error causes.

        The r.m.s. is over the times `t`, in seconds after GPS `start`.
        """
        offsets = self.position * axes(model.sky.ra, model.sky.dec)[1:]
        return math.hypot(*(_residual(t, offset_delay(start + t, offset)) for offset in offsets))


def _residual(t: np.ndarray, values: np.ndarray) -> float:
    """Return the r.m.s. of `values` about the straight line in `t` that fits them best."""
    t, values = t - t.mean(), values - values.mean()
    return float(np.std(values - t * (t @ values) / (t @ t)))
