"""The phase of a wave whose frequency takes a random walk, given its data.

A hidden Markov model on a lattice of phase and frequency sums over all tracks, and so weighs the
counts of whole cycles across each gap. Tracks drawn from it are then freed of the lattice by a few
steps of Hamiltonian Monte Carlo, on the phases at the nodes of a spline.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import convolve1d
from scipy.special import logsumexp

from fivevec.followup.pauses import leaps_over, paused
from fivevec.followup.track import Track, binned, segment_spectra
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.wander import diffusion

# The lattice's phases in one cycle. Margin: the nearest loses 0.6% of the power, and more cost
# time.
_PHASES = 24

# Bounds on the lattice's steps in time, and the fewest nodes of the spline. Margin: the upper bound
# limits time and memory, and the lower ones keep the curves smooth for a slow wander.
_LEAST_STEPS, _MOST_STEPS, _LEAST_NODES = 8, 1500, 48

# The largest amplitude of a step's log likelihood as a function of phase. Margin: its peak is then
# 1/√30 = 0.18 rad wide, so it cannot fall between phases 0.26 rad apart. The spline takes up the
# rest.
_SHARPEST = 30.0

# Six polarisations, at the corners of an octahedron on the Poincaré sphere. Derived: any wave has
# at least (1 + 1/√3)/2 = 79% of its power in one of them.
_POLARISATIONS = np.array([[2, 0], [0, 2], [1, 1], [1, -1], [1, 1j], [1, -1j]])


class Lattice:
    """A hidden Markov model of a wandering wave's phase and frequency, for the data of a `track`.

    The span of `duration` seconds is cut into steps, in each of which the frequency moves by about
    one bin; `wander` is its r.m.s. step in ten days, in Hz. One bin of frequency advances the phase
    by one of its own bins in a step. The bins reach past the sidereal peaks on either side.

    The steps of a long pause between runs are left out. `kept` has the numbers of the others, and
    `leaps` each such pause by the place in `kept` of the step before it.
    """

    def __init__(self, track: Track, duration: float, wander: float) -> None:
        """Set up a hidden Markov model of a wave whose frequency takes a random walk.

        This chooses the time steps, the frequency bins and the chances of a jump between bins.
        `track` is the demodulated strain, whose filter outputs are computed here for every step and
        bin. The span lasts `duration` seconds. `wander` is the frequency's r.m.s. step in ten days,
        in Hz, and must be above 0.
        """
        self.track, self.wander = track, wander
        turn, rate = math.tau / _PHASES, math.tau**2 * diffusion(wander)
        steps = math.ceil(duration * (rate / turn**2) ** (1 / 3))
        most_steps = int(_MOST_STEPS * (duration / (duration - track.paused)))
        self.steps = steps = min(max(steps, _LEAST_STEPS), most_steps)
        length = duration / steps
        # Margin: five standard deviations of the walk, the nearest sidereal peak, and two bins.
        reach = 5 * math.sqrt(rate * duration / 3) / math.tau + 1.25 / SIDEREAL_DAY + 2 / duration
        most = min(math.ceil(reach * length * _PHASES), 600)
        self.bins = np.arange(-most, most + 1)
        offsets = self.bins / (length * _PHASES)
        sigma = math.sqrt(rate * length**3) / turn
        empty, kept = paused(track, duration, steps), np.ones(steps, bool)
        self.searched_steps, self.leaps = steps - np.count_nonzero(empty), {}
        for leap in leaps_over(empty, self.bins, _PHASES, sigma):
            kept[leap.first : leap.end] = False
            self.leaps[int(np.count_nonzero(kept[: leap.first])) - 1] = leap
        self.kept = np.flatnonzero(kept)
        self.edges = np.linspace(0, duration, steps + 1)[np.union1d(self.kept, self.kept + 1)]
        only = self.kept if self.leaps else None
        self.outputs, self.information = segment_spectra(track, duration, steps, offsets, only)
        self.jumps = np.arange(-math.ceil(5 * sigma), math.ceil(5 * sigma) + 1)
        self.chances = np.exp(-((self.jumps / sigma) ** 2) / 2)
        self.chances /= self.chances.sum()
        # A state has its step's first phase, and the outputs that of the middle.
        middle = np.arange(_PHASES) + self.bins[:, np.newaxis] / 2
        self.turns = np.exp(-1j * turn * middle)

    def guess(self) -> tuple[np.ndarray, float]:
        """Return the two complex amplitudes of the likeliest of twelve weak waves, and ln B.

        The waves have six polarisations and two SNRs. B is the mean of their Bayes factors against
        Gaussian noise, each over all ways that the phase can wander. Noise reaches B with a
        probability of at most 1/B.
        """
        variances, directions = np.linalg.eigh(self.information.sum(axis=0))
        variances = np.maximum(variances, 1e-9 * variances.max())
        units = _POLARISATIONS / np.linalg.norm(_POLARISATIONS, axis=1, keepdims=True)
        units = units / np.sqrt(2 * variances) @ directions.T
        # Margin: about the weakest wave that could be detected, and one 1.7 times as loud. The
        # bound 1/B holds for any choice; a poor one only makes B smaller.
        snr = math.sqrt(max(40, 1.5 * self.searched_steps))
        waves = np.concatenate([snr * units, 1.7 * snr * units])
        evidences = [self._forward(wave)[1] for wave in waves]
        return waves[np.argmax(evidences)], float(logsumexp(evidences)) - math.log(len(waves))

    def draw(self, wave: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
        """Return `count` posterior draws of the phase that a wandering spin adds, against time.

        `wave` has the two complex amplitudes that are assumed. Each row is one draw, in radians, at
        the times `edges` that bound the hidden Markov model's steps.
        """
        filtered, rows = self._forward(wave)[0], np.arange(count)
        last = generator.choice(filtered[-1].size, count, p=filtered[-1].ravel())
        place, phase = np.divmod(last, _PHASES)
        phases = [phase + self.bins[place], phase]
        for n in reversed(range(len(filtered) - 1)):
            chances = filtered[n]
            if leap := self.leaps.get(n):
                place, phase = leap.draw_back(chances, place, phases[-1], generator)
                phases += [phase + self.bins[place], phase]
                continue
            before = place[:, np.newaxis] + self.jumps
            inside = before.clip(0, len(self.bins) - 1)
            earlier = phases[-1][:, np.newaxis] - self.bins[inside]
            total = np.cumsum(
                chances[inside, earlier % _PHASES] * self.chances * (inside == before), axis=1
            )
            jump = (total < total[:, -1:] * generator.random((count, 1))).sum(axis=1)
            place = inside[rows, jump]
            phases.append(earlier[rows, jump])
        return np.array(phases[::-1]).T * (math.tau / _PHASES)

    def _forward(self, wave: np.ndarray) -> tuple[list[np.ndarray], float]:
        """Run the hidden Markov model's forward algorithm, for the two complex amplitudes `wave`.

        Returns for each time step the probabilities of the states (frequency bin, phase) given the
        data so far, and the log Bayes factor of the wave against noise. In a step that is too loud
        for the phase bins to resolve, the wave is taken as weaker.
        """
        outputs = 2 * np.einsum("i,isv->sv", wave.conj(), self.outputs)
        energy = (self.information @ wave @ wave.conj()).real
        shares = _SHARPEST / np.maximum(np.abs(outputs).max(axis=1), _SHARPEST)
        origin = (np.arange(_PHASES) - self.bins[:, np.newaxis]) % _PHASES
        origin += _PHASES * np.arange(len(self.bins))[:, np.newaxis]
        chances, filtered = np.full(origin.shape, 1 / origin.size), []
        evidence = -float(shares**2 @ energy)
        for n, output in enumerate(outputs * shares[:, np.newaxis]):
            chances = chances * np.exp((output[:, np.newaxis] * self.turns).real)
            evidence += math.log(total := chances.sum())
            filtered.append(chances / total)
            if leap := self.leaps.get(n):
                chances = leap.forward(filtered[-1])
            else:
                chances = convolve1d(filtered[-1].take(origin), self.chances, 0, mode="constant")
        return filtered, evidence


@dataclass(frozen=True)
class Phases:
    """Posterior tracks of a wandering wave's phase, in radians at `times` (s) across the span.

    `best` is the likeliest track, and `others` has one row for each drawn track, less the best.
    They were drawn for these two complex `amplitudes`. `track` is the data with the best track
    taken out, and `node` the index in `times` of each of its blocks. `stiffness` is the inverse
    covariance of the random walk's phases at those times.
    """

    times: np.ndarray
    best: np.ndarray
    others: np.ndarray
    track: Track
    node: np.ndarray
    stiffness: np.ndarray
    amplitudes: np.ndarray

    @property
    def roughness(self) -> float:
        """The median χ² of the draws of the wandering phase, under the assumed random walk.

        It has len(times) − 2 degrees of freedom, and is too large if the spin wanders faster.
        """
        drawn = self.best + self.others
        return float(np.median(np.sum(drawn @ self.stiffness * drawn, axis=1)))

    @property
    def offsets(self) -> np.ndarray:
        """The mean frequency over the span that each draw of the wandering phase adds, in Hz."""
        drawn = self.best + self.others
        return (drawn[:, -1] - drawn[:, 0]) / (math.tau * self.times[-1])

    @property
    def averaged(self) -> Track:
        """The demodulated strain with the wandering phase taken out, averaged over its draws.

        The strain is thus weakened at times when the draws disagree.
        """
        mean = np.exp(-1j * self.others).mean(axis=0)
        return replace(self.track, value=self.track.value * mean[self.node])

    def frequencies(self, times: np.ndarray) -> np.ndarray:
        """Return the Hz that each draw of the wandering phase adds, of shape (draws, `times`).

        The times are in seconds of the span.
        """
        spline = CubicSpline(self.times, self.best + self.others, axis=1, bc_type="natural")
        return spline(times, 1) / math.tau

    def cycles(self, tau: np.ndarray) -> np.ndarray:
        """Return the likeliest wandering phase in cycles, at emission `tau` s into the span."""
        return _cycles(self.times, self.best, tau)

    def taken_from(self, track: Track) -> Track:
        """Return the demodulated strain `track` with the likeliest wandering phase taken out."""
        return track.turned(self.cycles(track.tau))


def draw_phases(
    lattice: Lattice, wave: np.ndarray, count: int, generator: np.random.Generator
) -> Phases:
    """Return `count` posterior draws of the phase that a wandering spin adds, and the likeliest.

    Each draw is the phase in radians at the nodes of a spline in time. `wave` has the two complex
    amplitudes that are assumed. The draws come from `lattice`, a hidden Markov model of the data
    with discrete phases and frequencies, and are then made continuous by Hamiltonian Monte Carlo.
    """
    track, wander = lattice.track, lattice.wander
    expected = wave @ track.response
    times, node, energy = _nodes(lattice, track.weight * np.abs(expected) ** 2)
    bending = _bending(times) / (math.tau * math.sqrt(diffusion(wander)))
    stiffness = bending.T @ bending

    on_lattice = lattice.draw(wave, count, generator)
    drawn = make_interp_spline(lattice.edges, on_lattice, 1, axis=1)(times)
    drawn -= math.tau * np.rint((drawn - drawn[0])[:, [energy.argmax()]] / math.tau)
    best = _typical(
        drawn, energy, np.searchsorted(np.mean(np.reshape(track.pauses, (-1, 2)), 1), times)
    )

    def force(phases: np.ndarray) -> np.ndarray:
        """Return the log posterior's gradient by the wandering `phases` (rad) at each node."""
        return (outputs * np.exp(-1j * (phases - best))).imag - phases @ bending.T @ bending

    def inverse_root(curvature: np.ndarray) -> np.ndarray:
        """Return R for which RᵀR is the covariance of the wandering phase at the spline's nodes.

        The inverse covariance is the random walk's, plus the data's `curvature` at each node.
        """
        root = cholesky(stiffness + np.diag(curvature + 1e-6), lower=True)
        return solve_triangular(root, np.eye(len(times)), lower=True)

    def climbed(phases: np.ndarray, steps: int) -> np.ndarray:
        """Return the wandering `phases` (rad), moved Newton-like `steps` times up the posterior."""
        # No node's likelihood is curved more than this, so every step gains.
        root = inverse_root(np.abs(outputs))
        for _ in range(steps):
            phases = phases + force(phases) @ root.T @ root
        return phases

    for steps in (8, 8, 0):
        left = track.turned(_cycles(times, best, track.tau))
        outputs = 2 * binned(node, expected.conj() * left.value, len(times))
        if steps:
            best = climbed(best, steps)

    def potential(phases: np.ndarray) -> np.ndarray:
        """Return minus the log posterior, up to a constant, of each row of wandering `phases`.

        A row has the phase in radians at the nodes of a spline in time.
        """
        gained = (outputs * np.exp(-1j * (phases - best))).real.sum(axis=1)
        return np.sum((phases @ bending.T) ** 2, axis=1) / 2 - gained

    root = inverse_root(2 * energy * max(1, outputs.real.sum() / (2 * energy.sum())))
    drawn = climbed(drawn, 4) + generator.standard_normal(drawn.shape) @ root
    for _ in range(5):
        speed, step = generator.standard_normal(drawn.shape), generator.uniform(0.25, 0.35)
        before, moved = potential(drawn) + np.sum(speed**2, axis=1) / 2, drawn
        for share in (0.5, 1, 1, 1, 1):
            speed += share * step * force(moved) @ root.T
            moved = moved + step * speed @ root
        speed += 0.5 * step * force(moved) @ root.T
        loss = potential(moved) + np.sum(speed**2, axis=1) / 2 - before
        drawn = np.where((loss < generator.exponential(size=count))[:, np.newaxis], moved, drawn)
    return Phases(times, best, drawn - best, left, node, stiffness, wave)


