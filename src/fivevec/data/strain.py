"""A band straight from strain in memory, conditioned as the store's input is."""

import numpy as np
from numpy.typing import ArrayLike

from fivevec.config.data import DEFAULT_RANGE
from fivevec.data.condition import Strain, condition, highest_frequency, usable, whole_rate
from fivevec.data.grid import CELL, Grid, RawBand
from fivevec.data.segments import intersect
from fivevec.data.shortfft import BandBuilder, Baseband, transform
from fivevec.errors import InputError


def band_from_strain(
    samples: ArrayLike,
    start: float,
    rate: float,
    grid: Grid,
    segments: ArrayLike | None = None,
    gate: bool = True,
) -> RawBand:
    """Return the band on `grid` of strain that starts at GPS `start`, with `rate` samples a second.

    NaNs, runs of zeros and times outside the GPS `segments` are gaps. `gate` takes out glitches.
    """
    values = np.asarray(samples)
    if values.ndim != 1 or values.dtype.kind != "f":
        raise InputError("the strain must be a one-dimensional array of real numbers")
    span = np.array([[grid.epoch, grid.epoch + grid.cells * CELL]], float)
    try:
        strain = Strain(float(start), whole_rate(rate), values)
        parts = usable(strain, span if segments is None else intersect(span, segments))
    except ValueError as error:
        raise InputError(f"the strain cannot be used: {error}") from None
    top = highest_frequency(rate)
    if grid.low <= 0 or grid.high > top:
        raise InputError(
            f"the band from {grid.low:g} to {grid.high:g} Hz lies outside 0 to {top:g} Hz, "
            f"which strain at {rate:g} Hz holds below its Nyquist frequency"
        )
    low, high = DEFAULT_RANGE
    baseband = Baseband(min(low, grid.low), min(max(high, grid.high), top))
    builder = BandBuilder(grid)
    columns = builder.columns(baseband.columns)
    first = columns.start - baseband.columns.start
    for block in transform(condition(parts, baseband, gate), baseband):
        bins = block.bins[first : first + len(columns), np.newaxis]
        builder.add(np.array([block.start]), bins, block.live[np.newaxis], columns)
    return builder.finish()
