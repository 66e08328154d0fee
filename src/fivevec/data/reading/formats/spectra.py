"""What the readers of windowed FFTs share: the way back to a time series.

Each FFT is inverted and the overlaps are added. The sum is then divided by the summed windows, so
the result does not depend on the window or the overlap, or on how long the FFTs were.
"""

import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ducc0 import fft

from fivevec.data.cleaning.condition import MAX_STRAIN, clean
from fivevec.data.cleaning.taper import TAPER, fade, ramp
from fivevec.data.grid import SCALE
from fivevec.data.reading.formats.base import InputFile, Reader, check_size
from fivevec.data.segments import intersect, merge
from fivevec.data.shortfft import Baseband, Piece
from fivevec.errors import InputError

#: Where the summed windows are below this, the data give way to a gap. Margin: dividing by less
#: would amplify errors more than 20 times, and a higher value would lose more data at each gap.
FAINTEST = 0.05

#: The longest FFT, in seconds. Margin: it bounds the memory that a corrupt header can ask for.
MAX_DURATION = 16_384

#: A window with less than this share tapered is made for FFTs that abut, and is not divided out.
#: Margin: it lies between the 0.001 of the usual SFTs and the 0.1 of SFDB09's least tapered window.
LEAST_OVERLAPPED_TAPER = 0.05

# Hz read beyond the stored range. Margin: the joins of FFTs are least exact near the edges of what
# is read. More would only cost reading.
_SPARE = 2.0


@dataclass(frozen=True)
class Window:
    """A window that peaks at 1: Tukey's with `share` of it tapered, or else a sum of `cosines`."""

    share: float = 1.0
    cosines: tuple[float, ...] = ()

    def at(self, x: np.ndarray) -> np.ndarray:
        """Return the window's values at the fractions `x`, from 0 to 1, of its length."""
        if self.cosines:
            return sum(c * np.cos(2 * np.pi * n * x) for n, c in enumerate(self.cosines)) + 0 * x
        return ramp(2 * np.minimum(x, 1 - x) / self.share) if self.share else np.ones_like(x)


@dataclass(frozen=True)
class Block:
    """One FFT of `duration` seconds from GPS `start`.

    Its `count` bins from number `first` on lie at byte `offset` of `path`, as `dtype`. Times
    `scale`, they are Δt·Σ w[n]·h[n]·exp(−2πikn/N).
    """

    path: Path
    offset: int
    dtype: str
    start: float
    duration: int
    first: int
    count: int
    scale: float
    window: Window

    @property
    def span(self) -> tuple[float, float]:
        """The GPS start and end of the data in this FFT."""
        return self.start, self.start + self.duration

    @property
    def frequencies(self) -> tuple[float, float]:
        """The (low, high) range in Hz that this FFT holds."""
        return self.first / self.duration, (self.first + self.count) / self.duration


@dataclass(frozen=True)
class Windowed:
    """Samples from GPS `start`, each already multiplied by its value of the window, `weight`."""

    start: float
    samples: np.ndarray
    weight: np.ndarray


