"""A wandering spin: the wave's frequency makes a random walk about its mean over the span."""

import math

import numpy as np

from fivevec.physics.constants import DAY

#: `wander` is the r.m.s. step of the frequency in this time.
STEP_TIME = 10 * DAY

#: The frequency is linear between nodes that are this far apart.
NODE_TIME = DAY / 4


def diffusion(wander: float) -> float:
    """Return D in Hz²/s: in a time t the frequency changes with the variance D·t."""
    return wander**2 / STEP_TIME


def excursion(wander: float, duration: float) -> float:
    """Return the r.m.s. distance of the frequency from its mean over a span, in Hz."""
    return math.sqrt(diffusion(wander) * duration / 6)


def walk(wander: float, seed: int, duration: float) -> np.ndarray:
    """Return the frequency less its mean, at even times from the start of a span to its end."""
    steps = math.ceil(duration / NODE_TIME)
    size = math.sqrt(diffusion(wander) * duration / steps)
    nodes = np.r_[0, np.cumsum(size * np.random.default_rng(seed).standard_normal(steps))]
    return nodes - np.trapezoid(nodes) / steps


def walk_cycles(nodes: np.ndarray, duration: float, tau: np.ndarray) -> np.ndarray:
    """Return the integral of a `walk` from the start of the span to the times `tau`."""
    step = duration / (len(nodes) - 1)
    before = np.r_[0, np.cumsum(nodes[1:] + nodes[:-1]) / 2]
    index = np.clip(tau // step, 0, len(nodes) - 2).astype(int)
    x = tau / step - index
    return step * (before[index] + x * (nodes[index] + x * np.diff(nodes)[index] / 2))
