"""The phase metric of a box of orbits, in coordinates x that run from −1 to 1 across it.

Two orbits δx apart lose about f²·δxᵀ·g·δx of each other's power, at a wave frequency f. The metric
is the covariance over the span of the derivatives of the orbital delay. It is found numerically,
so it holds for any eccentricity, and it carries the box from its own epoch to the span. For a
circular orbit it is that of Leaci & Prix (2015).
"""

import itertools
import math

import numpy as np

from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit

ASINI, PERIOD, ECC, ARGP, EPOCH = range(5)

_STEP = 1e-4  # of a finite difference, in turns of the orbit or as a fraction


def free_axes(box: OrbitBox) -> list[int]:
    """Return the elements that the box has a width in."""
    return [axis for axis in range(5) if box.high[axis] > box.low[axis]]


def orbit_at(box: OrbitBox, x: np.ndarray) -> Orbit:
    """Return the orbit at five coordinates, which may lie a little outside the box."""
    orbit = box.orbit((x + 1) / 2)
    asini, ecc, argp, tp = orbit.asini, orbit.ecc, orbit.argp, orbit.tp
    if ecc < 0:
        ecc, argp, tp = -ecc, argp + math.pi, tp + orbit.period / 2
    if asini < 0:
        asini, argp = -asini, argp + math.pi
    return Orbit(asini, orbit.period, ecc, argp, tp)


def metrics(box: OrbitBox, start: float, duration: float) -> np.ndarray:
    """Return g over the `free_axes`, at the box's fastest orbit and then all around its edges."""
    tau = sample_times(duration, box.centre.period)
    turns = box.high[ARGP] - box.low[ARGP]
    edges = [(-1.0, 1.0) if axis in free_axes(box) else (0.0,) for axis in range(4)]
    if turns > 0.3:
        edges[ARGP] = tuple(np.linspace(-1, 1, 2 + math.ceil(turns / 0.3)))
    points = [(1.0, -1.0, 1.0, 0.0), *itertools.product(*edges)]
    return np.array([_metric(slopes(box, np.array([*x, 0.0]), start, tau)) for x in points])


def slopes(box: OrbitBox, x: np.ndarray, start: float, tau: np.ndarray) -> np.ndarray:
    """Return the delay's derivative by each of the `free_axes`, `tau` seconds after GPS `start`."""
    centre = box.centre
    orbits_away = 1 + np.abs(start + tau - centre.tp).max() / centre.period
    sizes = (centre.asini, centre.period / orbits_away, 1.0, 1.0, centre.period)
    found = np.empty((len(free_axes(box)), len(tau)))
    for row, axis in zip(found, free_axes(box), strict=True):
        step = np.zeros(5)
        step[axis] = _STEP * sizes[axis] / (box.high[axis] - box.low[axis])
        after, before = (orbit_at(box, x + sign * step).delay(tau, start) for sign in (1, -1))
        row[:] = (after - before) / (2 * step[axis])
    return found


def sample_times(duration: float, period: float, least: int = 1000) -> np.ndarray:
    """Return the middles of about `least` even parts of a span, not beating with the orbit."""
    counts = np.arange(least, least + 100)
    beats = np.abs(np.sin(np.pi * np.outer(duration / counts / period, np.arange(1, 13))))
    count = counts[beats.min(axis=1).argmax()]
    return (np.arange(count) + 0.5) * duration / count


def _metric(rows: np.ndarray) -> np.ndarray:
    centred = math.tau * (rows - rows.mean(axis=1, keepdims=True))
    return centred @ centred.T / rows.shape[1]
