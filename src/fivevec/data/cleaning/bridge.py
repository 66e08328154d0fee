"""Keeping loud lines narrow where the data have gates and gaps.

A violin mode can stand 3,000 times above the floor, and a taper of one second spreads it over
several hertz. So the lines are fitted to the data around each hole, as a Fourier series whose
terms have the variances of a spectrum taken beside it. A short hole is filled with that series.
At a longer one the lines alone fade out slowly. Other frequencies are left as they are.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from ducc0 import fft

from fivevec.data.cleaning.taper import ramp
from fivevec.data.grid import CELL
from fivevec.data.segments import merge, runs, total
from fivevec.data.shortfft import Baseband, Piece, windows

#: The seconds of a line's spectrum, and of its fade. The line stays within 4.6/`SLOW` Hz of its
#: place, which is the main lobe of the Kaiser window. Margin: a longer time would keep lines
#: narrower, but needs longer unbroken data and steadier lines.
SLOW = 24

#: A line has this many times the floor's power. Margin: a weaker one adds a tenth to the noise
#: beside it, if there is a gate every five minutes. A lower value would carry weaker waves across
#: the holes too, which raises their amplitude.
LOUD = 30.0

# The shape of Kaiser's window, whose sidelobes are then at 2e-11 of the power, and the least floor
# as a share of the loudest bin. Margins: that floor lies above the sidelobes, so they do not pass
# for lines. A larger β would widen the lines.
_KAISER_BETA, _DYNAMIC_RANGE = 14.0, 1e-10

# The Fourier series has a period of 2·SLOW. These count its bins: how many share one floor, how
# many on each side of a line are fitted too, and how far apart lines no longer affect each other.
# Margins: fewer would let a line raise its own floor, cut off its skirt, or ignore its neighbours.
# More would follow the floor less closely, or make the fits slower.
_FLOOR_BINS, _BESIDE, _APART = 144, 3, 144

# The most terms in all, and in one system of equations, without the terms that it shares with the
# next. Margins: they bound the cost of a hole. Beyond the first, the weakest lines are left out.
_MOST_TERMS, _BATCH = 4096, 192


def bridge(pieces: Iterable[Piece], baseband: Baseband, held: np.ndarray) -> Iterator[Piece]:
    """Yield the data with loud spectral lines continued across short holes, to keep them narrow.

    A hole is a gap or a gate. At the edges of a long one, the lines are faded out slowly instead.
    Other frequencies are left as they are. The data come and go as `pieces`, runs of complex
    heterodyned strain in order of time, with the sampling `baseband`. `held` lists the (low, high)
    ranges in Hz that they fill.
    """
    # A narrow range needs longer spectra, to show the floor between its lines.
    slow = baseband.rate * SLOW * min(math.ceil(3 / max(total(held), 0.1)), 8)
    frequency = baseband.heterodyne + np.fft.fftfreq(2 * slow, 1 / baseband.rate)
    inside = np.flatnonzero(np.searchsorted(merge(held).ravel(), frequency, "right") % 2)
    inside = inside[np.argsort(frequency[inside])]
    # A cell without live time is cleared, so a bridge must be shorter than one.
    longest = min(slow // 2, 3 * CELL * baseband.rate // 4)
    # The margin holds all that decides a hole's mending, so two windows agree on it.
    margin, core = 4 * slow, 32 * slow
    for window in windows(pieces, core, margin):
        piece = window.part(margin, margin + core)
        if window.factor[margin - slow : -margin + slow].min() < 1:
            for first, change in list(_Bridger(window, slow, inside).changes(longest, margin)):
                window.samples[first : first + len(change)] += change
        if piece.factor[0] and piece.factor[-1]:
            yield piece
        elif len(filled := runs((piece.factor > 0) | (piece.samples != 0))):
            yield piece.part(filled[0, 0], filled[-1, 1])


class _Bridger:
    """Works out what to add to one window of data, so that its lines stay narrow at its holes.

    `slow` is the length of a line's fade in samples. `inside` lists, in order of frequency, the
    bins of an FFT of 2·`slow` samples that hold data. The window's samples must not change
    meanwhile.
    """

    def __init__(self, window: Piece, slow: int, inside: np.ndarray) -> None:
        """Prepare to carry loud spectral lines across the gaps and gates in a `window` of data.

        The window is a run of complex samples, which are not copied. Its runs of tapered or zero
        samples are noted in `holes`. `slow` is the length of a line's fade in samples. `inside`
        lists, in order of frequency, the bins of an FFT of 2·`slow` samples that hold data.
        """
        self.samples, self.factor = window.samples, window.factor
        self.slow, self.inside = slow, inside
        self.holes = runs(self.factor < 1).tolist()
        edges = [0, *itertools.chain(*self.holes), len(self.samples)]
        self.unbroken = list(zip(edges[::2], edges[1::2], strict=True))

    def changes(self, longest: int, margin: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield what to add to a window of data to keep its loud lines narrow at gaps and gates.

        Each item is (first sample in the window, complex values to add from there on). A hole of up
        to `longest` samples is filled with the lines, as fitted around it. At each edge of a longer
        one, the lines are faded slowly. Holes without loud lines yield nothing, nor do those that
        affect only the `margin` samples at each end of the window.
        """
        slow, size = self.slow, len(self.samples)
        for first, end in self.holes:
            if end - first <= longest and margin < end and first < size - margin:
                origin = (first + end) // 2 - slow
                if (lines := self._fit_lines(origin, first, end)) is not None:
                    yield first, (1 - self.factor[first:end]) * lines[first - origin : end - origin]
        gaps = [(0, 0), *((a, b) for a, b in self.holes if b - a > longest), (size, size)]
        for (before, start), (stop, after) in itertools.pairwise(gaps):
            length = min(slow, (stop - start) // 2)
            for edge, step, gap in ((start, 1, start - before), (stop, -1, after - stop)):
                if gap and margin - slow < edge < size - margin + slow:
                    yield from self._slow_fade(edge, step, length)

    def _slow_fade(self, edge: int, step: int, length: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the one (first sample, values to add) that fades loud lines slowly at a gap's edge.

        The data are untapered from sample `edge` on: forward if `step` is 1, and backward if it is
        −1. The fade reaches up to `length` samples into them. Nothing is yielded if there are no
        lines, or if the taper is slow already.
        """
        back = self.slow // 4
        taper = self.factor[edge - back : edge] if step > 0 else self.factor[edge : edge + back]
        taper = taper[::step]
        if taper.all():  # It is slow already.
            return
        taper = taper[np.flatnonzero(taper == 0)[-1] + 1 :]
        fast = np.ones(min(length + len(taper), self.slow))
        fast[: len(taper)] = taper
        first = edge - len(taper) if step > 0 else edge + len(taper) - len(fast)
        origin = first + len(fast) // 2 - self.slow
        if (lines := self._fit_lines(origin, edge, edge)) is not None:
            slope = _kaiser(len(fast)) / _kaiser(len(fast)).sum()
            rise = np.cumsum(slope)
            # The overshoot makes up for the late start, so a wave keeps its amplitude.
            rise += slope * (fast - rise).sum()
            yield first, (rise - fast)[::step] * lines[first - origin :][: len(fast)]

    def _fit_lines(self, origin: int, first: int, end: int) -> np.ndarray | None:
        """Return the loud spectral lines alone, as fitted to the 2·`slow` samples from `origin` on.

        The result is a complex series of that length, which goes on through gaps and gates. The
        lines are identified in the data just before sample `first` and from sample `end` on. The
        result is None if there are no lines, or too few data to tell.
        """
        power = self._power_beside(first, end)
        if power is None:
            return None
        bins, ridge = _loud_bins(power)
        if not len(bins):
            return None
        size = 2 * self.slow
        part = slice(origin, origin + size)
        # The samples carry the factor once already.
        weight = self.factor[part] * _fit_weights(size)
        seen = fft.c2c(self.samples[part] * weight, inorm=2)
        response = fft.c2c((weight * self.factor[part]).astype(complex), inorm=2)
        terms = np.zeros(size, complex)
        for batch, own in _batches(bins):
            index = self.inside[bins[batch]]
            matrix = response[np.subtract.outer(index, index)] + np.diag(ridge[batch])
            terms[index[own]] = np.linalg.solve(matrix, seen[index])[own]
        return fft.c2c(terms, forward=False, out=terms)

    def _power_beside(self, first: int, end: int) -> np.ndarray | None:
        """Return the power spectrum of the data beside the gap from sample `first` to `end`.

        It is the mean of the spectra of the longest unbroken data nearby on each side, without a
        side that is much shorter. It is not normalised, and has a value for each FFT bin that holds
        data (`inside`), in order of frequency. It is None if the data or the bins are too few.
        """
        reach, found = 2 * self.slow, []
        for low, high, step in ((first - reach, first, -1), (end, end + reach, 1)):
            near = [(max(a, low), min(b, high)) for a, b in self.unbroken if a < high and b > low]
            sides = (self.samples[a:b][::step][: self.slow][::step] for a, b in near[::step])
            found.append(max(sides, key=len, default=self.samples[:0]))
        # Margins: a much shorter side would blur the lines of the longer one, and less than a
        # twelfth of the usual length resolves too little.
        least = max(0.75 * max(map(len, found)), self.slow / 12)
        frames = [frame for frame in found if len(frame) >= least]
        if not frames or len(self.inside) < 8 * _BESIDE:
            return None
        padded = np.zeros((len(frames), 2 * self.slow), np.complex64)
        for row, frame in zip(padded, frames, strict=True):
            row[: len(frame)] = frame * _kaiser(len(frame))
        amplitude = np.abs(fft.c2c(padded, axes=(1,), out=padded)).take(self.inside, axis=1)
        return np.square(amplitude, dtype=float).sum(axis=0) / len(frames)


def _loud_bins(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the bins at and beside loud lines in `power`, and their ridge terms.

    A loud line has over `LOUD` times the power of the local noise floor. Each bin's ridge term is
    floor/(power + floor). It damps the least-squares fit of a bin that is little above the floor.
    """
    size = min(_FLOOR_BINS, len(power))
    members = _floor_blocks(len(power), size)
    firsts, blocks, peak = members[:, 0], power[members], power.max()
    # Derived: in a mean of one or two spectra of noise, the lower quartile is 0.3 or 0.5 of the
    # floor, and 0.4 lies between. Unlike the median, it holds in a crowd of lines.
    floors = np.partition(blocks, size // 4, axis=1)[:, size // 4] / 0.4
    floors += max(_DYNAMIC_RANGE * peak, 1e-30)
    if peak < 0.999 * LOUD * floors.min():  # This spares the rest, and allows for its rounding.
        return np.empty(0, int), np.empty(0)
    floor = np.exp(np.interp(np.arange(len(power)), firsts + size / 2, np.log(floors)))
    loud = np.flatnonzero(power > LOUD * floor)
    bins = np.unique(
        np.clip(np.add.outer(loud, np.arange(-_BESIDE, _BESIDE + 1)), 0, len(power) - 1)
    )
    ridge = floor[bins] / (power[bins] + floor[bins])
    loudest = np.sort(np.argsort(ridge)[:_MOST_TERMS])
    return bins[loudest], ridge[loudest]


@functools.lru_cache(maxsize=2)
def _floor_blocks(count: int, size: int) -> np.ndarray:
    """Return the indices of blocks of `size` bins that together cover `count` bins, as rows."""
    firsts = np.linspace(0, count - size, math.ceil(count / size)).astype(int)
    return np.add.outer(firsts, np.arange(size))


def _batches(bins: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Yield pairs of slices that split a fit of Fourier terms into small systems of equations.

    `bins` has the terms' sorted frequency bins. The first slice picks the `bins` to solve for
    together, and the second picks the terms of that solution to keep. The other terms are
    neighbours that another system keeps.
    """
    groups = np.r_[0, np.flatnonzero(np.diff(bins) > _APART) + 1, len(bins)]
    for start, stop in itertools.pairwise(groups.tolist()):
        for first in range(start, stop, _BATCH):
            end = min(first + _BATCH, stop)
            low, high = np.searchsorted(bins, [bins[first] - _APART, bins[end - 1] + _APART])
            yield slice(low, high), slice(first - low, end - low)


@functools.lru_cache(maxsize=4)
def _kaiser(size: int) -> np.ndarray:
    """Return a Kaiser window of `size` samples, interpolated from at most 4096 nodes for speed."""
    nodes = np.linspace(0, 1, min(size, 4096))
    return np.interp(np.linspace(0, 1, size), nodes, _kaiser_nodes(len(nodes)))


@functools.lru_cache(maxsize=2)
def _kaiser_nodes(size: int) -> np.ndarray:
    """Return the exact Kaiser window of `size` samples, which is slow enough to be cached."""
    return np.kaiser(size, _KAISER_BETA)


@functools.lru_cache(maxsize=1)
def _fit_weights(size: int) -> np.ndarray:
    """Return a window of `size` samples that weights the least-squares fit of spectral lines.

    It is 1 in the middle half, and falls smoothly to 0 at both ends.
    """
    x = (np.arange(size) + 0.5) / size
    return ramp(4 * np.minimum(x, 1 - x)) ** 2
