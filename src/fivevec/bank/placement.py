"""Choosing the lattice for a box: the order of its axes, the thin ones, and the size of a cell.

With g = RᵀR and R upper triangular, the mismatch is the squared distance in y = R·x. The lattice
is rectangular in y. Its first axis changes one element only, and not the period, so the templates
along it are sidebands of each other.
"""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.bank.metric import ARGP, ASINI, EPOCH, PERIOD, free_axes, metrics
from fivevec.bank.sizing import scan_seconds
from fivevec.physics.box import OrbitBox

# The screen models a template's residual phase as z·sin θ. What that leaves out may have this
# amplitude in radians, which loses 1.1% of the power.
_UNMODELLED_PHASE = 0.15

# Beyond this z, the longer convolution costs more than another base orbit.
_LARGEST_Z = 48.0


@dataclass(frozen=True)
class Frame:
    """One order of the box's free `axes`, with its `factor` R at 1 Hz.

    The metric changes across the box. Nowhere is an element of it, in y, larger than `bound`.
    """

    axes: tuple[int, ...]
    factor: np.ndarray
    bound: np.ndarray


@dataclass(frozen=True)
class Cell:
    """The lattice of one band, before it is laid out.

    The first `wide` axes of `frame` have layers at most 2·`half` apart; the others have one. One
    base orbit serves up to `per_base` templates. `templates` and `bases` are estimates.
    """

    frame: Frame
    frequency: float
    wide: int
    half: float
    per_base: int
    templates: float
    bases: float


class Geometry:
    """A box of orbits as a span sees it. `drift` is the source's largest spin-down, in Hz."""

    def __init__(self, box: OrbitBox, start: float, duration: float, drift: float = 0.0) -> None:
        self.box, self.start, self.duration, self.drift = box, start, duration, drift
        axes, found = free_axes(box), metrics(box, start, duration)
        firsts = [n for n, axis in enumerate(axes) if axis in _sinusoidal(box)]
        self.frames = [_frame(axes, found, first) for first in (*firsts, None)]

    def cell(self, frequency: float, mismatch: float) -> Cell:
        """Return the cheapest lattice that keeps within `mismatch` up to this frequency."""
        cells = (
            self._cell(frame, frequency, mismatch, wide)
            for frame in self.frames
            for wide in range(len(frame.axes) + 1)
        )
        bins = self.duration  # of a 1 Hz band; only the ratio of the costs matters
        return min(filter(None, cells), key=lambda c: scan_seconds(bins, 2, c.bases, c.templates))

    def _cell(self, frame: Frame, frequency: float, mismatch: float, wide: int) -> Cell | None:
        factor, bound = np.abs(frame.factor) * frequency, frame.bound
        thin = factor[wide:].sum(axis=1)
        # A cell's corner has the mismatch a·half² + 2b·half + c, and the thin axes alone have c.
        c = thin @ bound[wide:, wide:] @ thin
        if c >= mismatch:
            return None
        if wide == 0:
            return Cell(frame, frequency, 0, 0.0, 1, 1.0, 1.0)
        a, b = bound[:wide, :wide].sum(), (bound[:wide, wide:] @ thin).sum()
        half = (math.sqrt(b * b + a * (mismatch - c)) - b) / a
        reach = np.minimum(1, half / factor.diagonal())
        reach[wide:] = 1
        sheared = factor.diagonal() + (factor @ reach - factor.diagonal() * reach)
        layers = np.ceil(sheared[:wide] / half)
        # A residual of z·sin θ has a mismatch of z²/2.
        per_base = 1 + int(self._largest_z(frame.axes[0], frequency) / (math.sqrt(2) * half))
        bases = math.ceil(layers[0] / per_base) * layers[1:].prod()
        return Cell(frame, frequency, wide, half, per_base, float(layers.prod()), float(bases))

    def _largest_z(self, axis: int, frequency: float) -> float:
        """Return the z up to which a step along an axis is a sinusoid at the orbital period."""
        box, fastest = self.box, self.box.fastest
        if axis not in _sinusoidal(box) or box.high[PERIOD] > self.duration / 4:
            return 0.0
        linear = fastest.ecc * (1 if axis == EPOCH else 0.5) / (1 - fastest.ecc)
        linear += fastest.speed + self.drift / frequency
        if axis == ASINI:
            return min(_LARGEST_Z, _UNMODELLED_PHASE / linear)
        # These axes turn the orbit's phase, and so follow a circle of this radius.
        radius = math.tau * frequency * box.low[ASINI]
        turned = math.sqrt((linear * radius) ** 2 + 2 * radius * _UNMODELLED_PHASE)
        return min(_LARGEST_Z, turned - linear * radius)


def _sinusoidal(box: OrbitBox) -> tuple[int, ...]:
    """Return the axes that change the delay at the orbital period; not argp at a fixed tasc."""
    return (ASINI, EPOCH) if box.by_tasc else (ASINI, ARGP, EPOCH)


def _frame(axes: list[int], found: np.ndarray, first: int | None) -> Frame:
    """Order the axes by what is left of each, once the earlier ones have made up for it."""
    # At zero eccentricity argp and tp are one direction, so the metric needs a floor.
    metric = found[0] + np.diag(1e-10 * found[0].diagonal() + 1e-18)
    left = metric.copy()
    order: list[int] = []
    while len(order) < len(axes):
        widest = max((n for n in range(len(axes)) if n not in order), key=lambda n: left[n, n])
        order.append(widest if order or first is None else first)
        left -= np.outer(left[order[-1]], left[order[-1]]) / left[order[-1], order[-1]]
    factor = np.linalg.cholesky(metric[np.ix_(order, order)]).T
    inverse = np.linalg.inv(factor)
    bound = np.abs(inverse.T @ found[:, order][:, :, order] @ inverse).max(axis=0)
    return Frame(tuple(axes[n] for n in order), factor, np.maximum(bound, np.eye(len(axes))))
