"""Short FFTs on a fixed GPS grid, and the way back from them to one band.

Time is cut into blocks that do not overlap. Each is padded with zeros and transformed, so a band
is the sum of the blocks' filtered pieces (overlap-add), and the cuts between blocks cancel.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import fft

from fivevec.data.grid import CELL, ROLL_OFF, Grid, RawBand

#: Seconds of data per short FFT. Blocks start on GPS multiples of this, as GWOSC's files do.
BLOCK = 4096

#: Seconds of zeros on each side of a block, into which a band's filter rings. Margin: three times
#: 1/`ROLL_OFF`, the time scale of that ringing. With less, more of the ringing would wrap around
#: the block; more would make the store larger.
PAD = 3 * CELL

#: Seconds per transform: bin k lies at k/LENGTH Hz.
LENGTH = BLOCK + 2 * PAD

#: Bins per column, the unit in which spectra are stored and read: a quarter of a hertz.
COLUMN = LENGTH // 4

# Hz left free on each side of a baseband. Margin: what a taper of one second spreads must not wrap
# around. More would raise the sample rate, and with it the cost of cleaning.
_GUARD = 16


@dataclass(frozen=True)
class Baseband:
    """The sampling of a complex series that holds `low` to `high` Hz.

    Sample n lies at GPS n/`rate`. A wave A·cos Φ(t) appears as
    (A/SCALE)·exp(i[Φ(t) − 2π·`heterodyne`·t]). Rate and heterodyne are whole numbers of Hz.
    """

    low: float
    high: float

    @cached_property
    def heterodyne(self) -> int:
        """The frequency that is shifted to zero, in Hz."""
        return round((self.low + self.high) / 2)

    @cached_property
    def rate(self) -> int:
        """The complex samples a second: enough for `low` to `high` Hz and a guard on each side."""
        width = self.high - self.low
        return 8 * fft.good_size(math.ceil((width + 2 * min(_GUARD, width + 2)) / 8), True)

    @cached_property
    def columns(self) -> range:
        """The numbers of the quarter-hertz columns that hold `low` to `high` Hz and the roll-off.

        Spectra are stored in such columns, and number n starts at n/4 Hz.
        """
        return columns_of(self.low, self.high)


@dataclass(frozen=True)
class Piece:
    """Consecutive complex samples of a `Baseband`, of which the first has the index `first`.

    `factor` has one value for each sample, by which the sample has been multiplied already: 1 in
    good data, 0 in gaps and gates, and in between in tapers.
    """

    first: int
    samples: np.ndarray
    factor: np.ndarray

    def part(self, first: int, end: int) -> "Piece":
        """Return a view of the samples `first` up to `end`, counted from this piece's start."""
        return Piece(self.first + int(first), self.samples[first:end], self.factor[first:end])


@dataclass(frozen=True)
class ShortFFT:
    """The spectrum of the `BLOCK` seconds of data that start at GPS `start`.

    `bins` is complex64 of shape (columns, COLUMN), with phases referred to `start` − PAD and scaled
    so that their plain sum is the series. `live` is the share of each 64 s cell that has data, as
    the mean of `Piece.factor`.
    """

    start: int
    bins: np.ndarray
    live: np.ndarray


def columns_of(low: float, high: float) -> range:
    """Return the numbers of the quarter-hertz columns that `low` to `high` Hz touch.

    Spectra are stored in such columns, and number n starts at n/4 Hz. The range is first widened by
    `ROLL_OFF` Hz on each side.
    """
    per_hz = LENGTH / COLUMN
    return range(math.floor((low - ROLL_OFF) * per_hz), math.ceil((high + ROLL_OFF) * per_hz))


