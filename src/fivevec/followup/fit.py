"""The wave that fits best near a seed: its frequency, its orbit and the track of its phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from fivevec.followup.coupling import Coupling, coupling
from fivevec.followup.estimate import best_offset, for_errors
from fivevec.followup.likelihood import Likelihood
from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.records import Seed
from fivevec.followup.sampler import misfit
from fivevec.followup.track import Track
from fivevec.followup.wandering import Lattice, Phases, draw_phases
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import diffusion

#: The tracks of a wandering phase that are drawn for a posterior.
TRACKS = 600

_TRACKS_TO_FIT = 30

# A wave may be outside the box if that would cost this much of 2F: two standard deviations. From
# three on, the prior is widened to hold it.
_DOUBTFUL, _OUTSIDE = 4.0, 9.0

# So may be one within a standard deviation of a wall, in an element that is measured to this share
# of the half-width. Where the data say less than that, the box is all that is known.
_WELL_MEASURED = 0.1

# A spin wanders more than the model allows if its random walk is as rough with this probability.
_TOO_ROUGH = 1e-4


@dataclass(frozen=True)
class Fit:
    """The `best` frequency and orbit, the `track` of the data there, and the `likelihood` nearby.

    A wandering wave has `phases` to add to that, which were drawn for these `amplitudes`. One that
    is `at_wall` may lie outside the `box` that it was fitted in, or wander more than was assumed.
    """

    best: Seed
    track: Track
    likelihood: Likelihood
    box: OrbitBox | None
    at_wall: bool
    phases: Phases | None = None
    amplitudes: np.ndarray | None = None
    coupling: Coupling | None = None

    @property
    def along(self) -> Track:
        """The data along the wave that fits best, where it is steady."""
        return self.steadied(self.track)

    def steadied(self, track: Track) -> Track:
        """Return other data at the best seed, without the wander of the wave's phase."""
        return self.phases.taken_from(track) if self.phases else track

    @property
    def mean(self) -> Seed:
        """The best orbit, with the mean frequency over the span."""
        offset = float(np.median(self.phases.offsets)) if self.phases else 0.0
        return replace(self.best, frequency=self.best.frequency + offset)


def is_steady(wander: float, duration: float) -> bool:
    """Tell whether a spin wanders by no more than a few milliradians of phase in a span."""
    return diffusion(wander) * duration**3 < 1e-6


def fit_wave(
    track: Track, seed: Seed, timing: Timing, box: OrbitBox | None = None, wander: float = 0.0
) -> Fit:
    """Climb to the peak that is nearest to a `seed`, from the `track` there.

    The orbit is free where the `box` has a width, and exact without one. It must lie within about
    a radian of phase of the seed's, and the frequency within a sidereal one. `wander` is the r.m.s.
    step of the frequency in ten days, in Hz. Any detector's `timing` will do.
    """
    orbit = seed.orbit
    exact = (orbit.asini, orbit.period, orbit.ecc, orbit.argp, orbit.tp)
    prior = OrbitPrior.of(box or OrbitBox(exact, exact), seed.frequency, timing.epoch)
    climb = _Climb(track, seed, prior, prior.place(orbit), timing.duration)
    climb.move(climb.place, 0)
    if is_steady(wander, timing.duration):
        likelihood, phases, amplitudes = climb.steady(), None, None
    else:
        likelihood, phases, amplitudes = climb.wandering(wander, np.random.default_rng(1))
    at_wall = bool(phases and phases.roughness > chdtri(len(phases.times) - 2, _TOO_ROUGH))
    for _ in prior.axes:
        spread = np.linalg.norm(likelihood.scale, axis=0)[: len(climb.place)]
        lost = misfit(likelihood)
        near = prior.clearance(likelihood.start) < spread
        at_wall |= lost > _DOUBTFUL or bool(np.any(near & (spread < _WELL_MEASURED)))
        if lost < _OUTSIDE:
            break
        prior = prior.grown(likelihood.start, spread)
        likelihood = replace(likelihood, prior=prior, start=prior.place(climb.seed.orbit))
    if phases is None:
        return Fit(climb.seed, climb.track, likelihood, box, at_wall)
    joint = coupling(phases, prior, likelihood.start, climb.seed.frequency, wander)
    return Fit(climb.seed, climb.track, likelihood, box, at_wall, phases, amplitudes, joint)


@dataclass
class _Climb:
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

    def coupling(self, phases: Phases, wander: float) -> Coupling | None:
        return coupling(phases, self.prior, self.place, self.seed.frequency, wander)

    def steady(self) -> Likelihood:
        self.move(self.place, best_offset(self.track))
        for _ in range(2 if len(self.place) else 0):
            peak = self.likelihood(self.track, True).peak()
            self.move(peak[:-1], peak[-1] / self.duration)
        return self.likelihood(for_errors(self.track), True)

    def wandering(
        self, wander: float, generator: np.random.Generator
    ) -> tuple[Likelihood, Phases, np.ndarray]:
        """Fit the amplitudes and the orbit to a few tracks, and draw the tracks anew, in turn."""
        local = for_errors(self.track)
        wave = Lattice(local, self.duration, wander).guess()[0]
        for count in (_TRACKS_TO_FIT,) * 3 + (TRACKS,):
            lattice = Lattice(local, self.duration, wander)
            phases = draw_phases(local, lattice, wave, wander, count, generator)
            likelihood = self.likelihood(phases.averaged, False)
            if count == TRACKS:
                break
            if joint := self.coupling(phases, wander):
                self.move(self.place + joint.step, 0)
            elif len(self.place):
                self.move(likelihood.peak(), 0)
            wave = likelihood.root @ likelihood.outputs(self.place[np.newaxis])[0]
            # The noise beside a loud wave shows only once that is taken out.
            level = for_errors(phases.taken_from(self.track)).weight / self.track.weight
            local = replace(self.track, value=level * self.track.value)
            local = replace(local, weight=level * local.weight)
        return likelihood, phases, wave
