"""A pulsar's rotation, with its glitches and timing noise, as the phase of its wave.

Frequencies and cycles are the wave's, twice the spin's. Times are barycentric GPS seconds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

_MAX_DEGREE = 8
_GOOD_FIT = 1e-3  # cycles, r.m.s.


@dataclass(frozen=True)
class Waves:
    """A sum of sinusoids about `epoch`; each term is (rad/s, sine amplitude, cosine amplitude)."""

    epoch: float
    terms: tuple[tuple[float, float, float], ...]

    def __call__(self, gps: np.ndarray) -> np.ndarray:
        """Return the sum at these times."""
        t = gps - self.epoch
        parts = (a * np.sin(rate * t) + b * np.cos(rate * t) for rate, a, b in self.terms)
        return sum(parts, np.zeros_like(t))


@dataclass(frozen=True)
class Offsets:
    """A table of values, joined by straight lines, or each held until the next if `stepped`."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    stepped: bool = False

    def __call__(self, gps: np.ndarray) -> np.ndarray:
        """Return the values at these times."""
        if self.stepped:
            return np.take(self.values, np.searchsorted(self.times, gps) - 1, mode="clip")
        return np.interp(gps, self.times, self.values)


@dataclass(frozen=True)
class Glitch:
    """Cycles that are added from `start` to `end`.

    They are `phase`, the series of a frequency and its `derivatives` about `epoch`, and steps of
    frequency that decay, each given in `decays` as (Hz, seconds).
    """

    start: float
    epoch: float
    phase: float
    derivatives: tuple[float, ...]
    decays: tuple[tuple[float, float], ...] = ()
    end: float = math.inf

    def unsteady(self, gps: np.ndarray, since: float) -> np.ndarray:
        """Return its cycles, less the series if that was already in force at `since`."""
        t = gps - self.epoch
        active = (gps >= self.start) & (gps < self.end)
        cycles = (self.phase + series(self.derivatives, t)) * (active - float(self.holds(since)))
        for step, time in self.decays:
            cycles -= step * time * np.expm1(-np.maximum(t, 0) / time)
        return cycles

    def holds(self, gps: float) -> bool:
        """Tell whether it is in force at a time."""
        return self.start <= gps < self.end


@dataclass(frozen=True)
class Spin:
    """The frequency and its `derivatives` at `epoch`, with `glitches` and `noise` in cycles."""

    derivatives: tuple[float, ...]
    epoch: float
    glitches: tuple[Glitch, ...] = ()
    noise: tuple[Waves | Offsets, ...] = ()

    def at(self, start: float, duration: float) -> list[float]:
        """Return the frequency and its derivatives at `start` that best follow it for a span."""
        parts = [_carried(self.derivatives, start - self.epoch)]
        parts += [_carried(g.derivatives, start - g.epoch) for g in self.glitches if g.holds(start)]
        parts.append(self.fitted(start, duration))
        return [math.fsum(terms) for terms in zip_longest(*parts, fillvalue=0.0)]

    def unsteady(self, gps: np.ndarray, since: float) -> np.ndarray:
        """Return the cycles that the series in force at `since` leave out."""
        parts = [glitch.unsteady(gps, since) for glitch in self.glitches]
        return sum(parts + [noise(gps) for noise in self.noise], np.zeros_like(gps))

    def fitted(self, start: float, duration: float) -> list[float]:
        """Return the shortest series at `start` that follows the `unsteady` cycles of a span."""
        if not duration or not (self.glitches or self.noise):
            return []
        t = np.linspace(0, duration, 1024)
        cycles = self.unsteady(start + t, start)
        for degree in range(_MAX_DEGREE + 1):
            fit = np.polynomial.Polynomial.fit(t, cycles, degree)
            if np.std(cycles - fit(t)) < _GOOD_FIT:
                break
        # Rounded, so that machines whose linear algebra differs agree on a job's settings.
        return [float(f"{fit.deriv(n)(0.0):.8e}") for n in range(1, degree + 1)]


def series(derivatives: Sequence[float], t: np.ndarray) -> np.ndarray:
    """Return the cycles f·t + f1·t²/2 + … of a frequency and its derivatives."""
    terms = (term / math.factorial(n) * t**n for n, term in enumerate(derivatives, start=1))
    return sum(terms, np.zeros_like(t))


def _carried(derivatives: Sequence[float], elapsed: float) -> list[float]:
    return [
        math.fsum(term * elapsed**k / math.factorial(k) for k, term in enumerate(derivatives[n:]))
        for n in range(len(derivatives))
    ]