def windows(pieces: Iterable[Piece], core: int, margin: int) -> Iterator[Piece]:
    """Yield the data cut into overlapping windows of `margin` + `core` + `margin` samples.

    The `pieces` come in order of time, and gaps between them are filled with zeros. The windows'
    cores cover all the data once, and start afresh after a long gap. Each window is a copy.
    """
    size = core + 2 * margin

    def following(window: Piece) -> "_Window":
        """Return a new window that starts `core` samples later than `window`.

        It has a copy of the samples where the two overlap.
        """
        after = _Window(window.first + core, size)
        after.take(window)
        return after

    held, reached = None, 0
    for piece in pieces:
        while len(piece.samples):
            held = held or _Window(piece.first - margin, size)
            held.take(piece)
            if piece.first + len(piece.samples) <= held.first + size:
                reached = piece.first + len(piece.samples)
                break
            apart = reached <= held.first + size - margin and piece.first >= held.first + size
            done = held.finish()
            held = None if apart else following(done)
            yield done
    while held is not None and reached > held.first + margin:
        done = held.finish()
        held = following(done)
        yield done


class _Window:
    """A window of samples that is being filled. Only its gaps are set to zero, which saves time."""

    def __init__(self, first: int, size: int) -> None:
        """Make room for `size` samples and their taper factors, from the sample `first` on."""
        self.first, self._filled = first, 0
        self._samples, self._factor = np.empty(size, np.complex64), np.empty(size, np.float32)

    def take(self, source: Piece) -> None:
        """Copy those samples and taper factors of `source` that lie within the window."""
        shift = source.first - self.first
        first, end = max(shift, 0), min(shift + len(source.samples), len(self._samples))
        if first < end:
            if self._filled < first:
                self._samples[self._filled : first] = self._factor[self._filled : first] = 0
            self._samples[first:end] = source.samples[first - shift : end - shift]
            self._factor[first:end] = source.factor[first - shift : end - shift]
            self._filled = max(self._filled, end)

    def finish(self) -> Piece:
        """Return the window, with zeros wherever it was given no samples."""
        self._samples[self._filled :] = self._factor[self._filled :] = 0
        return Piece(self.first, self._samples, self._factor)


