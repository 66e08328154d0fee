"""The wave of the paper's equation 1, h(t) = Re[H0·(H+·A+(t) + H×·A×(t))·exp(iΦ(t))]."""

import math
from dataclasses import dataclass, field

import numpy as np

from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.physics.response import sidereal_response
from fivevec.physics.source import Source
from fivevec.physics.timing import Timing
from fivevec.physics.wander import drift_cycles, walk, walk_cycles


@dataclass(frozen=True)
class Signal:
    """A continuous wave from the source, in LALSuite's conventions.

    `frequency` (Hz) and `phi0` are the wave's, in the source frame at the start of the span.
    If its spin has a `wander`, `seed` picks the walk. `fdot` is a steady drift of the frequency in
    Hz/s, beyond the source's known spin-down. With either, `frequency` is the mean over the span.
    """

    frequency: float
    h0: float
    cosi: float = 0.0
    psi: float = 0.0
    phi0: float = 0.0
    orbit: Orbit = field(default_factory=Orbit)
    wander: float = 0.0
    seed: int = 0
    fdot: float = 0.0

    @property
    def amplitude(self) -> float:
        """The paper's amplitude H0 = (h0/2)·√(1 + 6·cos²ι + cos⁴ι), its equation 8."""
        return self.h0 / 2 * math.sqrt(1 + 6 * self.cosi**2 + self.cosi**4)

    @property
    def eta(self) -> float:
        """The degree of polarisation, η = −2·cos ι/(1 + cos²ι), the paper's equation 4."""
        return -2 * self.cosi / (1 + self.cosi**2)

    @property
    def polarisation(self) -> np.ndarray:
        """The complex (H+, H×) of the paper's equations 2 and 3, with |H+|² + |H×|² = 1."""
        cos, sin, eta = math.cos(2 * self.psi), math.sin(2 * self.psi), self.eta
        return np.array([cos - 1j * eta * sin, sin + 1j * eta * cos]) / math.hypot(1, eta)

    @property
    def complex_amplitudes(self) -> np.ndarray:
        """The two complex strains H0·exp(i·phi0)·(H+, H×) that multiply the antenna patterns."""
        return self.amplitude * np.exp(1j * self.phi0) * self.polarisation

    def arrival_range(self, source: Source, duration: float) -> tuple[float, float]:
        """Return bounds (Hz) on the wave's frequency at a detector over `duration` seconds.

        They allow for the Doppler shifts of the orbit and the Earth, and all changes of the spin.
        """
        reach = np.abs(walk(self.wander, self.seed, duration)).max() if self.wander else 0
        reach += abs(self.fdot) * duration / 2
        emitted = Band(self.frequency - reach, self.frequency + reach)
        return emitted.with_wings(self.orbit.speed, source, duration)

    def envelope(self, timing: Timing, t: np.ndarray) -> np.ndarray:
        """Return H0·exp(i·phi0)·(H+·A+(t) + H×·A×(t)), the slow complex factor of the strain.

        A+ and A× are the antenna patterns, and the strain is the real part of this factor times
        exp(2πi·`cycles`). The detector times `t` are in seconds after the timing's epoch.
        """
        plus, cross = sidereal_response(timing.response, t)
        amplitudes = self.complex_amplitudes
        return amplitudes[0] * plus + amplitudes[1] * cross

    def cycles(self, timing: Timing, t: np.ndarray) -> np.ndarray:
        """Return the wave's phase (Φ − phi0)/2π at the detector, `t` seconds into the span.

        It is the paper's equation 10, with the spin-down, the drift and the wander added.
        """
        tau = timing.emission_time(t, self.orbit)
        steady = self.frequency * tau + timing.source.spindown_cycles(tau)
        return steady + self.wandered(timing.duration, tau) if self.wander or self.fdot else steady

    def wandered(self, duration: float, tau: np.ndarray) -> np.ndarray:
        """Return the cycles that the spin's wander and drift add by the emission times `tau`.

        `tau` is in seconds from the start of a span of `duration` seconds.
        """
        walked = walk_cycles(walk(self.wander, self.seed, duration), duration, tau)
        return walked + drift_cycles(self.fdot, duration, tau)
