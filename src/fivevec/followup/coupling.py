"""How far a wandering spin can mimic a change of a long orbit.

The orbit is sampled for a given track of the phase, and the tracks for a given orbit. That is
right while the spin cannot follow the orbit. Where it can, the two are fitted together, in the
Gaussian approximation, and the samples get the variance that this adds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.wandering import Phases
from fivevec.physics.wander import NO_DRIFT, Drifts, diffusion, drift_cycles

# The two are fitted together if the spin can take up this share of a change of the orbit, or if the
# span has at most this many orbits. Margin: a larger share or fewer orbits would leave some errors
# of the orbit too small, and the opposite costs only time.
_SHARE, _FEW_ORBITS = 0.05, 6


@dataclass(frozen=True)
class Coupling:
    """What fitting the orbit and a wandering spin together changes, against fitting them in turn.

    The best orbit lies a `step` further on, in the coordinates of its `OrbitPrior`. The spin adds
    the covariance `spread`·`spread`.T to these coordinates. A unit of each coordinate moves the
    mean frequency by its entry of `frequency`, in Hz, and the drift by that of `fdot`, in Hz/s.
    """

    step: np.ndarray
    spread: np.ndarray
    frequency: np.ndarray
    fdot: np.ndarray


def coupling(
    phases: Phases,
    prior: OrbitPrior,
    place: np.ndarray,
    frequency: float,
    wander: float,
    drifts: Drifts = NO_DRIFT,
) -> Coupling | None:
    """Return how a wandering spin shifts and widens the orbit's posterior, by mimicking the orbit.

    Return None if the effect is negligible, or if no orbital element is free. `phases` are
    posterior draws of the wandering phase against time, made at `frequency` Hz for the orbit at the
    coordinates `place` of the `prior`. `wander` is the frequency's r.m.s. step in ten days, in Hz.
    A drift within the range `drifts` can mimic the orbit too.
    """
    track, times, period = phases.track, phases.times, prior.orbit(place).period
    # The data's weight for a second of phase, over the random walk's at the orbital frequency.
    follows = track.two_f / (times[-1] - track.paused) * diffusion(wander) * period**4 / math.tau**2
    if not len(place) or (follows < _SHARE and times[-1] > _FEW_ORBITS * period):
        return None
    weight = 2 * track.weight * np.abs(track.wave) ** 2
    pull = 2 * (track.wave.conj() * track.value).imag
    slopes = -math.tau * frequency * prior.slopes(place, track.tau)
    slopes -= (slopes @ weight / weight.sum())[:, np.newaxis]
    knots = np.r_[times[0], times, times[-1]]
    nodes = BSpline.design_matrix(track.tau.clip(times[0], times[-1]), knots, 1)

    stiffness, to_drift = phases.stiffness, np.zeros(len(times))
    if width := drifts[1] - drifts[0]:
        # Derived: the drift is marginalised over a Gaussian with its prior's variance, width²/12.
        parabola = math.tau * drift_cycles(width, times[-1], times)
        to_drift = (pushed := stiffness @ parabola) / (parabola @ stiffness @ parabola + 12)
        stiffness = stiffness - np.outer(pushed, to_drift)

    alone = (slopes * weight) @ slopes.T + np.eye(len(place))
    shared = nodes.T @ (slopes * weight).T
    of_spin = (nodes.T * weight @ nodes).toarray() + stiffness + 1e-6 * np.eye(len(times))
    mimicked = np.linalg.solve(of_spin, shared)
    together = np.linalg.inv(alone - shared.T @ mimicked)
    outside = np.sign(place) * np.maximum(np.abs(place) - 1, 0)
    on_spin = nodes.T @ pull - stiffness @ phases.best
    step = together @ (slopes @ pull - outside - mimicked.T @ on_spin)
    variances, directions = np.linalg.eigh(together - np.linalg.inv(alone))
    offsets = (mimicked[0] - mimicked[-1]) / (math.tau * times[-1])
    return Coupling(
        step, directions * np.sqrt(variances.clip(0)), offsets, -width * to_drift @ mimicked
    )
