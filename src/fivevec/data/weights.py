"""The local noise floor, and the weights that follow from it."""

import math

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, SCALE, RawBand
from fivevec.data.segments import runs
from fivevec.physics.band import Band

# A floor is measured on this many cells, or on more if they would hold too few frequency bins.
_PIECE_CELLS = 16
_WANTED_BINS, _FEWEST_BINS = 512, 32

# Powers above this multiple of the median's estimate are lines; Gaussian noise has 1.8% there.
_CLIP = 4.0
_CLIPPED_MEAN = 1 - _CLIP / math.expm1(_CLIP)


def weigh(raw: RawBand, detector: str, band: Band, weights: bool = True) -> BandSeries:
    """Measure the noise floor and weight the samples by its inverse, in place."""
    psd = _measure_psd(raw) if raw.live.any() else np.zeros(raw.grid.cells)
    live = np.where(psd > 0, raw.live, 0).astype(np.float32)
    weight = weights_from(psd, live, weights)
    if not live.any():
        return BandSeries(detector, band, raw.grid, np.empty(0, np.complex64), live, psd, weight)
    raw.samples.view(np.float32).reshape(raw.grid.cells, -1)[...] *= weight[:, np.newaxis]
    return BandSeries(detector, band, raw.grid, raw.samples, live, psd, weight)


def weights_from(psd: np.ndarray, live: np.ndarray, weights: bool) -> np.ndarray:
    """Return 1/`psd`, or 1 without `weights`, scaled to a mean of 1 over the live time."""
    weight = np.zeros(len(live), np.float32)
    if (on := live > 0).any():
        inverse = 1 / psd[on] if weights else np.ones(on.sum())
        weight[on] = inverse / np.average(inverse, weights=live[on])
    return weight


def noise_floor(power: np.ndarray) -> np.ndarray:
    """Return the mean that exponentially distributed powers have along the last axis, lines aside.

    The median finds the floor, and the mean of the bins near it halves the median's variance.
    """
    middle = power.shape[-1] // 2
    level = np.partition(power, middle, axis=-1)[..., middle, np.newaxis] / math.log(2)
    kept = power <= _CLIP * level
    return (power * kept).sum(axis=-1) / np.count_nonzero(kept, axis=-1) / _CLIPPED_MEAN


def _measure_psd(raw: RawBand) -> np.ndarray:
    """Return the one-sided floor per cell, from Hann periodograms of pieces that avoid gaps.

    The edge of a gap would spread a strong line over the band. A cell that is in no piece takes
    the floor of the nearest one that is.
    """
    bins_per_cell = (raw.covered[1] - raw.covered[0]) * CELL
    longest = max(_PIECE_CELLS, math.ceil(_WANTED_BINS / bins_per_cell))
    pieces = _pieces(raw.live > 0.999, longest, math.ceil(_FEWEST_BINS / bins_per_cell))
    if sum(length * len(starts) for length, starts in pieces.items()) < raw.live.sum() / 2:
        # Gaps are everywhere, so pieces have to include them.
        length = min(longest, raw.grid.cells)
        starts = np.minimum(np.flatnonzero(raw.live) // length * length, raw.grid.cells - length)
        pieces = {length: np.unique(starts).tolist()}
    psd = np.full(raw.grid.cells, np.nan)
    for length, firsts in pieces.items():
        batch = max(1, 2**17 // (length * raw.grid.per_cell))
        for n in range(0, len(firsts), batch):
            cells = np.add.outer(firsts[n : n + batch], np.arange(length))
            psd[cells] = _piece_floors(raw, cells)[:, np.newaxis]
    measured = np.flatnonzero(~np.isnan(psd))
    nearest = np.interp(np.arange(len(psd)), measured, np.arange(len(measured)))
    return np.where(raw.live > 0, psd[measured[np.rint(nearest).astype(int)]], 0)


def _pieces(clean: np.ndarray, longest: int, shortest: int) -> dict[int, list[int]]:
    """Tile the runs of clean cells; return the first cells of the pieces, by their length."""
    pieces: dict[int, list[int]] = {}
    for start, end in runs(clean).tolist():
        if end - start >= shortest:
            length = min(longest, end - start)
            pieces.setdefault(length, []).extend(
                [*range(start, end - length, length), end - length]
            )
    return pieces


def _piece_floors(raw: RawBand, cells: np.ndarray) -> np.ndarray:
    grid = raw.grid
    pieces = raw.samples.reshape(grid.cells, -1)[cells].reshape(len(cells), -1)
    size = pieces.shape[1]
    hann = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2
    pieces *= hann
    ducc0.fft.c2c(pieces, axes=(1,), out=pieces)
    frequency = grid.heterodyne + np.fft.fftfreq(size, 1 / grid.rate)
    inside = (frequency >= raw.covered[0]) & (frequency <= raw.covered[1])
    power = np.square(np.abs(pieces.compress(inside, axis=1)), dtype=float)
    energy = raw.live[cells] @ (hann**2).reshape(cells.shape[1], -1).sum(axis=1, dtype=float)
    # The series is analytic, so its two-sided density is twice the strain's one-sided one.
    return noise_floor(power) / (2 * grid.rate * energy) * SCALE**2
