"""The posterior of one survivor: its frequency, orbit, amplitude and track of frequency.

The priors are flat: in the frequency, in h0, cos ι, ψ and the phase, and in a box of orbits. The
wave is first fitted. Then the orbit is sampled, and for each orbit a track and the amplitudes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import i0e, logsumexp

from fivevec.followup.amplitudes import draw_amplitudes
from fivevec.followup.estimate import best_offset, with_local_noise
from fivevec.followup.likelihood import Likelihood
from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.records import SAMPLE, Seed
from fivevec.followup.sampler import misfit, sample
from fivevec.followup.track import Track
from fivevec.followup.wandering import Lattice, Phases, draw_phases
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import diffusion

SAMPLES = 2000

_TRACKS, _TRACKS_TO_FIT = 600, 30

# The box is widened if it would cost this much of 2F: four standard deviations.
_OUTSIDE = 16.0


@dataclass(frozen=True)
class Posterior:
    """Equally weighted `samples` of `SAMPLE`, worth about `effective` independent ones.

    `best` is the orbit that fits best, and `track` the data along it at that seed's frequency. A
    wandering wave has `phases` to add to that.
    """

    samples: np.ndarray
    effective: float
    best: Seed
    track: Track
    phases: Phases | None = None

    @property
    def along(self) -> Track:
        """The data along the wave that fits best, where it is steady."""
        return self.phases.taken_from(self.track) if self.phases else self.track


def is_steady(wander: float, duration: float) -> bool:
    """Tell whether a spin wanders by no more than a few milliradians of phase in a span."""
    return diffusion(wander) * duration**3 < 1e-6


def posterior(
    track: Track, seed: Seed, timing: Timing, box: OrbitBox | None = None, wander: float = 0.0
) -> Posterior:
    """Measure the wave near a `seed`, from the `track` there and any detector's `timing`.

    The orbit is free where the `box` has a width, and exact without one. It must lie within about
    a radian of phase of the seed's, and the frequency within a sidereal one. `wander` is the r.m.s.
    step of the frequency in ten days, in Hz.
    """
    generator, duration = np.random.default_rng(0), timing.duration
    orbit = seed.orbit
    exact = (orbit.asini, orbit.period, orbit.ecc, orbit.argp, orbit.tp)
    prior = OrbitPrior.of(box or OrbitBox(exact, exact), seed.frequency, timing.epoch)
    fit = _Fit(track, seed, prior, prior.place(orbit), duration)
    fit.move(fit.place, 0)
    if is_steady(wander, duration):
        likelihood, phases = fit.steady(), None
    else:
        likelihood, phases, wave = fit.wandering(wander, generator)
    for _ in prior.axes:
        if misfit(likelihood) < _OUTSIDE:
            break
        spread = np.linalg.norm(likelihood.scale, axis=0)[: len(fit.place)]
        prior = prior.grown(likelihood.start, spread)
        likelihood = replace(likelihood, prior=prior, start=prior.place(fit.seed.orbit))

    y, effective = sample(likelihood, generator)
    if phases is None:
        outputs, weights, offsets = likelihood.outputs(y), np.zeros(len(y)), y[:, -1] / duration
    else:
        outputs, weights, offsets = _with_tracks(likelihood, y, phases, wave, generator)
        effective = 1 / (1 / effective + 1 / _TRACKS)
    amplitudes, covariance = outputs @ likelihood.root.T, likelihood.track.covariance
    rows, values = draw_amplitudes(amplitudes, covariance, weights, SAMPLES, generator)

    asini, period, ecc, argp, tp = prior.elements(y[rows, : len(fit.place)]).T
    tasc = tp - period * argp / math.tau
    # Every sample counts the same node, even if the middle lies halfway between two.
    node = tasc[0] + period[0] * round((duration / 2 - tasc[0]) / period[0])
    tasc += period * np.rint((node - tasc) / period)
    values |= {"asini": asini, "period": period, "tasc": timing.epoch + tasc, "ecc": ecc}
    values |= {"argp": argp, "frequency": fit.seed.frequency + offsets[rows]}
    samples = np.rec.fromarrays([values[name] for name in SAMPLE.names or ()], SAMPLE)
    effective = 1 / (1 / effective + 1 / SAMPLES)
    return Posterior(np.array(samples, SAMPLE), effective, fit.seed, fit.track, phases)


@dataclass
class _Fit:
    """The `track` at the `seed` that is the best so far, whose orbit is at `place` in the prior."""

    track: Track
    seed: Seed
    prior: OrbitPrior
    place: np.ndarray
    duration: float

    def move(self, place: np.ndarray, offset: float) -> None:
        orbit, track, epoch = self.prior.orbit(place), self.track, self.prior.epoch
        tau = track.tau
        if orbit != self.seed.orbit:
            # The change is small, and so is the orbit's speed.
            before = self.seed.orbit.delay(tau, epoch)
            for _ in range(2):
                tau = track.tau + before - orbit.delay(tau, epoch)
        cycles = offset * tau + self.seed.frequency * (tau - track.tau)
        self.track, self.place = replace(track.turned(cycles), tau=tau), place
        self.seed = Seed(self.seed.frequency + offset, orbit, self.seed.loudness)

    def likelihood(self, track: Track, steady: bool) -> Likelihood:
        return Likelihood(track, self.seed.frequency, self.prior, self.place, self.duration, steady)

    def steady(self) -> Likelihood:
        self.move(self.place, best_offset(self.track))
        for _ in range(2 if len(self.place) else 0):
            peak = self.likelihood(self.track, True).peak()
            self.move(peak[:-1], peak[-1] / self.duration)
        return self.likelihood(with_local_noise(self.track), True)

    def wandering(
        self, wander: float, generator: np.random.Generator
    ) -> tuple[Likelihood, Phases, np.ndarray]:
        """Fit the amplitudes and the orbit to a few tracks, and draw the tracks anew, in turn."""
        local = with_local_noise(self.track)
        wave = Lattice(local, self.duration, wander).guess()[0]
        for count in (_TRACKS_TO_FIT,) * 3 + (_TRACKS,):
            lattice = Lattice(local, self.duration, wander)
            phases = draw_phases(local, lattice, wave, wander, count, generator)
            likelihood = self.likelihood(phases.averaged, False)
            if count == _TRACKS:
                break
            if len(self.place):
                self.move(likelihood.peak(), 0)
            wave = likelihood.root @ likelihood.outputs(self.place[np.newaxis])[0]
            # The noise beside a loud wave shows only once that is taken out.
            level = with_local_noise(phases.taken_from(self.track)).weight / self.track.weight
            local = replace(self.track, value=level * self.track.value)
            local = replace(local, weight=level * local.weight)
        return likelihood, phases, wave


def _with_tracks(
    likelihood: Likelihood,
    y: np.ndarray,
    phases: Phases,
    wave: np.ndarray,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose a track for each point; return their outputs, log weights and offsets in Hz.

    The points were drawn for the average track, and the tracks for one orbit and `wave`. The two
    are all but independent, and the weights make up for the rest.
    """
    cell, tau, _ = likelihood.cells
    nodes = len(phases.times)
    sums = likelihood.folded(phases.track, phases.node * len(tau) + cell, nodes * len(tau))
    sums = np.exp(-1j * phases.others) @ sums.reshape(2, nodes, -1)
    drawn_for = 2 * np.abs((np.linalg.pinv(likelihood.root) @ wave).conj() @ sums.sum(axis=2))
    drawn_for += np.log(i0e(drawn_for))
    chosen, outputs, weights = [], [], []
    for points in np.array_split(y, 16):
        every = likelihood.turns(points) @ sums.swapaxes(1, 2)
        logs = np.sum(np.abs(every) ** 2, axis=0) - drawn_for
        chosen.append(np.argmax(logs + generator.gumbel(size=logs.shape), axis=1))
        outputs.append(every[:, np.arange(len(points)), chosen[-1]].T)
        weights.append(logsumexp(logs, axis=1) - likelihood.log(points))
    tracks = np.concatenate(chosen)
    first = np.exp(1j * (phases.best[0] + phases.others[tracks, :1]))
    return np.concatenate(outputs) * first, np.concatenate(weights), phases.offsets[tracks]