def _nodes(lattice: Lattice, power: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times (s) of the spline's nodes, each block's node, and each node's `power`.

    `power` has the wave's in each block of the `lattice`'s track. Each node lies at the middle of
    its data, and two more at the ends of the span. None lies between the runs: a natural spline is
    the walk's mean there anyway.
    """
    track, duration = lattice.track, lattice.edges[-1]
    parts = max(lattice.steps, int(_LEAST_NODES * (duration / (duration - track.paused))))
    kept = np.r_[True, ~paused(track, duration, parts), True]
    node = 1 + (track.tau * (parts / duration)).astype(int).clip(0, parts - 1)
    node, even = (np.cumsum(kept) - 1)[node], np.flatnonzero(kept) - 0.5
    energy = np.bincount(node, power, len(even))
    moment = np.bincount(node, power * track.tau * (parts / duration), len(even))
    middle = np.divide(moment, energy, even.copy(), where=energy > 0).clip(even - 0.4, even + 0.4)
    return (middle * (duration / parts)).clip(0, duration), node, energy


def _typical(drawn: np.ndarray, energy: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Return the row of the `drawn` phases (rad) that lies nearest to their median.

    `energy` has the wave's power at each node, and `run` the number of its run. The draws differ by
    whole cycles between the runs, so these are not counted, and the result gets their median.
    """
    cycles = np.zeros_like(drawn)
    for own in (run == n for n in np.unique(run)):
        apart = (drawn - drawn[0])[:, [np.where(own, energy, -1).argmax()]]
        cycles[:, own] = np.rint(apart / math.tau)
    aligned = drawn - math.tau * cycles
    nearest = np.abs(aligned - np.median(aligned, axis=0)).sum(axis=1).argmin()
    aligned += math.tau * np.rint(np.median(cycles, axis=0))
    return aligned[nearest]


def _bending(times: np.ndarray) -> np.ndarray:
    """Return the matrix B for which |B·y|² is ∫ y″² of the natural spline through y at `times`.

    Divided by twice the diffusion, that integral is minus the log prior of an integrated random
    walk.
    """
    gaps = np.diff(times)
    changes = np.diff(np.diff(np.eye(len(times)), axis=0) / gaps[:, np.newaxis], axis=0)
    overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, -1)
    return solve_triangular(cholesky(overlap, lower=True), changes, lower=True)


def _cycles(times: np.ndarray, phases: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """Return in cycles at the times `tau` the natural spline through `phases` (rad) at `times`."""
    return CubicSpline(times, phases, bc_type="natural")(tau) / math.tau
