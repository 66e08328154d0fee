"""Simulated detector noise, made directly in a band.

The gaps and the drift of the noise level depend on the seed, the detector and the span, so all
bands share them. The noise itself depends on the band too. Each run has its own random numbers,
and the first has those that it would have alone.
"""

import math
from collections.abc import Iterable
from functools import partial

import ducc0
import numpy as np

from fivevec.config.data import Data, SimulatedLine
from fivevec.data.grid import CELL, SCALE, Grid, RawBand
from fivevec.data.segments import merge
from fivevec.data.simulation.inject import add_wave
from fivevec.data.simulation.noise import asd_at, noise_curve
from fivevec.physics.constants import DAY
from fivevec.physics.detectors import DETECTORS

# The numbers of the independent streams of random numbers.
_GAPS, _DRIFT, _NOISE, _GLITCHES = range(4)

# The mean seconds from one gap to the next. It only shapes the simulation, and was chosen, not
# measured on a detector.
_LOCK_CYCLE = 0.6 * DAY

# The seconds in which a wandering line's frequency swings up and down once. It too was chosen.
_WANDER_PERIOD = 3.7 * DAY

# The cells of noise that one inverse FFT makes.
_BLOCK_CELLS = 1024


def simulated_segments(
    data: Data, detector: str, start: float, end: float, run: int = 0
) -> np.ndarray:
    """Return random GPS (start, end) rows that fill the share `data.duty_cycle` of a span.

    The span is GPS `start` to `end`. The same `data.seed`, detector and number of the `run` give
    the same segments.
    """
    generator = _generator(data, detector, run, _GAPS)
    count = math.ceil((end - start) / _LOCK_CYCLE)
    lengths = np.empty(2 * count + 1)
    lengths[0::2] = generator.dirichlet(np.ones(count + 1)) * data.duty_cycle
    lengths[1::2] = generator.dirichlet(np.ones(count)) * (1 - data.duty_cycle)
    return merge(start + np.rint(np.r_[0, np.cumsum(lengths)] * (end - start)))


def simulated_runs(data: Data, detector: str, periods: Iterable[tuple[float, float]]) -> np.ndarray:
    """Return the `simulated_segments` of all runs, which have these sorted GPS starts and ends."""
    each = [simulated_segments(data, detector, *period, n) for n, period in enumerate(periods)]
    return merge(np.concatenate(each))


def simulate(data: Data, detector: str, grid: Grid, segments: np.ndarray) -> RawBand:
    """Return a band of coloured Gaussian noise with the lines and glitches that `data` asks for.

    The band is not yet weighted, and is zero outside the GPS `segments`. All runs have one
    level of noise.
    """
    samples, live = np.zeros(grid.size, np.complex64), np.zeros(grid.cells, np.float32)
    whole = RawBand(grid, samples, live, (grid.low, grid.high))
    for number, run in enumerate(whole.by_run()):
        run.live[:] = 1
        _fill_with_noise(run, data, detector, number, segments)
    for line in data.simulated_lines.get(detector, ()):
        if grid.overlaps(line.frequency - line.wander, line.frequency + line.wander):
            add_wave(samples, grid, np.full(grid.cells, line.amplitude), partial(_phase, line))
    return whole.within(segments)


def _fill_with_noise(
    raw: RawBand, data: Data, detector: str, run: int, segments: np.ndarray
) -> None:
    """Overwrite the samples of the run with this number with drifting noise and glitches.

    The noise has its configured level within the GPS `segments`.
    """
    grid, samples = raw.grid, raw.samples
    level = _drift(data, detector, grid, segments, run).astype(np.float32)
    generator = _generator(data, detector, run, _NOISE, round(grid.low * 1e6))
    size = min(_BLOCK_CELLS, grid.cells) * grid.per_cell
    frequency = grid.heterodyne + np.fft.fftfreq(size, 1 / grid.rate)
    held = np.flatnonzero(grid.passband(frequency))
    asd = asd_at(noise_curve(detector, data.asd.get(detector)), frequency[held])
    colour = asd / SCALE * grid.passband(frequency[held]) * math.sqrt(grid.rate / size)

    spectrum = np.zeros(size, np.complex64)
    times, snrs = _glitches(data, detector, grid, run)
    for first in range(0, grid.size, size):
        white = generator.standard_normal(2 * len(held), np.float32).view(np.complex64)
        within = times - first / grid.rate
        for n in np.flatnonzero((within >= 0) & (within < size / grid.rate)):
            # Each of these Fourier amplitudes adds its squared modulus to the SNR².
            turns = np.exp(-2j * np.pi * (frequency[held] - grid.heterodyne) * within[n])
            white += snrs[n] * math.sqrt(grid.rate / size) * turns
        spectrum[held] = white * colour.astype(np.float32)
        block = samples[first : first + size]
        block[:] = ducc0.fft.c2c(spectrum, forward=False)[: len(block)]
    samples.view(np.float32).reshape(grid.cells, -1)[...] *= level[:, np.newaxis]


def _glitches(data: Data, detector: str, grid: Grid, run: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the simulated glitches' times in seconds after the grid's epoch, and their SNRs.

    An SNR is that in a band of 1 Hz. They are log-uniform from 1 to `data.simulated_glitches.snr`.
    """
    if not (glitches := data.simulated_glitches):
        return np.empty(0), np.empty(0)
    generator, duration = _generator(data, detector, run, _GLITCHES), grid.cells * CELL
    count = generator.poisson(glitches.per_day * duration / DAY)
    return generator.uniform(0, duration, count), glitches.snr ** generator.random(count)


def _phase(line: SimulatedLine, t: np.ndarray) -> np.ndarray:
    """Return the phase in cycles, at `t` seconds, of a line whose frequency swings sinusoidally."""
    turn = math.tau / _WANDER_PERIOD
    return line.frequency * t + line.wander / turn * np.sin(turn * t)


def _drift(data: Data, detector: str, grid: Grid, segments: np.ndarray, run: int = 0) -> np.ndarray:
    """Return the random factor on the ASD in each 64 s of `grid`, for a drifting noise level.

    It is log-normal with the width `data.drift`, and changes over hours to weeks. It is scaled so
    that the harmonic mean of the PSD within the GPS `segments` is unchanged.
    """
    generator = _generator(data, detector, run, _DRIFT)
    t = CELL * (np.arange(grid.cells) + 0.5)
    periods = np.geomspace(0.2 * DAY, 30 * DAY, 8) * generator.uniform(0.8, 1.2, 8)
    waves = (np.cos(math.tau * (t / period + generator.random())) for period in periods)
    level = np.exp(data.drift * math.sqrt(2 / len(periods)) * sum(waves))
    on = np.searchsorted(segments.ravel(), grid.epoch + t) % 2 == 1
    return level * math.sqrt(np.mean(level[on] ** -2.0)) if on.any() else level


def _generator(data: Data, detector: str, run: int, *stream: int) -> np.random.Generator:
    """Return a random generator seeded by `data.seed`, the detector, the `run` and `stream`."""
    seeds = [data.seed, list(DETECTORS).index(detector), *stream]
    return np.random.default_rng(np.random.SeedSequence(seeds, spawn_key=(run,) if run else ()))
