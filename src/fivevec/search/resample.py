"""Resampling a band at uniform emission time τ, which makes the source's wave a sinusoid.

    y(τ) = z(t(τ))·exp(2πi·[f_z·t(τ) − f_y·τ − f1·τ²/2 − f2·τ³/6 − …])

z is the band, heterodyned at f_z, and y the result, heterodyned at f_y. τ is the t' of the paper's
equation 12. The paper picks the nearest sample, where this module interpolates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import ROLL_OFF
from fivevec.physics.band import EDGE_MARGIN, EDGE_REACH
from fivevec.physics.constants import EARTH_DOPPLER, SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing, cubic_coefficients
from fivevec.physics.wander import drift_cycles
from fivevec.search import kernels
from fivevec.search.filters import make_filters
from fivevec.search.fourier import fast_size
from fivevec.search.records import Exposure, Resampled, sidereal_days

# A chunk is a run of samples whose times and phases come from one cubic. Margin: within a chunk
# they are float32, which a longer one would make coarser.
_LONGEST_CHUNK = 512
_CHUNKS_PER_BATCH = 2**11


@dataclass(frozen=True)
class Sampling:
    """Emission times τ = (`first` + n)·`step` for n < `count`, and the `heterodyne` f_y in Hz.

    A drift of `fdot` Hz/s about the middle of the span is taken out, beyond the known spin-down.
    """

    heterodyne: float
    step: float
    first: float
    count: int
    fdot: float = 0.0


def resample(series: BandSeries, timing: Timing, orbit: Orbit, days: int = 0) -> Resampled:
    """Return a band at uniform emission time, free of Doppler shifts and spin-down.

    The shifts removed are the Earth's and those of `orbit`. The series is padded to a whole number
    of sidereal days, at least `days`. A band without data gives a record without samples.
    """
    record, sampling = lay_out(series, timing, orbit, days)
    if sampling is None:
        return record
    return replace(record, samples=resample_onto(series, timing, orbit, sampling))


def lay_out(
    series: BandSeries, timing: Timing, orbit: Orbit, days: int
) -> tuple[Resampled, Sampling | None]:
    """Return a `Resampled` record that still lacks its samples, and the times to resample at.

    The span is padded to at least `days` sidereal days. For a band without data the times are None.
    """
    days = max(days, sidereal_days(timing.duration))
    origin = timing.source.frequency % (1 / (days * SIDEREAL_DAY))
    exposure = Exposure(
        series.detector, series.band, series.live_time, series.asd, days, origin, series.dropped
    )
    samples = np.empty(0, np.complex64)
    if not series.samples.size:
        return Resampled(exposure, orbit, samples), None
    per_day = fast_size(least_rate(series, timing, orbit) * SIDEREAL_DAY)
    step = SIDEREAL_DAY / per_day
    column = math.floor(series.band.low * SIDEREAL_DAY) - EDGE_MARGIN - 2
    first, end = emission_range(timing, orbit, step)
    count = max(end, days * per_day) - first
    sampling = Sampling(exposure.frequency(column * days), step, first, count)
    fields = exposure, orbit, samples, first, per_day, column, make_filters(series, timing)
    return Resampled(*fields, track=series.track, cadence=series.cadence), sampling


def least_rate(series: BandSeries, timing: Timing, orbit: Orbit) -> float:
    """Return the least samples per second for resampling a band at an orbit.

    At this rate nothing aliases into the band from its wings, the frequencies on either side that
    were kept for Doppler shifts and spin-down.
    """
    grid, band = series.grid, series.band
    shift = grid.high * (orbit.speed + EARTH_DOPPLER) / (1 - orbit.speed) + ROLL_OFF + EDGE_REACH
    down, up = timing.source.drift_range(timing.duration)
    return shift + max(grid.high - down - band.low, band.high - grid.low + up)


def emission_range(timing: Timing, orbit: Orbit, step: float) -> tuple[int, int]:
    """Return the range of n, as (first, one past the last), of a span's emission times n·`step`.

    These are times at the star, in seconds from the span's start, and the first n is negative. The
    range allows for the largest delays of the solar system and the orbit, and for 64 s of data past
    each end.
    """
    slack = float(np.abs(timing.delays).max()) + 2 * orbit.asini + 64
    return -math.ceil(slack / step), math.ceil((timing.duration + slack) / step)


def resample_onto(
    series: BandSeries, timing: Timing, orbit: Orbit, sampling: Sampling
) -> np.ndarray:
    """Return the band resampled at the emission times of `sampling`, for a star on `orbit`.

    The series is complex64, in the units of the band's samples. It is free of Doppler shifts and
    spin-down, and heterodyned at `sampling.heterodyne`.
    """
    out = np.zeros(sampling.count, np.complex64)
    for _ in resample_blocks(series, timing, orbit, sampling, out):
        pass
    return out


def resample_blocks(
    series: BandSeries,
    timing: Timing,
    orbit: Orbit,
    sampling: Sampling,
    zeros: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """Yield, in consecutive complex64 blocks, the band resampled at the times of `sampling`.

    The series is free of the spin-down and the Doppler shifts of the Earth and `orbit`. If a zeroed
    array `zeros` of the full length is given, the blocks are written into it and are views of it.
    """
    grid = series.grid
    chunk = max(1, min(_LONGEST_CHUNK, int(orbit.smooth_time(grid.high) / sampling.step)))
    table = kernels.interpolation_table()
    live_before = np.r_[0, np.cumsum(series.live > 0)]
    for start in range(0, sampling.count, chunk * _CHUNKS_PER_BATCH):
        size = min(chunk * _CHUNKS_PER_BATCH, sampling.count - start)
        block = np.zeros(size, np.complex64) if zeros is None else zeros[start : start + size]
        nodes = np.arange(-1, math.ceil(len(block) / chunk) + 2)
        tau = (sampling.first + start + chunk * nodes) * sampling.step
        lag = timing.travel_time(tau, orbit) + (timing.epoch - grid.epoch)
        position = (tau + lag) * grid.rate
        cycles = (grid.heterodyne - sampling.heterodyne) * tau + grid.heterodyne * lag
        cycles -= timing.source.spindown_cycles(tau)
        cycles -= drift_cycles(sampling.fdot, timing.duration, tau)
        # Filters ring a little way into a gap, and heterodyned pulses further.
        cell, reach = position / grid.per_cell, 2 + series.cadence / 8
        before, after = (
            live_before[np.clip(edge, 0, grid.cells).astype(int)]
            for edge in (cell[1:-2] - reach, cell[2:-1] + reach + 1)
        )
        kernels.interpolate(
            series.samples.view(np.float32),
            table,
            cubic_coefficients(position),
            cubic_coefficients(cycles),
            after > before,
            chunk,
            block.view(np.float32),
        )
        yield block
