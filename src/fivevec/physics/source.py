"""The star that is searched for."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Source:
    """A sky position (ICRS, radians) and a known spin-down.

    `spindown` holds the derivatives of the wave frequency (Hz/s, Hz/s², ...) at the start of the
    search's span. Where an ephemeris gives that `frequency` itself, a bin is centred on it.
    """

    name: str
    ra: float
    dec: float
    spindown: tuple[float, ...] = ()
    frequency: float = 0.0

    @property
    def direction(self) -> np.ndarray:
        """The unit vector towards the source."""
        across = math.cos(self.dec)
        return np.array(
            [across * math.cos(self.ra), across * math.sin(self.ra), math.sin(self.dec)]
        )

    def spindown_cycles(self, tau: np.ndarray) -> np.ndarray:
        """Return f1·τ²/2 + f2·τ³/6 + …, for emission times τ in seconds from the span's start."""
        cycles = np.zeros_like(tau, dtype=float)
        for order, derivative in enumerate(self.spindown, start=2):
            cycles += derivative / math.factorial(order) * tau**order
        return cycles

    def drift_range(self, duration: float) -> tuple[float, float]:
        """Return the lowest and highest change of frequency (Hz) within `duration` seconds."""
        if not self.spindown:
            return 0.0, 0.0
        tau = np.linspace(0, duration, 257)
        drift = np.zeros_like(tau)
        for order, derivative in enumerate(self.spindown, start=1):
            drift += derivative / math.factorial(order) * tau**order
        return float(drift.min()), float(drift.max())
