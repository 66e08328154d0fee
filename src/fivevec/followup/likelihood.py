"""2F near a frequency and orbit, from a track that is folded into a few hundred cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.track import Track, binned
from fivevec.physics.wander import NO_DRIFT, Drifts, drift_cycles

# The parts of the span that are summed apart. Margin: with fewer, a change of the frequency or the
# period would dephase within a part. More cost time in every step of the sampler.
_PARTS = 12


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of orbits and frequencies close to those at which a `track` was demodulated.

    These are `frequency` Hz and the orbit at the coordinates `start` of the `prior`. A point y is
    the orbit's coordinates and, if the wave is `steady`, last the cycles that a change of frequency
    adds in the span's `duration`. Such changes add a phase that is smooth in time and around the
    orbit, so the blocks are summed once into cells of time and orbital phase.

    If the range `drifts` has a width, the drift is free too. The demodulation's is `fdot` Hz/s. Its
    coordinate runs from −1 to 1 across that range, and follows those of the orbit in every y.
    """

    track: Track
    frequency: float
    prior: OrbitPrior
    start: np.ndarray
    duration: float
    steady: bool
    fdot: float = 0.0
    drifts: Drifts = NO_DRIFT

    @property
    def drift_scale(self) -> float:
        """The Hz/s in one unit of the drift's coordinate, which is 0 if the drift is not free."""
        return (self.drifts[1] - self.drifts[0]) / 2

    @property
    def bounded(self) -> int:
        """The number of coordinates that have walls at ±1: the orbit's, and any free drift's."""
        return len(self.start) + bool(self.drift_scale)

    def reach(self, y: np.ndarray) -> np.ndarray:
        """Return the distance of each bounded coordinate of `y` from its prior's centre."""
        count = len(self.start)
        return np.r_[self.prior.reach(y[:count]), np.abs(y[count : self.bounded])]

    def log_prior(self, y: np.ndarray) -> np.ndarray:
        """Return the log prior of each row of parameters `y`, which is −inf beyond any wall."""
        count = len(self.start)
        inside = np.all(np.abs(y[:, count : self.bounded]) <= 1, axis=1)
        return np.where(inside, self.prior.log_density(y[:, :count]), -np.inf)

    def added_drift(self, y: np.ndarray) -> np.ndarray:
        """Return the Hz/s by which the drift of each point `y` exceeds that of the demodulation."""
        return self.drift_scale * (y - self.origin)[..., len(self.start) : self.bounded].sum(-1)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cell of each short block of the data, and each cell's emission time (s) and weight.

        A cell gathers the blocks in one twelfth of the span and one small range of orbital phase.
        Its time has their mean orbital phase, in the turn nearest to their mean.
        """
        orbit, tau, weight = self.prior.orbit(self.start), self.track.tau, self.track.weight
        period = orbit.period if len(self.start) else self.duration / _PARTS
        period = min(period, self.duration / 2)
        # Margin: 24 cells around a circle, and more for the fast periastron of an ellipse.
        around = min(math.ceil(24 / (1 - orbit.ecc) ** 1.5), 200) if len(self.start) else 4
        turn, angle = np.divmod(tau / period, 1)
        part = ((tau - tau.min()) * (_PARTS / (np.ptp(tau) + 1))).astype(int)
        cell = np.unique(part * around + (angle * around).astype(int), return_inverse=True)[1]
        weights = np.bincount(cell, weight)
        turn, angle = (np.bincount(cell, weight * each) / weights for each in (turn, angle))
        return cell, (np.rint(turn) + angle) * period, weights

    @cached_property
    def root(self) -> np.ndarray:
        """The 2×2 matrix R for which R·R.T is the covariance of the + and × complex amplitudes.

        R times the two whitened filter outputs gives the amplitudes that fit best, in strain.
        """
        variances, directions = np.linalg.eigh(self.track.covariance)
        return directions * np.sqrt(np.maximum(variances, 0))

    @cached_property
    def _sums(self) -> np.ndarray:
        """The data through the two whitened antenna-pattern filters, of shape (2, cells).

        Each entry is the complex sum over one cell of time and orbital phase.
        """
        return self.folded(self.track, self.cells[0], len(self.cells[1]))

    @cached_property
    def _delay(self) -> np.ndarray:
        """The orbital delay in seconds, of shape (1, cells), for the orbit of the demodulation.

        It is taken at the time of each cell in which the data are summed.
        """
        return self.prior.delays(self.start[np.newaxis], self.cells[1])

    @property
    def origin(self) -> np.ndarray:
        """The parameters y at which the data were demodulated.

        They are the orbit's coordinates in the prior, that of any free drift and, for a `steady`
        wave, last a 0 for no change of frequency.
        """
        drift = [(self.fdot - self.drifts[0]) / self.drift_scale - 1] if self.drift_scale else []
        return np.r_[self.start, drift, [0.0] * self.steady]

    def folded(self, track: Track, index: np.ndarray, size: int) -> np.ndarray:
        """Return the demodulated strain `track` through two filters, summed in `size` groups.

        The filters are the whitened antenna patterns, and `index` has the group of each of the
        track's short blocks. The shape is (2, `size`). The squared moduli of the two rows' totals
        add up to F.
        """
        parts = self.root.T @ track.response * track.value
        return np.array([binned(index, row, size) for row in parts])

    def turns(self, y: np.ndarray) -> np.ndarray:
        """Return the phase factors that move the demodulation to each row of parameters `y`.

        A row has the orbit's coordinates in the prior and, for a `steady` wave, last the change of
        frequency in cycles over the span. The shape is (rows, cells), for the cells of time and
        orbital phase in which the data are summed.
        """
        tau, cycles = self.cells[1], np.zeros((len(y), len(self.cells[1])))
        if count := len(self.start):
            cycles -= self.frequency * (self.prior.delays(y[:, :count], tau) - self._delay)
        if self.drift_scale:
            cycles += np.outer(self.added_drift(y), drift_cycles(1, self.duration, tau))
        if self.steady:
            cycles += np.outer(y[:, -1], tau / self.duration)
        return np.exp(-2j * np.pi * cycles)

    def outputs(self, y: np.ndarray) -> np.ndarray:
        """Return two complex filter outputs for each row of `y`, whose squared moduli add up to F.

        The filters are the whitened antenna patterns, and the shape is (rows, 2). A row has the
        orbit's coordinates in the prior and, for a `steady` wave, last the change of frequency in
        cycles over the span.
        """
        parts = np.array_split(y, len(y) // 256 + 1)
        return np.concatenate([self.turns(part) @ self._sums.T for part in parts])

    def log(self, y: np.ndarray) -> np.ndarray:
        """Return F at each row of `y`: the log likelihood, marginalised over flat amplitudes.

        A row has the orbit's coordinates in the prior and, for a `steady` wave, last the change of
        frequency in cycles over the span. The orbit's prior is not included.
        """
        return np.sum(np.abs(self.outputs(y)) ** 2, axis=1)

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse covariance of the orbit's coordinates and, if `steady`, of the frequency.

        The coordinates run from −1 to 1 across the prior's box, and the frequency is in cycles over
        the span. It is the Fisher matrix with the amplitudes free, plus weak Gaussian priors: as
        wide as the box, and some three cycles wide.
        """
        cell, tau, _ = self.cells
        slopes = -self.frequency * self.prior.slopes(self.start, tau)
        drift = [drift_cycles(self.drift_scale, self.duration, tau)] if self.drift_scale else []
        slopes = math.tau * np.vstack([slopes, *drift, *[tau / self.duration] * self.steady])
        track, wave = self.track, self.track.amplitudes @ self.track.response
        power = np.bincount(cell, track.weight * np.abs(wave) ** 2)
        slopes -= (slopes @ power / power.sum())[:, np.newaxis]
        overlap = self.root.T @ track.response * (track.weight * wave)
        absorbed = slopes @ np.array([binned(cell, row, len(tau)) for row in overlap]).T
        fisher = 2 * ((slopes * power) @ slopes.T - (absorbed @ absorbed.conj().T).real)
        # Minutes of data say nothing of the frequency that the amplitudes cannot mimic.
        return fisher + np.diag(np.r_[np.ones(self.bounded), [0.1] * self.steady])

    @cached_property
    def scale(self) -> np.ndarray:
        """The matrix S that turns rows z of unit normal numbers into parameters y = origin + z·S.

        These y, the orbit's coordinates and any change of frequency, have the inverse of
        `precision` as their covariance.
        """
        return np.linalg.inv(np.linalg.cholesky(self.precision))

    def peak(self) -> np.ndarray:
        """Return the parameters y of the likelihood's maximum nearest to those of the demodulation.

        They are the orbit's coordinates in the prior and, for a `steady` wave, last the change of
        frequency in cycles over the span. A mild penalty outside the prior's box keeps an element
        that the data hardly measure near the box.
        """
        count = len(self.origin)
        probes = 1e-2 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

        def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
            """Return a penalty for leaving the box of orbits minus F, and its gradient.

            Both are taken `steps` standard deviations from the start, at origin + steps·scale.
            """
            y = self.origin + (steps + probes) @ self.scale
            outside = np.maximum(np.abs(y[:, : self.bounded]) - 1, 0)
            values = np.sum(outside**2, axis=1) / 2 - self.log(y)
            return values[0], (values[1 : count + 1] - values[count + 1 :]) / 2e-2

        options = {"gtol": 2e-2, "maxiter": 50}
        best = minimize(loss, np.zeros(count), jac=True, options=options)
        return self.origin + best.x @ self.scale
