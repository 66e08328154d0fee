"""Flattening a band by its running noise floor, so that 2F has one distribution throughout.

This is done in the detector's frame. A line is narrow there, and costs a signal only the moments
when it sweeps through; in the source's frame the line would be spread over all its wings.
"""

import math
from dataclasses import dataclass

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, SCALE, Grid
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing

# The most samples that are transformed at once.
_BLOCK = 2**20

# A line is looked for in means of 256 independent Fourier powers, which scatter by 6%, and the
# floor is measured in means of 2¹⁸, which scatter by 0.2%. Margins: a longer mean dilutes a narrow
# line or misses a feature of the floor, and a shorter one lets its own scatter into the gain.
_LINE_POWERS, _FLOOR_POWERS = 256, 2**18

# A floor that is asked to follow finer detail still averages this many powers. Margin: it then
# scatters by at most 1.6%.
_FEWEST_POWERS = 2**12

# A mean power above this many times the floor is a line. Margin: 0.4 is 6.4 deviations of a mean of
# 256 independent powers, which Gaussian noise exceeds with a probability of 5e-9. A lower level
# would flatten noise and weaker waves, and a higher one would leave stronger lines in.
_LINE_LEVEL = 1.4

#: A wave that adds less than this share of the floor to each mean of 256 powers is not taken for a
#: line. Margin: it stays 0.1, or 1.6 deviations of such a mean, below the level of a line. A larger
#: share would count injections as recovered that the flattening may push down.
HARMLESS = 0.3


@dataclass(frozen=True)
class RunGain:
    """The factors by which flattening multiplies one run's strain, by frequency at the detector.

    Entry n of `values` holds from `low` + n·`step` Hz to the next step. They were measured in
    `live_time` seconds of data.
    """

    low: float
    step: float
    values: np.ndarray
    live_time: float

    def index(self, frequency: np.ndarray) -> np.ndarray:
        """Return, for frequencies in Hz at the detector, the indices of their gains in `values`.

        The gains are the factors by which flattening the noise multiplied the strain. A frequency
        outside the table gets the nearest end.
        """
        return np.clip(((frequency - self.low) / self.step).astype(int), 0, len(self.values) - 1)


@dataclass(frozen=True)
class Gain:
    """The factors by which flattening multiplies the strain in each of the `runs` of a `grid`.

    The methods take frequencies in Hz at the detector, and for each its time `tau` in seconds of
    the span. The time only picks the run, so with a single run it may be None.
    """

    grid: Grid
    runs: tuple[RunGain, ...]

    @property
    def values(self) -> np.ndarray:
        """All the factors, of one run after another."""
        return np.concatenate([run.values for run in self.runs])

    def at(self, frequency: np.ndarray, tau: np.ndarray | None = None) -> np.ndarray:
        """Return the factor by which the strain was multiplied at each frequency and time."""
        found = np.empty(frequency.shape)
        for run, own in self._by_run(tau):
            found[own] = run.values[run.index(frequency[own])]
        return found

    def excess(self, frequency: np.ndarray, power: np.ndarray, tau: np.ndarray | None) -> float:
        """Return the most that a wave adds to a mean in which lines are sought, over the floor.

        `power` has the wave's share of SNR²/2 at each frequency and time, and noise has 1 in each
        independent Fourier power. A wave for which this is below `HARMLESS` is left whole.
        """
        largest = 0.0
        for run, own in self._by_run(tau):
            if run.live_time:
                summed = np.bincount(run.index(frequency[own]), power[own]).max(initial=0)
                largest = max(largest, summed / run.step / run.live_time)
        return largest

    def _by_run(self, tau: np.ndarray | None) -> list[tuple[RunGain, np.ndarray | slice]]:
        """Return each run's gain, with the index that picks that run's times out of `tau`."""
        if len(self.runs) == 1:
            return [(self.runs[0], slice(None))]
        if tau is None:
            raise ValueError("each run has been flattened by itself, so its gain needs the times")
        numbers = self.grid.run_at(tau)
        return [(run, numbers == n) for n, run in enumerate(self.runs)]


def flatten(series: BandSeries, timing: Timing, fastest: Orbit, detail: float = math.inf) -> Gain:
    """Flatten a band's noise spectrum in place, and return the strain's gain against frequency.

    The spectrum is divided by its running noise floor, and lines are pushed down to that floor. The
    noise then has the level of the band's `psd` at all frequencies that the band's waves can have
    at the detector, for orbits up to `fastest`. The floor follows features of `detail` Hz, where
    the data are long enough to measure them. Each run has its own floor and lines. Heterodyned data
    are left as they are, with a gain of 1: they follow their track through the detector's frame.
    """
    low, high = series.band.with_wings(fastest.speed, timing.source, timing.duration)
    return Gain(series.grid, tuple(_flatten_run(run, low, high, detail) for run in series.by_run()))


def _flatten_run(series: BandSeries, low: float, high: float, detail: float) -> RunGain:
    """Flatten one run from `low` to `high` Hz in place, as `flatten` says, and return its gain."""
    grid = series.grid
    if series.cadence or not series.samples.size:
        return RunGain(low, high - low, np.ones(1), series.live_time)
    size = min(_BLOCK, ducc0.fft.good_size(grid.size))
    blocks = [series.samples[first : first + size] for first in range(0, grid.size, size)]
    frequency = grid.heterodyne + np.fft.fftfreq(size, 1 / grid.rate)
    power = np.zeros(size)
    for block in blocks:
        power += np.square(np.abs(_padded_fft(block, size)), dtype=float)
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
    values = np.where(level > _LINE_LEVEL * floor, level, floor) ** -0.5
    gain = RunGain(low, step, values, series.live_time)

    # Frequencies outside the wings matter only by the leakage of a strong line, so their power is
    # capped at 20 times the expected one. Margin: Gaussian noise exceeds that with a probability of
    # e⁻²⁰.
    factor = gain.values[gain.index(frequency)] / np.sqrt(
        np.where(inside, 1, np.maximum(1, power / expected / 20))
    )
    for block in blocks:
        spectrum = _padded_fft(block, size)
        spectrum *= factor.astype(np.float32)
        block[:] = ducc0.fft.c2c(spectrum, forward=False, inorm=2, out=spectrum)[: len(block)]
    return gain


def _padded_fft(block: np.ndarray, size: int) -> np.ndarray:
    """Return the FFT of a block of samples that is padded with zeros to `size`."""
    return ducc0.fft.c2c(np.pad(block, (0, size - len(block))))


def _running_floor(level: np.ndarray, length: int) -> np.ndarray:
    """Return the noise floor under each entry of `level`, a spectrum of mean powers near 1.

    The spectrum is cut into pieces of about `length` entries. Each piece gives the mean of its
    entries that are not lines, and these means are interpolated linearly.
    """
    pieces = np.array_split(np.arange(len(level)), max(1, len(level) // max(length, 1)))
    middles, floors = [], []
    for piece in pieces:
        values = level[piece]
        middles.append(piece.mean())
        floors.append(values[values <= _LINE_LEVEL * np.median(values)].mean())
    # Margin: a piece that the input left empty is amplified at most 20 times in power.
    return np.maximum(np.interp(np.arange(len(level)), middles, floors), 0.05)
