"""A band straight from strain in memory, conditioned as the store's input is."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fivevec.config.data import DEFAULT_RANGE
from fivevec.data.cleaning.condition import Strain, condition, highest_frequency, usable, whole_rate
from fivevec.data.cleaning.dropped import Ledger, dead_at, dead_times
from fivevec.data.grid import CELL, Grid, RawBand
from fivevec.data.segments import intersect
from fivevec.data.shortfft import BandBuilder, Baseband, transform
from fivevec.errors import InputError


def band_from_series(
    series: Sequence[tuple[ArrayLike, float, float]],
    grid: Grid,
    segments: ArrayLike | None = None,
    gate: bool = True,
) -> RawBand:
    """Return the band on `grid`, cleaned but not yet weighted, of one detector's strain in memory.

    `series` has (samples, GPS start, samples a second) for each array of strain, in order of time.
    Dead data and times outside the GPS `segments` are gaps. `gate` takes out glitches.
    """
    span, ledger = np.array([[grid.epoch, grid.epoch + grid.cells * CELL]], float), Ledger()
    keep = span if segments is None else intersect(span, segments)
    try:
        strains = [_checked(*one, grid) for one in series]
        parts = [part for strain in strains for part in usable(strain, keep, ledger)]
    except ValueError as error:
        raise InputError(f"the strain cannot be used: {error}") from None
    low, high = DEFAULT_RANGE
    top = max(highest_frequency(strain.rate) for strain in strains)
    baseband = Baseband(min(low, grid.low), min(max(high, grid.high), top))
    builder = BandBuilder(grid)
    columns = builder.columns(baseband.columns)
    first = columns.start - baseband.columns.start
    for block in transform(condition(parts, baseband, gate, ledger), baseband):
        bins = block.bins[first : first + len(columns), np.newaxis]
        builder.add(np.array([block.start]), bins, block.live[np.newaxis], columns)
    tally = ledger.tally()
    runs = [(run.epoch, run.epoch + run.cells * CELL) for run, _, _ in grid.by_run()]
    dead = dead_at(dead_times([tally], runs), (grid.low + grid.high) / 2)
    return builder.finish(tally.dropped).without(dead)


def _checked(samples: ArrayLike, start: float, rate: float, grid: Grid) -> Strain:
    """Return `samples` from GPS `start`, at `rate` Hz, as a `Strain`, after checking them.

    Raise `InputError` unless they are a one-dimensional array of floats whose rate is high enough
    for the band on `grid`. Raise `ValueError` for a rate that is no whole number in the allowed
    range.
    """
    values = np.asarray(samples)
    if values.ndim != 1 or values.dtype.kind != "f":
        raise InputError("the strain must be a one-dimensional array of real numbers")
    strain = Strain(float(start), whole_rate(rate), values)
    top = highest_frequency(rate)
    if grid.low <= 0 or grid.high > top:
        raise InputError(
            f"the band from {grid.low:g} to {grid.high:g} Hz lies outside 0 to {top:g} Hz, "
            f"which strain at {rate:g} Hz holds below its Nyquist frequency"
        )
    return strain
