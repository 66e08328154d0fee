"""The wave that fits best near a seed: its frequency, drift, orbit and the track of its phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from fivevec.followup.coupling import Coupling, coupling
from fivevec.followup.drift import LEAST_WANDER_OF_A_PEAK, DriftOfWalk, best_drift
from fivevec.followup.estimate import best_offset, for_errors
from fivevec.followup.likelihood import Likelihood
from fivevec.followup.orbits import OrbitPrior, facing, filled, is_annulus
from fivevec.followup.records import Seed
from fivevec.followup.sampler import misfit
from fivevec.followup.track import Track
from fivevec.followup.wandering import Lattice, Phases, draw_phases
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import NO_DRIFT, Drifts, diffusion, drift_cycles

#: The tracks of a wandering phase that are drawn for a posterior. Margin: they bound the number of
#: independent samples, and more cost time.
TRACKS = 600

# The tracks that are drawn in each round of the fit before that.
_TRACKS_TO_FIT = 30

# If keeping the orbit in the box, or the drift in its range, costs the first amount of 2F, the wave
# is flagged `at_wall`. From the second on, the prior is widened to hold it. Derived: n standard
# deviations cost n², and these are 2 and 3. Margin: a smaller n flags more waves that are inside.
_FLAGGED_LOSS, _WIDENING_LOSS = 4.0, 9.0

# A wave within a standard deviation of a wall is flagged too, if that element is measured to this
# share of the box's half-width. Margin: a larger share would flag waves of which the data say
# little, so that the box is all that is known.
_WELL_MEASURED = 0.1

# A wave is flagged if the assumed random walk gives as rough a track with less than this
# probability. Margin: a larger value flags more waves that do follow the model.
_TOO_ROUGH = 1e-4

# A steady wave's drift is refined within this many times 1/T² of the best point of a grid, whatever
# its prior. Margin: that is four steps of the grid, and 1.9 radians r.m.s.
_DRIFT_CLIMB = 8.0

# A drift is sought on a coherent grid if D·T³ is below this. Derived: a steady wave then keeps
# about 60% of the power, as it loses 0.094·D·T³ to the walk.
_COHERENT = 5.0

# For a faster walk, the drift is fitted with walks that slow down by this factor in turn. Margin: a
# drift that is right for one walk is then at most so many standard deviations off for the next.
_SLOWER = 4.0


@dataclass(frozen=True)
class Fit:
    """A fitted wave: the `best` frequency and orbit, its `track`, and the `likelihood` nearby.

    A wandering wave also has the `phases` that its spin adds, and a `coupling` if these can mimic
    the orbit. A wave that is `at_wall` may lie outside the `box` that it was fitted in, or wander
    more than was assumed, or drift at a rate outside the range `drifts`. If that range has a width,
    each draw of a wandering phase has a drift of its own in `drawn_drifts`, in Hz/s above the best
    one.
    """

    best: Seed
    track: Track
    likelihood: Likelihood
    box: OrbitBox | None
    at_wall: bool
    phases: Phases | None = None
    coupling: Coupling | None = None
    drifts: Drifts = NO_DRIFT
    drawn_drifts: np.ndarray | None = None

    @property
    def along(self) -> Track:
        """The strain demodulated at the fitted frequency and orbit, less any fitted phase wander.

        The fitted wave is therefore steady in it.
        """
        return self.steadied(self.track)

    def steadied(self, track: Track) -> Track:
        """Return the demodulated strain `track` with the fitted wander of the phase taken out.

        It must be demodulated at the `best` frequency and orbit. A steady fit returns it as it is.
        """
        return self.phases.taken_from(track) if self.phases else track

    @property
    def mean(self) -> Seed:
        """The best orbit and drift, and the mean frequency over the span, in Hz, as a `Seed`.

        It differs from `best` only for a wandering spin.
        """
        offset = float(np.median(self.phases.offsets)) if self.phases else 0.0
        return replace(self.best, frequency=self.best.frequency + offset)


def is_steady(wander: float, duration: float) -> bool:
    """Tell whether a spin's wander is negligible over `duration` seconds.

    `wander` is the frequency's r.m.s. step in ten days, in Hz. Margin: it is negligible while the
    phase strays by less than 4 mrad r.m.s., by 2π·√(D·T³/3) for the diffusion constant D.
    """
    return diffusion(wander) * duration**3 < 1e-6


def fit_wave(
    track: Track,
    seed: Seed,
    timing: Timing,
    box: OrbitBox | None = None,
    wander: float = 0.0,
    fdot: Drifts = NO_DRIFT,
) -> Fit:
    """Return the wave that fits best near a `seed`'s frequency and orbit, by climbing from there.

    `track` is the strain demodulated at the seed. The orbit is free in the elements in which the
    `box` has a width, and exact without a box. The true orbit must lie within about a radian of
    phase of the seed's, and the frequency within a sidereal one. `wander` is the frequency's r.m.s.
    step in ten days, in Hz; unless it is negligible, the phase's wander is fitted too. Any
    detector's `timing` will do, as only its span is used.

    The drift is free if the range `fdot` has a width, and is otherwise the seed's. The seed's may
    be off by as much as a walk of `wander`, or of `LEAST_WANDER_OF_A_PEAK`, can mimic.

    The fit may leave the box and that range. It is flagged `at_wall` if it lies clearly outside, if
    a well-measured element is near a wall, or if the phase wanders more than `wander` allows. An
    end of the range of drifts is no such wall, as stars in torque balance lie right on it.
    """
    orbit = seed.orbit
    exact = (orbit.asini, orbit.period, orbit.ecc, orbit.argp, orbit.tp)
    middle = timing.epoch + timing.duration / 2
    within = box.turned_to(orbit, middle) if box else OrbitBox(exact, exact)
    if is_annulus(within):
        # The likelihood is Gaussian in a disc's coordinates, so argp is first found there.
        first = fit_wave(track, seed, timing, filled(within), wander, fdot)
        track, seed, orbit = first.track, first.best, first.best.orbit
        within = facing(within, orbit.argp)
    prior = OrbitPrior.of(within, seed.frequency, timing.epoch)
    climb = _Climb(track, seed, prior, prior.place(orbit), timing.duration, fdot)
    climb.move(climb.place, 0)
    generator = np.random.default_rng(1)
    if climb.drift_is_free:
        climb.approach_drift(wander, generator)
    if is_steady(wander, timing.duration):
        likelihood, phases = climb.steady(), None
    else:
        likelihood, phases = climb.wandering(wander, generator)
    at_wall = bool(phases and phases.roughness > chdtri(len(phases.times) - 2, _TOO_ROUGH))
    for _ in prior.axes:
        spread = np.linalg.norm(likelihood.scale, axis=0)[: len(climb.place)]
        lost = misfit(likelihood)
        near = prior.clearance(likelihood.start) < spread
        at_wall |= lost > _FLAGGED_LOSS or bool(np.any(near & (spread < _WELL_MEASURED)))
        if lost < _WIDENING_LOSS:
            break
        prior = prior.grown(likelihood.start, spread)
        likelihood = replace(likelihood, prior=prior, start=prior.place(climb.seed.orbit))
    joint = drawn = None
    if phases:
        joint = coupling(phases, prior, likelihood.start, climb.seed.frequency, wander, fdot)
    if phases and climb.drift_is_free:
        walked, held = DriftOfWalk.of(phases), climb.seed.fdot
        least, most = climb.judge_drift(held + walked.excess, walked.error)
        phases, drawn = walked.spread(phases, (least - held, most - held), generator)
    at_wall |= climb.drift_loss > _FLAGGED_LOSS
    return Fit(climb.seed, climb.track, likelihood, box, at_wall, phases, joint, fdot, drawn)


@dataclass
class _Climb:
    """The state of a fit in progress, over a span of `duration` seconds.

    `seed` is the best frequency and orbit so far, `track` the data along it, and `place` the
    orbit's coordinates in the `prior`. Keeping the drift in the range `drifts` would cost
    `drift_loss` of 2F.
    """

    track: Track
    seed: Seed
    prior: OrbitPrior
    place: np.ndarray
    duration: float
    drifts: Drifts
    drift_loss: float = 0.0

    @property
    def drift_is_free(self) -> bool:
        """Whether the drift is fitted, as it is if its range has a width."""
        return self.drifts[1] > self.drifts[0]

    def move(self, place: np.ndarray, offset: float, faster: float = 0.0) -> None:
        """Move the fit to the orbit at the prior's coordinates `place`, and `offset` Hz higher.

        Its drift grows by `faster` Hz/s. The strain is not demodulated anew. Only the phases of its
        sums over a few minutes are corrected, so the change must be small.
        """
        orbit, track, epoch = self.prior.orbit(place), self.track, self.prior.epoch
        tau = track.tau
        if orbit != self.seed.orbit:
            # The change is small, and so is the orbit's speed.
            before = self.seed.orbit.delay(tau, epoch)
            for _ in range(2):
                tau = track.tau + before - orbit.delay(tau, epoch)
        cycles = offset * tau + self.seed.frequency * (tau - track.tau)
        fdot = self.seed.fdot + faster
        if fdot or faster:
            cycles += drift_cycles(fdot, self.duration, tau)
            cycles -= drift_cycles(self.seed.fdot, self.duration, track.tau)
        self.track, self.place = replace(track.turned(cycles), tau=tau), place
        self.seed = Seed(self.seed.frequency + offset, orbit, self.seed.loudness, fdot)

    def likelihood(self, track: Track, steady: bool, drifts: Drifts = NO_DRIFT) -> Likelihood:
        """Return the likelihood of orbits near the fit's present one, for the strain in `track`.

        That must be demodulated at the present frequency and orbit. If `steady`, the frequency is a
        free parameter too, and so is the drift if the range `drifts` has a width.
        """
        frequency, fdot = self.seed.frequency, self.seed.fdot
        return Likelihood(
            track, frequency, self.prior, self.place, self.duration, steady, fdot, drifts
        )

    def judge_drift(self, best: float, error: float) -> Drifts:
        """Note how far the `best` drift lies outside its range, and return its prior's range.

        That is the search's, unless the wave lies so many times its `error` outside that the prior
        is widened to reach six of them past it. Margin: the new end then cuts off nothing.
        """
        least, most = self.drifts
        self.drift_loss = (max(least - best, best - most, 0) / error) ** 2
        if self.drift_loss < _WIDENING_LOSS:
            return self.drifts
        return min(least, best - 6 * error * (best < least)), max(
            most, best + 6 * error * (best > most)
        )

    def settle_drift(self, excess: float, error: float) -> Drifts:
        """Raise the drift by `excess` ± `error` Hz/s, or to its prior's end; return that prior."""
        best = self.seed.fdot + excess
        least, most = self.judge_drift(best, error)
        self.move(self.place, 0, min(max(best, least), most) - self.seed.fdot)
        return least, most

    def approach_drift(self, wander: float, generator: np.random.Generator) -> None:
        """Move the fit from a peak's drift to one from which a walk of `wander` can be followed.

        The walk that is allowed shrinks step by step from `LEAST_WANDER_OF_A_PEAK`, since each can
        follow the phase from the drift that the one before has found. If the wave is nearly
        coherent over the span, a grid of drifts is tried in place of that.
        """
        if diffusion(wander) * self.duration**3 < _COHERENT:
            self.move(self.place, 0, best_drift(self.track, self.duration, wander))
            return
        faster = LEAST_WANDER_OF_A_PEAK
        while faster > wander:
            lattice = Lattice(for_errors(self.track), self.duration, faster)
            phases = draw_phases(lattice, lattice.guess()[0], _TRACKS_TO_FIT, generator)
            self.move(self.place, 0, DriftOfWalk.of(phases).excess)
            faster /= _SLOWER

    def steady_drift(self) -> Drifts:
        """Move the fit to a steady wave's best drift within its prior; return the prior's range."""
        count, reach = len(self.place), _DRIFT_CLIMB / self.duration**2
        near = self.seed.fdot - reach, self.seed.fdot + reach
        for _ in range(2):
            peak = (likelihood := self.likelihood(self.track, True, near)).peak()
            self.move(peak[:count], peak[-1] / self.duration, float(likelihood.added_drift(peak)))
        scale = self.likelihood(for_errors(self.track), True, near).scale
        return self.settle_drift(0, reach * float(np.linalg.norm(scale[:, count])))

    def steady(self) -> Likelihood:
        """Move the fit to a steady wave's best frequency, drift and orbit; return the likelihood.

        The likelihood is for the noise near the wave, as `for_errors` gives it.
        """
        self.move(self.place, best_offset(self.track))
        drifts = self.steady_drift() if self.drift_is_free else NO_DRIFT
        for _ in range(2 if len(self.place) or self.drift_is_free else 0):
            peak = self.likelihood(self.track, True).peak()
            self.move(peak[:-1], peak[-1] / self.duration)
        return self.likelihood(for_errors(self.track), True, drifts)

    def wandering(self, wander: float, generator: np.random.Generator) -> tuple[Likelihood, Phases]:
        """Move the fit to a wandering wave's best orbit; return the likelihood there, and phases.

        The phases are `TRACKS` posterior draws of the wandering phase against time. Before these,
        three times over, a few are drawn and the orbit, the amplitudes and any drift are fitted to
        them. `wander` is the frequency's r.m.s. step in ten days, in Hz.
        """
        local = for_errors(self.track)
        wave = Lattice(local, self.duration, wander).guess()[0]
        for count in (_TRACKS_TO_FIT,) * 3 + (TRACKS,):
            phases = draw_phases(Lattice(local, self.duration, wander), wave, count, generator)
            likelihood = self.likelihood(phases.averaged, False)
            if count == TRACKS:
                break
            frequency = self.seed.frequency
            if joint := coupling(phases, self.prior, self.place, frequency, wander, self.drifts):
                self.move(self.place + joint.step, 0)
            elif len(self.place):
                self.move(likelihood.peak(), 0)
            wave = likelihood.root @ likelihood.outputs(self.place[np.newaxis])[0]
            # The noise beside a loud wave shows only once that is taken out.
            level = for_errors(phases.taken_from(self.track)).weight / self.track.weight
            if self.drift_is_free:
                walked = DriftOfWalk.of(phases)
                self.settle_drift(walked.excess, walked.error)
            local = replace(self.track, value=level * self.track.value)
            local = replace(local, weight=level * local.weight)
        return likelihood, phases
