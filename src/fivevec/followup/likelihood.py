"""2F near a frequency and orbit, from a track that is folded into a few hundred cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.track import Track, binned

_PARTS = 12


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of a `track` that was demodulated at `frequency` and the orbit at `start`.

    A point y is the orbit's coordinates and, if the wave is `steady`, last the cycles that a change
    of frequency adds in the `duration`. Such changes add a phase that is smooth in time and around
    the orbit, so the blocks of a part of the span and of the orbit are summed once.
    """

    track: Track
    frequency: float
    prior: OrbitPrior
    start: np.ndarray
    duration: float
    steady: bool

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each block's cell, and the cells' times and weights."""
        orbit, tau, weight = self.prior.orbit(self.start), self.track.tau, self.track.weight
        period = orbit.period if len(self.start) else self.duration / _PARTS
        period = min(period, self.duration / 2)
        around = min(math.ceil(24 / (1 - orbit.ecc) ** 1.5), 200) if len(self.start) else 4
        turn, angle = np.divmod(tau / period, 1)
        part = ((tau - tau.min()) * (_PARTS / (np.ptp(tau) + 1))).astype(int)
        cell = np.unique(part * around + (angle * around).astype(int), return_inverse=True)[1]
        weights = np.bincount(cell, weight)
        turn, angle = (np.bincount(cell, weight * each) / weights for each in (turn, angle))
        return cell, (np.rint(turn) + angle) * period, weights

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix R, for which R·R.T is the covariance of the amplitudes."""
        variances, directions = np.linalg.eigh(self.track.covariance)
        return directions * np.sqrt(np.maximum(variances, 0))

    @cached_property
    def _sums(self) -> np.ndarray:
        return self.folded(self.track, self.cells[0], len(self.cells[1]))

    @cached_property
    def _delay(self) -> np.ndarray:
        return self.prior.delays(self.start[np.newaxis], self.cells[1])

    @property
    def origin(self) -> np.ndarray:
        """The point at which the track was demodulated."""
        return np.r_[self.start, [0.0] * self.steady]

    def folded(self, track: Track, index: np.ndarray, size: int) -> np.ndarray:
        """Sum the blocks' parts of two outputs, whose squares add up to F, by an `index`."""
        parts = self.root.T @ track.response * track.value
        return np.array([binned(index, row, size) for row in parts])

    def turns(self, y: np.ndarray) -> np.ndarray:
        """Return the factor for each cell's sum, at each of the points."""
        tau, cycles = self.cells[1], np.zeros((len(y), len(self.cells[1])))
        if count := len(self.start):
            cycles -= self.frequency * (self.prior.delays(y[:, :count], tau) - self._delay)
        if self.steady:
            cycles += np.outer(y[:, -1], tau / self.duration)
        return np.exp(-2j * np.pi * cycles)

    def outputs(self, y: np.ndarray) -> np.ndarray:
        """Return the two outputs at each of the points."""
        parts = np.array_split(y, len(y) // 256 + 1)
        return np.concatenate([self.turns(part) @ self._sums.T for part in parts])

    def log(self, y: np.ndarray) -> np.ndarray:
        """Return F: the log of the likelihood, summed over amplitudes with a flat prior."""
        return np.sum(np.abs(self.outputs(y)) ** 2, axis=1)

    @cached_property
    def precision(self) -> np.ndarray:
        """The Fisher matrix of the points, with a Gaussian of the box's half-widths."""
        cell, tau, _ = self.cells
        slopes = -self.frequency * self.prior.slopes(self.start, tau)
        slopes = math.tau * np.vstack([slopes, *[tau / self.duration] * self.steady])
        track, wave = self.track, self.track.amplitudes @ self.track.response
        power = np.bincount(cell, track.weight * np.abs(wave) ** 2)
        slopes -= (slopes @ power / power.sum())[:, np.newaxis]
        overlap = self.root.T @ track.response * (track.weight * wave)
        absorbed = slopes @ np.array([binned(cell, row, len(tau)) for row in overlap]).T
        fisher = 2 * ((slopes * power) @ slopes.T - (absorbed @ absorbed.conj().T).real)
        # Minutes of data say nothing of the frequency that the amplitudes cannot mimic.
        return fisher + np.diag(np.r_[np.ones(len(self.start)), [0.1] * self.steady])

    @cached_property
    def scale(self) -> np.ndarray:
        """The steps, one to a row, in which the peak is round and has a width of 1."""
        return np.linalg.inv(np.linalg.cholesky(self.precision))

    def peak(self) -> np.ndarray:
        """Return the nearest peak. An element that the data hardly measure stays near the box."""
        count = len(self.origin)
        probes = 1e-2 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

        def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
            y = self.origin + (steps + probes) @ self.scale
            outside = np.maximum(np.abs(y[:, : len(self.start)]) - 1, 0)
            values = np.sum(outside**2, axis=1) / 2 - self.log(y)
            return values[0], (values[1 : count + 1] - values[count + 1 :]) / 2e-2

        options = {"gtol": 2e-2, "maxiter": 50}
        return (
            self.origin + minimize(loss, np.zeros(count), jac=True, options=options).x @ self.scale
        )
