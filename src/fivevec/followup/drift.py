"""A steady drift of a wave's frequency: where to find it, and what a wandering spin leaves of it.

A drift ḟ adds the phase ḟ·q(τ), with q = π·τ·(τ − T) in a span of T seconds. For a steady spin it
is one more parameter of the likelihood. A random walk with the diffusion D has a slope of its own,
√(D/T) r.m.s. from end to end, and no data can tell the two apart better than that.
"""

import math
from dataclasses import dataclass, replace

import ducc0
import numpy as np

from fivevec.followup.track import Track, binned
from fivevec.followup.wandering import Phases
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.wander import Drifts, diffusion, drift_cycles

#: A peak's drift is taken to be known no better than a walk of so many Hz in ten days allows.
#: Margin: a search's second stage has short pieces even for a steady spin. A larger value finds the
#: wave from further off, and costs time.
LEAST_WANDER_OF_A_PEAK = 2e-7

# The step of the grid of drifts, in units of 1/T². Derived: the nearest point misses the phase by
# at most π/4 from peak to peak, which loses 5% of the power of even data.
_STEP = 2.0

# The grid reaches so many standard deviations of the peak's drift, and so many steps more. Margin:
# fewer would lose some waves, and more cost only time.
_SIGMAS, _MORE_STEPS = 5, 2

# The spread of the drawn tracks may take at most this share of the information on the drift.
# Margin: it is estimated from as few as 30 tracks, and must leave something.
_MOST_LOST = 0.75


def _reach(wander: float, duration: float) -> float:
    """Return the Hz/s by which a peak's drift may be off, for a walk of `wander` Hz in ten days."""
    mimicked = math.sqrt(diffusion(max(wander, LEAST_WANDER_OF_A_PEAK)) / duration)
    return _SIGMAS * mimicked + _MORE_STEPS * _STEP / duration**2


def drifts_near(fdot: float, wander: float, duration: float) -> Drifts:
    """Return a small range of drifts around `fdot` Hz/s, for a span of `duration` seconds.

    It reaches twice as far as a fit looks, so that its ends cut off no posterior. `wander` is the
    frequency's r.m.s. step in ten days, in Hz.
    """
    half_width = 2 * _reach(wander, duration)
    return fdot - half_width, fdot + half_width


def best_drift(track: Track, duration: float, wander: float) -> float:
    """Return the Hz/s to add to the drift at which `track` was demodulated, to maximise 2F.

    A grid of drifts is tried, each at all frequencies out to the nearest sidereal peak. It reaches
    as far as a walk of `wander` Hz in ten days, or of `LEAST_WANDER_OF_A_PEAK`, can mimic a drift
    in `duration` seconds.
    """
    step = _STEP / duration**2
    most = math.ceil(_reach(wander, duration) / step)
    drifts = step * np.arange(-most, most + 1)
    # Derived: with eight slots to a cycle, the furthest frequency loses 5% of its power.
    reach = 1.25 / SIDEREAL_DAY + 2 / duration
    slots = math.ceil(8 * (reach + drifts[-1] * duration / 2) * duration)
    slot = (track.tau * (slots / duration)).astype(int).clip(0, slots - 1)
    sums = np.array([binned(slot, row * track.value, slots) for row in track.whitened])
    tau, size = (np.arange(slots) + 0.5) * (duration / slots), ducc0.fft.good_size(4 * slots)
    near = np.abs(np.fft.fftfreq(size, duration / slots)) <= reach

    def two_f(drift: float) -> float:
        """Return the largest 2F among the nearby frequencies, with this `drift` taken out."""
        turned = sums * np.exp(-2j * np.pi * drift_cycles(drift, duration, tau))
        return float(np.sum(np.abs(np.fft.fft(turned, size)[:, near]) ** 2, axis=0).max())

    return float(max(drifts, key=two_f))


@dataclass(frozen=True)
class DriftOfWalk:
    """The Gaussian likelihood of a wandering wave's drift, over all the tracks of its phase.

    It peaks `excess` Hz/s above the drift of the demodulation, and has the standard deviation
    `error`. A change of the drift moves the tracks only where the data do not hold them: by
    `response` radians for each Hz/s, at each of their nodes.
    """

    excess: float
    error: float
    response: np.ndarray

    @classmethod
    def of(cls, phases: Phases) -> "DriftOfWalk":
        """Return the drift's likelihood, from `phases` that were drawn at the demodulation's drift.

        Derived: with the walk's inverse covariance K and the data's C, the response is
        r = (K + C)⁻¹·K·q, and the walk takes up the rest, s = q − r. Along that direction a track y
        has a log posterior with the slope rᵀ·(C·y + pull), where the pull is the data's gradient.
        The mean of this over the tracks is the slope of the drift's log likelihood. Its curvature
        is their mean curvature less the variance of their slopes. It is T/D for loud waves, and
        that of a steady wave as D goes to 0.
        """
        track, times, duration = phases.track, phases.times, phases.times[-1]
        expected, unit = phases.amplitudes @ track.response, 1 / duration**2
        outputs = 2 * binned(phases.node, expected.conj() * track.value, len(times))
        along = outputs * np.exp(-1j * phases.others)
        # The phase and the frequency are free, so nodes without data need some weight.
        energy = np.bincount(phases.node, track.weight * np.abs(expected) ** 2, len(times))
        held = energy * max(2, outputs.real.sum() / energy.sum()) + 1e-6
        parabola = math.tau * drift_cycles(unit, duration, times)
        rest = np.linalg.solve(phases.stiffness + np.diag(held), held * parabola)
        response = parabola - rest
        slopes = (held * (phases.best + phases.others) + along.imag) @ response
        curvature = max(
            rest * held @ response + along.real.mean(axis=0).clip(0) @ response**2, 1e-9
        )
        curvature -= min(float(slopes.var()), _MOST_LOST * curvature)
        return cls(unit * slopes.mean() / curvature, unit / math.sqrt(curvature), response / unit)

    def spread(
        self, phases: Phases, allowed: Drifts, generator: np.random.Generator
    ) -> tuple[Phases, np.ndarray]:
        """Give each of the drawn `phases` a drift of its own; return them, and those drifts.

        The drifts are in Hz/s above that of the demodulation, and their prior is flat in the range
        `allowed`. Each track is moved as its drift asks.
        """
        from scipy.stats import truncnorm

        count, ends = len(phases.others), (np.array(allowed) - self.excess) / self.error
        levels = (generator.permutation(count) + generator.random(count)) / count
        drifts = (self.excess + self.error * truncnorm.ppf(levels, *ends)).clip(*allowed)
        return replace(phases, others=phases.others + np.outer(drifts, self.response)), drifts
