"""The best orbit near a template, and a map of 2F around it, from a candidate's track."""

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

# The map reaches to orbital phase errors of this many radians. Derived: 2F falls as J_0(z)², whose
# first two rings end at z = 8.7.
_MAP_PHASE = 8.0


@dataclass(frozen=True)
class Neighbourhood:
    """2F at frequencies and orbits near a `seed`.

    `track` is the data demodulated at the seed, with its times in seconds after GPS `epoch`.
    """

    seed: Seed
    track: Track
    epoch: float

    def best(self, box: OrbitBox) -> Seed:
        """Return the `seed`, a peak found at a template, moved to the nearest maximum of 2F.

        The frequency changes, and those orbital elements in which `box` has a width. The `loudness`
        stays the template's 2F. An element that the data hardly measure stays near the template's,
        by a Gaussian prior of the box's half-width.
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
            """Return the frequency offset (Hz) and the orbit at a `step` from the starting peak.

            `step`[0] is the offset in units of 1/span. The rest are the changes of the free orbital
            elements, in half-widths of the box.
            """
            x = np.zeros(5)
            x[axes] = step[1:]
            return step[0] * unit, orbit_at(box, x)

        def loss(y: np.ndarray) -> float:
            """Return −ln(likelihood × prior) at a step `y` from the starting peak.

            The log-likelihood is half of 2F. `y` changes the frequency and the free orbital
            elements, in units of the peak's width.
            """
            offset, orbit = place(step := scale @ y)
            turns = offset * tau + seed.frequency * (delay - orbit.delay(tau, self.epoch))
            two_f = np.sum(np.abs(filtered @ np.exp(-2j * np.pi * turns)) ** 2)
            return float(prior @ step**2 - two_f) / 2

        # Margins: in widths of the peak, these stop within about 0.02 of its top.
        options = {"eps": 1e-2, "gtol": 2e-2, "maxiter": 30}
        offset, orbit = place(scale @ minimize(loss, np.zeros(len(prior)), options=options).x)
        return Seed(seed.frequency + offset, orbit, seed.loudness, seed.fdot)

    def map(self, centre: Seed) -> OrbitMap:
        """Return 2F on a square grid around the orbit of the peak `centre`, at its frequency.

        The first axis is asini in light-seconds, and the second a shift of the orbit to later
        times, in seconds.
        """
        orbit, tau, frequency = centre.orbit, self.track.tau, centre.frequency
        delay = orbit.delay(tau, self.epoch)
        turns = (frequency - self.seed.frequency) * tau
        turns += frequency * (self.seed.orbit.delay(tau, self.epoch) - delay)
        filtered = self.track.whitened * self.track.value * np.exp(-2j * np.pi * turns)
        filtered = filtered.astype(np.complex64)

        # The two changes are small enough for their delays to add: at most 30% and 0.3 rad.
        reach = min(_MAP_PHASE / (math.tau * frequency * orbit.asini), 0.3) if orbit.asini else 0
        shares = np.linspace(-reach, reach, MAP_POINTS)
        asini, later = orbit.asini * shares, orbit.period / math.tau * shares

        def phases(other: Orbit) -> np.ndarray:
            """Return the phase factors that move demodulated data to the orbit `other`.

            There is one for each block of time. The data are taken to be demodulated at the map's
            central orbit and frequency.
            """
            change = other.delay(tau, self.epoch) - delay
            return np.exp(2j * np.pi * frequency * change).astype(np.complex64)

        sizes = np.array([phases(replace(orbit, asini=orbit.asini + step)) for step in asini])
        times = np.array([phases(replace(orbit, tp=orbit.tp + step)) for step in later])
        two_f = sum(np.abs((sizes * output) @ times.T) ** 2 for output in filtered)
        return OrbitMap(orbit.asini + asini, later, np.asarray(two_f))
