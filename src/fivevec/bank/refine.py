"""The best orbit near a template, and 2F around it, from a candidate's short series."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from fivevec.bank.metric import free_axes, orbit_at, slopes
from fivevec.bank.records import MAP_POINTS
from fivevec.followup.records import OrbitMap, Seed
from fivevec.followup.track import Track
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit

# The map reaches to orbital phase errors of this many radians: two rings around the peak.
_MAP_PHASE = 8.0


@dataclass(frozen=True)
class Neighbourhood:
    """2F near a `seed`, whose `track` counts time from GPS `epoch`."""

    seed: Seed
    track: Track
    epoch: float

    def best(self, box: OrbitBox) -> Seed:
        """Return the frequency and orbit of the nearest peak of 2F.

        Only the elements that the box has a width in are changed. One that the data hardly measure
        stays near the template's, by a Gaussian prior of the box's half-width.
        """
        seed, tau, axes = self.seed, self.track.tau, free_axes(box)
        box = box.moved_to(seed.orbit)
        filtered, unit = self.track.whitened * self.track.value, 1 / np.ptp(tau)
        cycles = np.vstack(
            [tau * unit, -seed.frequency * slopes(box, np.zeros(5), self.epoch, tau)]
        )
        prior = np.r_[0, np.ones(len(axes))]
        metric = math.tau**2 * np.atleast_2d(np.cov(cycles, aweights=self.track.weight, bias=True))
        # In these coordinates the peak is round, with a width of 1.
        scale = np.linalg.inv(np.linalg.cholesky(seed.loudness * metric + np.diag(prior))).T
        delay = seed.orbit.delay(tau, self.epoch)

        def place(step: np.ndarray) -> tuple[float, Orbit]:
            x = np.zeros(5)
            x[axes] = step[1:]
            return step[0] * unit, orbit_at(box, x)

        def loss(y: np.ndarray) -> float:
            offset, orbit = place(step := scale @ y)
            turns = offset * tau + seed.frequency * (delay - orbit.delay(tau, self.epoch))
            two_f = np.sum(np.abs(filtered @ np.exp(-2j * np.pi * turns)) ** 2)
            return float(prior @ step**2 - two_f) / 2

        options = {"eps": 1e-2, "gtol": 2e-2, "maxiter": 30}
        offset, orbit = place(scale @ minimize(loss, np.zeros(len(prior)), options=options).x)
        return Seed(seed.frequency + offset, orbit, seed.loudness)

    def map(self, centre: Seed) -> OrbitMap:
        """Return 2F at the frequency of `centre`, against the size and the phase of its orbit."""
        orbit, tau, frequency = centre.orbit, self.track.tau, centre.frequency
        delay = orbit.delay(tau, self.epoch)
        turns = (frequency - self.seed.frequency) * tau
        turns += frequency * (self.seed.orbit.delay(tau, self.epoch) - delay)
        filtered = (self.track.whitened * self.track.value * np.exp(-2j * np.pi * turns)).astype(
            np.complex64
        )

        # The two changes are small enough for their delays to add.
        reach = min(_MAP_PHASE / (math.tau * frequency * orbit.asini), 0.3) if orbit.asini else 0
        shares = np.linspace(-reach, reach, MAP_POINTS)
        asini, later = orbit.asini * shares, orbit.period / math.tau * shares

        def phases(other: Orbit) -> np.ndarray:
            change = other.delay(tau, self.epoch) - delay
            return np.exp(2j * np.pi * frequency * change).astype(np.complex64)

        sizes = np.array([phases(replace(orbit, asini=orbit.asini + step)) for step in asini])
        times = np.array([phases(replace(orbit, tp=orbit.tp + step)) for step in later])
        two_f = sum(np.abs((sizes * output) @ times.T) ** 2 for output in filtered)
        return OrbitMap(orbit.asini + asini, later, np.asarray(two_f))