def transform(pieces: Iterable[Piece], baseband: Baseband) -> Iterator[ShortFFT]:
    """Yield the zero-padded FFT of every block of 4,096 s that holds data, in order of time.

    `pieces` are runs of consecutive complex samples, in order of time, and sampled as `baseband`
    says. Blocks start on GPS multiples of their length, and gaps count as zeros.
    """
    rate = baseband.rate
    series = np.zeros(LENGTH * rate, np.complex64)
    live = np.zeros(BLOCK // CELL)
    current = 0
    for piece in pieces:
        for block, offset, part in _by_block(piece, BLOCK * rate):
            if block != current and live.any():
                yield _finish(current * BLOCK, series, live, baseband)
            current = block
            samples, first = piece.samples[part], PAD * rate + offset
            series[first : first + len(samples)] = samples
            _add_live_time(live, piece.factor[part], offset, CELL * rate)
    if live.any():
        yield _finish(current * BLOCK, series, live, baseband)


def _by_block(piece: Piece, per_block: int) -> Iterator[tuple[int, int, slice]]:
    """Yield (block, offset, part) for each block of time that a run of samples, `piece`, touches.

    A block has `per_block` samples, and its number `block` counts from GPS zero. `part` is the
    slice of the piece's samples that lies in the block, and `offset` is the sample of the block at
    which that slice begins.
    """
    end = piece.first + len(piece.samples)
    for block in range(piece.first // per_block, -(-end // per_block)):
        begin = max(block * per_block, piece.first)
        part = slice(begin - piece.first, (block + 1) * per_block - piece.first)
        yield block, begin - block * per_block, part


def _add_live_time(live: np.ndarray, factor: np.ndarray, offset: int, per_cell: int) -> None:
    """Add to `live`, the share of each of a block's cells that has data, that of some samples.

    `factor` has their taper factors, from the block's sample `offset` on. A cell of 64 s has
    `per_cell` samples.
    """
    cell, head = -(-offset // per_cell), -offset % per_cell
    if head:
        live[cell - 1] += float(factor[:head].sum()) / per_cell
    count, tail = divmod(len(factor[head:]), per_cell)
    whole = factor[head : head + count * per_cell].reshape(count, per_cell)
    live[cell : cell + count] += whole.sum(axis=1).astype(float) / per_cell
    if tail:
        live[cell + count] += float(factor[-tail:].sum()) / per_cell


def _finish(start: int, series: np.ndarray, live: np.ndarray, baseband: Baseband) -> ShortFFT:
    """Return the FFT of the 4,096 s from GPS `start`, and zero `series` and `live` for reuse.

    `series` holds those samples with their padding, and `live` the share of each 64 s that has
    data. Only the bins in `baseband.columns` are kept.
    """
    fft.c2c(series, inorm=2, out=series)
    columns, zero = baseband.columns, baseband.heterodyne * LENGTH
    first, end = columns.start * COLUMN - zero, columns.stop * COLUMN - zero
    if first < 0 < end:
        bins = np.concatenate([series[first:], series[:end]])
    else:
        bins = series[first : end or None].copy()
    result = ShortFFT(start, bins.reshape(-1, COLUMN), np.minimum(live, 1).astype(np.float32))
    series[:] = 0
    live[:] = 0
    return result


class BandBuilder:
    """Builds the time series of one band on `grid`, by inverting short FFTs and adding them up."""

    def __init__(self, grid: Grid) -> None:
        """Allocate a series of zeros with no live time, to which short FFTs will be added.

        `grid` gives the band's frequency range, start, length and sampling. The whole range counts
        as covered until `narrow` is called.
        """
        self.grid = grid
        self._samples = np.zeros((grid.cells, grid.per_cell), np.complex64)
        self._live = np.zeros(grid.cells, np.float32)
        self._covered = (grid.low, grid.high)

    def columns(self, held: range) -> range:
        """Return the numbers of the quarter-hertz columns, among `held`, that the band needs."""
        needed = columns_of(self.grid.low, self.grid.high)
        return range(max(needed.start, held.start), min(needed.stop, held.stop))

    def add(self, starts: np.ndarray, bins: np.ndarray, live: np.ndarray, columns: range) -> None:
        """Filter some short FFTs to the band, invert them and add them to the band's time series.

        Each FFT is of a block of 4,096 s, and `starts` are the blocks' GPS times. `bins` has the
        shape (columns, blocks, COLUMN), for the quarter-hertz `columns` with these numbers. `live`
        has the shape (blocks, 64), and is the share of each 64 s that has data.
        """
        grid = self.grid
        index = np.arange(columns.start * COLUMN, columns.stop * COLUMN)
        gain = grid.passband(index / LENGTH).astype(np.float32)
        inside = np.flatnonzero(gain)
        spectra = np.zeros((len(starts), LENGTH // CELL * grid.per_cell), np.complex64)
        rows = bins.transpose(1, 0, 2).reshape(len(starts), -1)
        shifted = index[inside] - round(grid.heterodyne * LENGTH)
        spectra[:, shifted] = rows[:, inside] * gain[inside]
        fft.c2c(spectra, axes=(1,), forward=False, out=spectra)
        for run, cells, _ in grid.by_run():
            samples, shares = self._samples[cells], self._live[cells]
            for start, series, fractions in zip(starts, spectra, live, strict=True):
                cell = (int(start) - run.epoch) // CELL
                _add_at(samples, cell - PAD // CELL, series.reshape(-1, grid.per_cell))
                _add_at(shares, cell, fractions)

    def narrow(self, low: float, high: float) -> None:
        """Cut the range of frequencies that the band records as covered to within `low` to `high`.

        Call this for each part of the input, with the range in Hz that it holds. No sample changes.
        """
        self._covered = (max(self._covered[0], low), min(self._covered[1], high))

    def finish(self, dropped: dict[str, float]) -> RawBand:
        """Return the band that has been added up, not yet weighted, and zeroed in each empty 64 s.

        `dropped` has the seconds that its input lost, by cause, and is only recorded.
        """
        for _, cells, _ in self.grid.by_run():
            self._samples[cells][self._live[cells] == 0] = 0
        return RawBand(self.grid, self._samples.reshape(-1), self._live, self._covered, dropped)


def _add_at(total: np.ndarray, first: int, part: np.ndarray) -> None:
    """Add `part` to `total` in place from row `first` on, leaving out rows beyond either end."""
    begin, end = max(first, 0), min(first + len(part), len(total))
    if begin < end:
        total[begin:end] += part[begin - first : end - first]
