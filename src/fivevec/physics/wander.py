"""A wandering spin: the wave's frequency makes a random walk about its mean over the span."""

import math

import numpy as np

from fivevec.physics.constants import DAY

#: Seconds. By definition, a `wander` is the r.m.s. change of the frequency, in Hz, over this time.
STEP_TIME = 10 * DAY

#: A simulated frequency is linear between nodes at most this many seconds apart. Margin: the walk
#: lacks any faster wander, and closer nodes make it longer to draw.
NODE_TIME = DAY / 4

#: The least and the most steady drift of a frequency, in Hz/s.
Drifts = tuple[float, float]

#: The range of a frequency that does not drift.
NO_DRIFT: Drifts = (0.0, 0.0)

#: The largest drift that a wave may be given, in Hz/s. Margin: it is a hundred times what accretion
#: gives Sco X-1, and catches a value in the wrong unit. A known spin-down is the source's own.
MAX_DRIFT = 1e-9


def diffusion(wander: float) -> float:
    """Return the diffusion constant D, in Hz²/s, of a frequency that walks `wander` Hz in 10 days.

    In a time t the frequency changes with the variance D·t.
    """
    return wander**2 / STEP_TIME


def excursion(wander: float, duration: float) -> float:
    """Return the r.m.s. distance (Hz) of a wandering frequency from its mean over a span.

    It is √(D·T/6) for a span of T = `duration` seconds. `wander` is the r.m.s. step in 10 days.
    """
    return math.sqrt(diffusion(wander) * duration / 6)


def walk(wander: float, seed: int, duration: float) -> np.ndarray:
    """Return one random walk of the frequency about its mean, in Hz.

    The values lie at even times from the start to the end of a span of `duration` seconds. `wander`
    is the r.m.s. step in 10 days, in Hz, and `seed` picks the walk.
    """
    steps = math.ceil(duration / NODE_TIME)
    size = math.sqrt(diffusion(wander) * duration / steps)
    nodes = np.r_[0, np.cumsum(size * np.random.default_rng(seed).standard_normal(steps))]
    return nodes - np.trapezoid(nodes) / steps


def walk_cycles(nodes: np.ndarray, duration: float, tau: np.ndarray) -> np.ndarray:
    """Return the cycles that a walk of the frequency has added by `tau` seconds into the span.

    `nodes` is the result of `walk`, in Hz, for a span of `duration` seconds.
    """
    step = duration / (len(nodes) - 1)
    before = np.r_[0, np.cumsum(nodes[1:] + nodes[:-1]) / 2]
    index = np.clip(tau // step, 0, len(nodes) - 2).astype(int)
    x = tau / step - index
    return step * (before[index] + x * (nodes[index] + x * np.diff(nodes)[index] / 2))


def drift_cycles(fdot: float, duration: float, tau: np.ndarray) -> np.ndarray:
    """Return the cycles that a steady drift of `fdot` Hz/s has added by `tau` seconds into a span.

    The drift is counted from the middle of the span of `duration` seconds, so it leaves the mean
    frequency as it is.
    """
    return fdot / 2 * tau * (tau - duration)
