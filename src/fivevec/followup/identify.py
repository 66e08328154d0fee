"""The wave behind a peak, which may be only a sideband of it, or what a flattening left of it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fivevec.followup.checks import doppler
from fivevec.followup.estimate import HIGHEST_SNR, best_offset, with_local_noise
from fivevec.followup.fit import Fit, fit_wave
from fivevec.followup.orbits import box_near, is_annulus, is_disc, phase_outside
from fivevec.followup.records import Seed
from fivevec.followup.residual import fits_well
from fivevec.followup.sidebands import SIGNIFICANT_GAIN, other_waves
from fivevec.followup.strain import FlattenedStrain, Strain
from fivevec.followup.track import FAR_SHIFT, Track
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import NO_DRIFT, STEP_TIME, Drifts

# The most steps from a sideband towards its wave, and the most times that the rest is flattened.
# Margin: both only bound the time.
_STEPS, _FLATTENINGS = 4, 4

# An orbit that is less than this many radians r.m.s. outside the box is fitted again inside it.
# Margin: a fit can climb about one radian. A smaller value flags more waves `at_wall`.
_WITHIN_REACH = 0.7

# A rival is ruled out if it has this much less 2F. Derived: the odds are then e^(9/2), or 90 to 1.
_DECISIVE = 9.0

# A faster wander is tried with these values of (2π)²·D·T³. Derived: a 420th of that is the variance
# of the phase that a steady wave cannot follow, so they stand for 0.5 and 2 radians r.m.s.
_FASTER_WANDER = (100.0, 1600.0)


def identify(
    strain: Strain, seed: Seed, box: OrbitBox | None, wander: float, fdot: Drifts = NO_DRIFT
) -> Fit:
    """Return the fit of the wave that made a search's peak at a `seed`'s frequency and orbit.

    The peak may be only an orbital sideband of that wave, whose orbit is sought in the `box` and
    also outside, where the fit is flagged `at_wall`. A wave so loud that it was scaled down like an
    instrumental line is fitted in data in which it is whole. `wander` is the frequency's r.m.s.
    step in ten days, in Hz, and `fdot` the range of its drift, in Hz/s.
    """
    fit = _fit_past_sidebands(strain.track, seed, strain.timing, box, wander, fdot)
    if not isinstance(strain, FlattenedStrain) or not strain.flattens(fit.along):
        return fit
    # Unless a louder line is in its way, the wave is plainest in the data as they were.
    whole = _fit_past_sidebands(
        strain.unflattened_track, fit.mean, strain.timing, box, wander, fdot
    )
    if _local_two_f(whole) < _local_two_f(fit):
        return refit_sparing_wave(strain, fit, box, wander)
    lines = doppler(whole.along, strain.unflattened_spectra)[0]
    if lines <= 1 and fits_well(whole.along, whole.best.orbit):
        return whole
    return refit_sparing_wave(strain, whole, box, wander)


def refit_sparing_wave(
    strain: FlattenedStrain, fit: Fit, box: OrbitBox | None, wander: float
) -> Fit:
    """Return a new fit of a loud wave, in data whose lines are scaled down without harm to it.

    The fitted wave is taken out, the rest is flattened, and the wave is put back and fitted again,
    until it settles or `_FLATTENINGS` times. `wander` is the frequency's r.m.s. step in ten days,
    in Hz. The result is flagged `at_wall` if the `fit` was made in another box of orbits than the
    search's `box`.
    """
    for _ in range(_FLATTENINGS):
        track = strain.track_sparing(fit)
        along = fit.steadied(track)
        previous_wave = fit.along.amplitudes @ along.response
        change = replace(along, value=along.value - along.weight * previous_wave)
        fit = fit_wave(track, fit.best, strain.timing, fit.box, wander, fit.drifts)
        # Margin: the fit has settled once it changes by less than the mean 2F of noise.
        if change.two_f < 4 * max(1, along.two_f / HIGHEST_SNR**2):
            break
    return fit if fit.box is box else replace(fit, at_wall=True)


def with_faster_wander(fit: Fit, timing: Timing, wander: float) -> Fit | None:
    """Return a new fit of the wave with a spin that wanders faster, or None if none fits well.

    Two values are tried, at least 4 and 16 times the assumed `wander`, the frequency's r.m.s. step
    in ten days in Hz. The first fit that leaves only noise is returned. Margin: larger factors
    would let the phase follow artefacts too.
    """
    slowest = [
        math.sqrt(STEP_TIME * bend / timing.duration**3) / math.tau for bend in _FASTER_WANDER
    ]
    for faster in np.maximum(slowest, wander * np.array([4, 16])):
        other = fit_wave(fit.track, fit.best, timing, fit.box, float(faster), fit.drifts)
        if fits_well(other.along, other.best.orbit):
            return other
    return None


def _fit_past_sidebands(
    track_at: Callable[[Seed], Track],
    seed: Seed,
    timing: Timing,
    box: OrbitBox | None,
    wander: float,
    fdot: Drifts,
) -> Fit:
    """Return the fit of the wave near a `seed`, or of a louder wave of which that is a sideband.

    `track_at` demodulates the data at a seed's frequency and orbit, and `wander` is the frequency's
    r.m.s. step in ten days, in Hz. A louder wave is flagged `at_wall` unless it fits about as well
    inside the `box` of orbits, and always if there is no box. With a box, so is a wave with a rival
    sideband that fits about as well. Every fit has the range of drifts `fdot`.
    """

    def fitted(start: Seed, within: OrbitBox | None) -> Fit:
        """Return the wave fitted from the frequency and orbit of `start`, in the box `within`.

        If the frequency moves by `FAR_SHIFT` Hz or more, the data are demodulated there and fitted
        again.
        """
        found = fit_wave(track_at(start), start, timing, within, wander, fdot)
        # The fit of a wandering wave does not look at the other sidereal peaks.
        offset = best_offset(found.along) if found.phases else 0.0
        best = replace(found.mean, frequency=found.mean.frequency + offset)
        if abs(best.frequency - start.frequency) < FAR_SHIFT:
            return found
        return fit_wave(track_at(best), best, timing, within, wander, fdot)

    fit = nearest = fitted(seed, box)
    any_shape = bool(box and (is_disc(box) or is_annulus(box)))
    for _ in range(_STEPS):
        others = other_waves(fit.along, fit.mean, timing.epoch, any_shape)
        if not (louder := others.louder):
            break
        other = fitted(louder, box_near(louder, timing.epoch, timing.duration, any_shape=True))
        if not _is_louder(other, fit):
            break
        fit = other
    if fit is nearest:
        return _better_of(fit, fitted(others.rival, box)) if box and others.rival else fit
    best = fit.mean
    outside = phase_outside(box, best, timing.epoch, timing.duration) if box else math.inf
    # The wrong shapes of a search's own box make many sidebands, whose waves lie inside it.
    if any_shape or outside < _WITHIN_REACH:
        inside = fitted(best, box)
        if not _is_louder(fit, inside):
            return inside
    return replace(fit, at_wall=True)


def _better_of(fit: Fit, rival: Fit) -> Fit:
    """Return whichever of two fits of one peak has more 2F, flagged `at_wall` if it is in doubt.

    It is in doubt unless `fit` leads by `_DECISIVE`, or `rival` by `SIGNIFICANT_GAIN`. If the rival
    has come to the same frequency, `fit` is returned as it is.
    """
    if abs(rival.mean.frequency - fit.mean.frequency) < FAR_SHIFT:
        return fit
    gain = rival.along.two_f - fit.along.two_f
    better = rival if gain > 0 else fit
    # The rival is the best of many trials, so it must gain more to decide the matter.
    return replace(better, at_wall=True) if -_DECISIVE < gain < SIGNIFICANT_GAIN else better


def _local_two_f(fit: Fit) -> float:
    """Return a fitted wave's 2F, against the noise that is measured within 2 mHz of it."""
    return with_local_noise(fit.along).two_f


def _is_louder(fit: Fit, other: Fit) -> bool:
    """Tell whether `fit` has significantly more 2F than `other`.

    It must gain `SIGNIFICANT_GAIN`, or proportionally more if the SNR is above `HIGHEST_SNR`.
    """
    least = other.along.two_f
    return fit.along.two_f > least + SIGNIFICANT_GAIN * max(1, least / HIGHEST_SNR**2)
