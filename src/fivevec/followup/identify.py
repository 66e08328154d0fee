"""The wave behind a peak, which may be only a sideband of it, or what a flattening left of it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fivevec.followup.checks import doppler
from fivevec.followup.estimate import HIGHEST_SNR, best_offset, with_local_noise
from fivevec.followup.fit import Fit, fit_wave
from fivevec.followup.orbits import box_near, phase_outside
from fivevec.followup.records import Seed
from fivevec.followup.residual import fits_well
from fivevec.followup.sidebands import SIGNIFICANT_GAIN, other_waves
from fivevec.followup.strain import FlattenedStrain, Strain
from fivevec.followup.track import FAR_SHIFT, Track
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import STEP_TIME

# The most steps from a sideband towards its wave, and the most times that the rest is flattened.
_STEPS, _FLATTENINGS = 4, 4

# The r.m.s. radians within which a fit in the box can reach an orbit.
_WITHIN_REACH = 0.7

# A rival is ruled out if it has this much less 2F: odds of e^(9/2), or 90 to 1.
_DECISIVE = 9.0

# A faster wander is tried with these values of (2π)²·D·T³. They leave a steady wave with about
# 0.5 and 2 radians r.m.s. that it cannot follow.
_FASTER_WANDER = (100.0, 1600.0)


def identify(strain: Strain, seed: Seed, box: OrbitBox | None, wander: float) -> Fit:
    """Fit the wave near a seed, in a `box` of orbits or, if it lies there, outside."""
    fit = _past_sidebands(strain.track, seed, strain.timing, box, wander)
    if not isinstance(strain, FlattenedStrain) or not strain.flattens(fit.along):
        return fit
    # Unless a louder line is in its way, the wave is plainest in the data as they were.
    whole = _past_sidebands(strain.unflattened_track, fit.mean, strain.timing, box, wander)
    if _loudness(whole) < _loudness(fit):
        return spared(strain, fit, box, wander)
    lines = doppler(whole.along, strain.unflattened_spectra)[0]
    if lines <= 1 and fits_well(whole.along, whole.best.orbit):
        return whole
    return spared(strain, whole, box, wander)


def spared(strain: FlattenedStrain, fit: Fit, box: OrbitBox | None, wander: float) -> Fit:
    """Fit a loud wave again, in data where all else is flattened, until it no longer changes."""
    for _ in range(_FLATTENINGS):
        track = strain.track_sparing(fit)
        along = fit.steadied(track)
        change = replace(
            along, value=along.value - along.weight * (fit.along.amplitudes @ along.response)
        )
        fit = fit_wave(track, fit.best, strain.timing, fit.box, wander)
        if change.two_f < 4 * max(1, along.two_f / HIGHEST_SNR**2):
            break
    return fit if fit.box is box else replace(fit, at_wall=True)


def with_faster_wander(fit: Fit, timing: Timing, wander: float) -> Fit | None:
    """Return the fit of a wave whose spin wanders more than this, if that leaves only noise."""
    slowest = [
        math.sqrt(STEP_TIME * bend / timing.duration**3) / math.tau for bend in _FASTER_WANDER
    ]
    for faster in np.maximum(slowest, wander * np.array([4, 16])):
        other = fit_wave(fit.track, fit.best, timing, fit.box, float(faster))
        if fits_well(other.along, other.best.orbit):
            return other
    return None


def _past_sidebands(
    track_at: Callable[[Seed], Track],
    seed: Seed,
    timing: Timing,
    box: OrbitBox | None,
    wander: float,
) -> Fit:
    def fitted(start: Seed, within: OrbitBox | None) -> Fit:
        found = fit_wave(track_at(start), start, timing, within, wander)
        # The fit of a wandering wave does not look at the other sidereal peaks.
        offset = best_offset(found.along) if found.phases else 0.0
        best = replace(found.mean, frequency=found.mean.frequency + offset)
        if abs(best.frequency - start.frequency) < FAR_SHIFT:
            return found
        return fit_wave(track_at(best), best, timing, within, wander)

    fit = nearest = fitted(seed, box)
    for _ in range(_STEPS):
        others = other_waves(fit.along, fit.mean, timing.epoch)
        if not (louder := others.louder):
            break
        other = fitted(louder, box_near(louder, timing.epoch, timing.duration, any_shape=True))
        if not _is_louder(other, fit):
            break
        fit = other
    if fit is nearest:
        return _better_of(fit, fitted(others.rival, box)) if box and others.rival else fit
    best = fit.mean
    if box and phase_outside(box, best, timing.epoch, timing.duration) < _WITHIN_REACH:
        inside = fitted(best, box)
        if not _is_louder(fit, inside):
            return inside
    return replace(fit, at_wall=True)


def _better_of(fit: Fit, rival: Fit) -> Fit:
    """Return the louder of two fits of one peak, flagged if the other is nearly as good."""
    if abs(rival.mean.frequency - fit.mean.frequency) < FAR_SHIFT:
        return fit
    gain = rival.along.two_f - fit.along.two_f
    better = rival if gain > 0 else fit
    # The rival is the best of many trials, so it must gain more to decide the matter.
    return replace(better, at_wall=True) if -_DECISIVE < gain < SIGNIFICANT_GAIN else better


def _loudness(fit: Fit) -> float:
    return with_local_noise(fit.along).two_f


def _is_louder(fit: Fit, other: Fit) -> bool:
    least = other.along.two_f
    return fit.along.two_f > least + SIGNIFICANT_GAIN * max(1, least / HIGHEST_SNR**2)
