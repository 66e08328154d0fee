"""Adding waves to a band."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, SCALE, Grid, RawBand
from fivevec.physics.timing import Timing, cubic_coefficients
from fivevec.physics.waveform import Signal


def inject(series: BandSeries, timing: Timing, signal: Signal) -> None:
    """Add the wave `signal` to a band in place, with the band's own gaps and weights.

    `timing` has the delays and the antenna response of the band's detector. A wave that never
    enters the passband changes nothing.
    """
    for run in series.by_run():
        _add_signal(run.samples, run.grid, timing, signal, run.window * run.gain(signal.frequency))


def inject_unweighted(raw: RawBand, timing: Timing, signal: Signal) -> None:
    """Add the wave `signal` in place to a band that is not weighted yet, with the band's gaps."""
    for run in raw.by_run():
        _add_signal(run.samples, run.grid, timing, signal, run.live)


def _add_signal(
    samples: np.ndarray, grid: Grid, timing: Timing, signal: Signal, window: np.ndarray
) -> None:
    """Add a wave to one run's `samples` in place, times the factor `window` of each 64 s cell."""
    if not samples.size or not grid.overlaps(*signal.arrival_range(timing.source, timing.duration)):
        return
    start = grid.epoch - timing.epoch
    add_wave(
        samples,
        grid,
        signal.envelope(timing, start + CELL * (np.arange(grid.cells) + 0.5)),
        lambda t: signal.cycles(timing, t + start),
        signal.orbit.smooth_time(signal.frequency),
        window,
    )


def add_wave(
    samples: np.ndarray,
    grid: Grid,
    strain: np.ndarray,
    cycles: Callable[[np.ndarray], np.ndarray],
    smooth_time: float = CELL,
    window: np.ndarray | float = 1.0,
) -> None:
    """Add Re[`strain`·exp(2πi·`cycles`(t))] to a band's `samples` in place, within the passband.

    The samples are complex and heterodyned, as `grid` says. `strain` is the complex amplitude in
    the middle of each of the grid's cells of 64 s. It is continued smoothly within the cell, as
    steps would make copies of a loud wave, 1/64 Hz apart. It is multiplied by `window`, which is
    one factor or one for each cell. `cycles` returns the phase in cycles at t seconds after the
    grid's epoch, and is interpolated between nodes at most `smooth_time` seconds apart.
    Nothing is added between the grid's runs.
    """
    if grid.breaks:
        for run, cells, part in grid.by_run():
            later = partial(_delayed, cycles, run.epoch - grid.epoch)
            factors = window[cells] if isinstance(window, np.ndarray) else window
            add_wave(samples[part], run, strain[cells], later, smooth_time, factors)
        return
    longest = max(1, min(grid.per_cell, int(smooth_time * grid.rate)))
    chunk = next(size for size in range(longest, 0, -1) if grid.per_cell % size == 0)
    step, chunks = chunk / grid.rate, samples.reshape(-1, chunk)
    powers = (np.arange(chunk) / chunk) ** np.arange(4)[:, np.newaxis]
    batch = max(1, 2**18 // chunk)
    slope = (np.gradient(strain) if len(strain) > 1 else 0 * strain) * window / grid.per_cell
    strain, within = strain * window, np.arange(chunk, dtype=np.float32)
    for first in range(0, len(chunks), batch):
        block = chunks[first : first + batch]
        index = np.arange(first - 1, first + len(block) + 2)
        phase = cubic_coefficients(cycles(index * step) - grid.heterodyne * step * index)
        frequency = grid.heterodyne + phase[1:].sum(axis=0) / step
        cell, place = np.divmod(index[1:-2] * chunk, grid.per_cell)
        at_first = strain[cell] + slope[cell] * (place - grid.per_cell / 2)
        factors = np.array([at_first, slope[cell]]) * grid.passband(frequency) / SCALE
        factor, rise = factors.astype(np.complex64)[..., np.newaxis]
        turns = phase.T @ powers
        angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
        wave = np.empty_like(block)
        wave.real, wave.imag = np.cos(angle), np.sin(angle)
        block += wave * (factor + rise * within)


def _delayed(cycles: Callable[[np.ndarray], np.ndarray], start: float, t: np.ndarray) -> np.ndarray:
    """Return the phase `cycles` at `t` seconds after the time `start`."""
    return cycles(start + t)
