"""Flattening a band by its running noise floor, so that 2F has one distribution throughout.

This is done in the detector's frame. A line is narrow there, and costs a signal only the moments
when it sweeps through; in the source's frame the line would be spread over all its wings.
"""

import math
from dataclasses import dataclass

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, SCALE
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing

_BLOCK = 2**20

# A line is looked for in means of this many Fourier powers, and the floor in means of that many.
_LINE_POWERS, _FLOOR_POWERS = 256, 2**18

# A finer floor has at least so many.
_FEWEST_POWERS = 2**12

# Gaussian noise puts about one such mean in a million this far above the floor.
_LINE_LEVEL = 1.4

#: A wave that adds less than this share to the floor in every such mean is not taken for a line.
HARMLESS = 0.3


@dataclass(frozen=True)
class Gain:
    """The factor on the strain at detector frequencies from `low` Hz on, in steps of `step`."""

    low: float
    step: float
    values: np.ndarray

    def index(self, frequency: np.ndarray) -> np.ndarray:
        """Return the entries of `values` for these frequencies."""
        return np.clip(((frequency - self.low) / self.step).astype(int), 0, len(self.values) - 1)


def flatten(series: BandSeries, timing: Timing, fastest: Orbit, detail: float = math.inf) -> Gain:
    """Filter a band in place, so that its noise is what its `psd` says as far as an orbit reaches.

    The floor follows features of `detail` Hz, where the data are long enough to measure them.
    Heterodyned data are left as they are: they follow their track through the detector's frame.
    """
    grid = series.grid
    low, high = series.band.with_wings(fastest.speed, timing.source, timing.duration)
    if series.cadence:
        return Gain(low, high - low, np.ones(1))
    size = min(_BLOCK, ducc0.fft.good_size(grid.size))
    blocks = [series.samples[first : first + size] for first in range(0, grid.size, size)]
    frequency = grid.heterodyne + np.fft.fftfreq(size, 1 / grid.rate)
    power = np.zeros(size)
    for block in blocks:
        power += np.square(np.abs(_transform(block, size)), dtype=float)
    expected = (
        2 * np.sum(series.psd * series.weight * series.window) * CELL * (grid.rate / SCALE) ** 2
    )

    per_bin = series.live_time * grid.rate / size  # independent powers
    groups = max(1, int((high - low) * size / grid.rate / max(1, _LINE_POWERS / per_bin)))
    step = (high - low) / groups
    inside = (frequency >= low) & (frequency < high)
    group = ((frequency[inside] - low) / step).astype(int)
    counts = np.bincount(group, minlength=groups)[:groups]
    level = np.bincount(group, power[inside] / expected, groups)[:groups] / np.maximum(counts, 1)
    powers = min(_FLOOR_POWERS, max(_FEWEST_POWERS, detail * series.live_time))
    floor = _running_floor(level, round(powers / (step * series.live_time)))
    gain = Gain(low, step, np.where(level > _LINE_LEVEL * floor, level, floor) ** -0.5)

    # What lies outside reaches no template, except by the leakage of a strong line.
    factor = gain.values[gain.index(frequency)] / np.sqrt(
        np.where(inside, 1, np.maximum(1, power / expected / 20))
    )
    for block in blocks:
        spectrum = _transform(block, size)
        spectrum *= factor.astype(np.float32)
        block[:] = ducc0.fft.c2c(spectrum, forward=False, inorm=2, out=spectrum)[: len(block)]
    return gain


def _transform(block: np.ndarray, size: int) -> np.ndarray:
    return ducc0.fft.c2c(np.pad(block, (0, size - len(block))))


def _running_floor(level: np.ndarray, length: int) -> np.ndarray:
    """Return the mean of the levels that are no lines, joined up over stretches of `length`."""
    stretches = np.array_split(np.arange(len(level)), max(1, len(level) // max(length, 1)))
    middles, floors = [], []
    for stretch in stretches:
        values = level[stretch]
        middles.append(stretch.mean())
        floors.append(values[values <= _LINE_LEVEL * np.median(values)].mean())
    # A stretch that the input left empty must not be amplified without bound.
    return np.maximum(np.interp(np.arange(len(level)), middles, floors), 0.05)