class SpectraReader(Reader):
    """A reader of files that hold FFTs."""

    @abstractmethod
    def blocks(self, path: Path) -> list[Block]:
        """Return a description of each FFT in a file, from the headers alone."""

    def blocks_within(self, path: Path, start: float, end: float) -> list[Block]:
        """Return a description of each FFT in a file that overlaps GPS `start` to `end`."""
        return [one for one in self.blocks(path) if one.span[0] < end and one.span[1] > start]

    def bins(self, block: Block, first: int, end: int) -> np.ndarray:
        """Return an FFT's complex bins from number `first` up to `end`, counted from 0 Hz.

        They are read from its file, and are not yet multiplied by `block.scale`.
        """
        offset = block.offset + 8 * (first - block.first)
        return np.fromfile(block.path, block.dtype, end - first, offset=offset)

    def times(self, path: Path) -> np.ndarray:
        """Return the GPS segments that a file's FFTs span."""
        return merge([block.span for block in self.blocks(path)])

    def frequencies(self, path: Path) -> tuple[float, float]:
        """Return the (low, high) range in Hz that every FFT of a file holds."""
        lows, highs = zip(*(block.frequencies for block in self.blocks(path)), strict=True)
        return max(lows), min(highs)

    def pieces(
        self, files: Sequence[InputFile], keep: np.ndarray
    ) -> tuple[Baseband, Iterator[Piece]] | None:
        """Return the cleaned time series behind the FFTs of `files`, in the GPS segments `keep`.

        The result is a pair: the sampling of the complex heterodyned strain, and an iterator over
        runs of its samples. It is None if the files have no FFT between the start and end of
        `keep`.
        """
        blocks = []
        for file in files:
            with self.guard(file.path):
                blocks += self.blocks_within(file.path, keep[0, 0], keep[-1, 1])
        blocks.sort(key=_start_and_duration)
        return self.rebuild(blocks, keep) if blocks else None

    def rebuild(
        self, blocks: list[Block], keep: np.ndarray
    ) -> tuple[Baseband, Iterator[Piece]] | None:
        """Return the cleaned time series behind the FFTs `blocks`, within the GPS segments `keep`.

        The result is a pair: the sampling of the complex heterodyned strain, and an iterator over
        runs of its samples. Nothing is gated. The FFTs are sorted by time, and several of one time
        may each hold part of the frequencies. `covered` is set to the wanted frequencies that they
        hold at all times, and `InputError` is raised if there are none.
        """
        groups = [list(group) for _, group in itertools.groupby(blocks, _start_and_duration)]
        ranges = {tuple(block.frequencies for block in group) for group in groups}
        held = functools.reduce(intersect, map(merge, ranges))
        if len(held):
            self.covered = intersect(held, self.store_range(held[0, 0], held[-1, 1]))
        if not len(self.covered):
            raise InputError(
                f"{blocks[0].path}, the files up to {blocks[-1].path.name} and data.store_range "
                "have no frequency in common"
            )
        baseband = Baseband(float(self.covered[0, 0]), float(self.covered[-1, 1]))
        inverted = (self._invert(group, baseband, keep) for group in groups)
        sums = overlap_add(filter(None, inverted), baseband.rate)
        # The tapers of abutting FFTs are too short to be undone, and are left in the data.
        undo = all(block.window.share >= LEAST_OVERLAPPED_TAPER for block in blocks)
        pieces = (_unwindow(total, baseband.rate, keep, undo) for total in sums)
        return baseband, clean(pieces, baseband, self.covered, False, self.ledger)

    def _invert(self, group: list[Block], baseband: Baseband, keep: np.ndarray) -> Windowed | None:
        """Return the complex heterodyned series, still windowed, of a `group` of FFTs of one time.

        It is sampled as `baseband` says, and has the window as its weight. The result is None if an
        FFT that is needed is all zero or not finite, or is skipped as unreadable. Such blank times
        within the GPS segments `keep` are noted as dropped.
        """
        duration, rate = group[0].duration, baseband.rate
        low = math.floor((baseband.low - _SPARE) * duration)
        high = math.ceil((baseband.high + _SPARE) * duration)
        spectrum = np.zeros(duration * rate, np.complex64)
        origin = baseband.heterodyne * duration - len(spectrum) // 2
        low, high = max(low, origin), min(high, origin + len(spectrum))
        filled = []
        for block in group:
            first, end = max(low, block.first), min(high, block.first + block.count)
            with self.guard(block.path):
                if block.window != group[0].window:
                    raise ValueError(f"its window differs from that of {group[0].path}")
                bins = self.bins(block, first, end) if first < end else np.zeros(0)
                if holds_data(bins, block):
                    scaled = bins * (2 * block.scale / (duration * SCALE))
                    _place(scaled, first - baseband.heterodyne * duration, spectrum)
                    filled.append(block.frequencies)
                elif first < end:
                    self.ledger.leave("blank", intersect(keep, block.span))
        whole = len(filled) == len(group)
        if not whole and not np.array_equal(intersect(filled, self.covered), self.covered):
            return None
        self.ledger.use(*group[0].span)
        second, fraction = divmod(group[0].start, 1)
        index = math.ceil(fraction * rate)
        lag = index / rate - fraction
        if fraction:
            offset = np.fft.ifftshift(np.arange(len(spectrum)) - len(spectrum) // 2) / duration
            spectrum *= np.exp(2j * np.pi * (offset * lag - baseband.heterodyne * fraction))
        series = fft.c2c(spectrum, forward=False, out=spectrum)
        edges, weight = _weights(group[0].window, duration, rate, lag)
        for ends in (slice(rate // 2 + 1), slice(max(len(series) - rate, rate // 2 + 1), None)):
            series[ends] *= edges[ends]  # The taper is 1 in between.
        return Windowed(second + index / rate, series, weight)


def _place(bins: np.ndarray, first: int, spectrum: np.ndarray) -> None:
    """Copy `bins` into `spectrum`, which has the order of an FFT, from the bin number `first` on.

    The number is counted from the heterodyne frequency, and may be negative.
    """
    below = min(max(-first, 0), len(bins))
    spectrum[first:][:below] = bins[:below]
    spectrum[first + below :][: len(bins) - below] = bins[below:]


def read_headers(
    path: Path, length: int, parse: Callable[[Path, bytes, int], Block]
) -> tuple[list[Block], bool]:
    """Return the FFTs that a file's headers describe, and whether the last of them is whole.

    A header has `length` bytes. `parse` makes a `Block` of the path, a header's bytes and their
    position in the file.
    """
    size, position = check_size(path), 0
    blocks = []
    with path.open("rb", buffering=0) as file:
        while position < size:
            file.seek(position)
            blocks.append(parse(path, file.read(length), position))
            position = blocks[-1].offset + 8 * blocks[-1].count
    return blocks, position == size


def holds_data(bins: np.ndarray, block: Block) -> bool:
    """Tell whether the `bins` of the FFT `block` are data: all finite, and not all zero.

    Raise `ValueError` if they are too large to be strain.
    """
    peak = float(np.abs(bins).max(initial=0)) * block.scale / block.duration
    if MAX_STRAIN < peak < math.inf:
        raise ValueError(f"it holds amplitudes up to {peak:.2g}, which is not calibrated strain")
    return 0 < peak < math.inf


def whole_duration(duration: float) -> int:
    """Return the seconds of an FFT as an integer.

    Raise `ValueError` unless they are a whole number from 1 to `MAX_DURATION`.
    """
    if not 1 <= duration <= MAX_DURATION or duration % 1:
        raise ValueError(
            f"its FFTs last {duration:g} s, not a whole number from 1 to {MAX_DURATION}"
        )
    return int(duration)


def overlap_add(blocks: Iterable[Windowed], rate: int) -> Iterator[Windowed]:
    """Yield windowed runs of samples, `blocks`, as runs that no longer overlap.

    Where they overlapped, their samples are summed, and so are their windows' values (`weight`).
    The blocks come in order of their start, with `rate` samples a second. If two blocks' samples do
    not fall on the same times, the earlier block is cut off where the later begins.
    """
    held = None
    for block in blocks:
        if held is not None:
            shift = (block.start - held.start) * rate
            done = math.floor(shift + 1e-6 * rate)
            yield Windowed(held.start, held.samples[:done], held.weight[:done])
            if done < len(held.samples) and shift - done < 1e-6 * rate:
                samples = _padded_sum(block.samples, held.samples[done:])
                weight = _padded_sum(block.weight, held.weight[done:])
                block = Windowed(block.start, samples, weight)
        held = block
    if held is not None:
        yield held


def _padded_sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the sum of two arrays that start together, with the shorter one padded with zeros."""
    short, long = sorted((a, b), key=len)
    total = long.copy()
    total[: len(short)] += short
    return total


def _start_and_duration(block: Block) -> tuple[float, int]:
    """Return an FFT's GPS start and its length in seconds, by which FFTs are sorted and grouped."""
    return block.start, block.duration


@functools.lru_cache(maxsize=2)
def _weights(window: Window, duration: int, rate: int, lag: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a short taper for both ends of an inverted FFT, and the taper's product with `window`.

    Each has `duration` seconds at `rate` Hz, from `lag` seconds after the FFT's start. Cutting a
    band out of an FFT leaves a step at its ends, which would spread the loudest noise.
    """
    t = np.arange(duration * rate) / rate + lag
    # Margin: at most 0.5 s, and 0.2% of the FFT. A longer taper would lose more where FFTs abut.
    edges = ramp(np.minimum(t, duration - t) / min(0.5, duration / 500)).astype(np.float32)
    return edges, edges * window.at(t / duration).astype(np.float32)


def _unwindow(total: Windowed, rate: int, keep: np.ndarray, undo: bool) -> Piece:
    """Return overlap-added samples at `rate` Hz, faded to zero outside the GPS segments `keep`.

    The result also has the factor, from 0 to 1, that each sample still carries. With `undo`, the
    samples are divided by their summed windows, and faded out where that sum is faint. Otherwise
    the windows stay in the data and in the factor, and only a sum above 1 is divided out.
    """
    first, inside = round(total.start * rate), keep - total.start
    end = len(total.samples) / rate
    untouched = any(a < -TAPER and b > end + TAPER for a, b in inside.tolist())
    if not undo and untouched and total.weight.max(initial=0) <= 1:
        return Piece(first, total.samples, total.weight)
    factor = fade(inside, len(total.samples), rate)
    if undo:
        factor *= ramp(total.weight / FAINTEST * 2 - 1)
        gain = factor / np.maximum(total.weight, FAINTEST / 2)
    else:
        gain = factor / np.maximum(total.weight, 1)
        factor = gain * total.weight
    return Piece(first, total.samples * gain, factor)


def byte_order(header: bytes, size: int, orders: Mapping[bytes, str], expected: str) -> str:
    """Return `<` or `>`, whichever byte order `orders` gives for a header's first eight bytes.

    Raise `ValueError` if the header has fewer than `size` bytes, or is not what was `expected`.
    """
    if len(header) < size:
        raise ValueError("it is truncated, within a header")
    if header[:8] not in orders:
        raise ValueError(f"it has no {expected}")
    return orders[header[:8]]
