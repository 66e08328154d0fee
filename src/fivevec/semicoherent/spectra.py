"""The spectra of all segments at one base orbit, and what is read from them."""

import itertools
import math

import ducc0
import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.search.fourier import RowTransform, fast_size
from fivevec.search.network import NetworkBand
from fivevec.search.resample import Sampling
from fivevec.semicoherent import convolve, kernels, shifts
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.rings import reach
from fivevec.semicoherent.segments import PER_ORBIT
from fivevec.semicoherent.tiling import Disc

# The samples that are resampled at a time.
_BATCH = 2**21

# The seconds for which the antenna pattern counts as constant. Margin: with longer steps the sums
# are off by 0.1σ, and shorter ones cost time.
_STEADY = 100.0

# The columns that are moved onto a track at a time, in multiples of `kernels.GROUP`. More fall out
# of the cache, and fewer spend more time on their margins.
_GROUPS = 32


class Spectra:
    """The spectra of all coherent segments of a band, resampled at the base orbit of one disc.

    `values`[row, stream, real or imaginary, column] holds those of the disc that was last loaded.
    Stream 2s + p is filter p of segment s. Columns are 1/period apart, and rows are the bins
    between. The band starts `spare` columns in.
    """

    def __init__(self, data: NetworkBand, design: Design) -> None:
        """Choose the FFT's length, and allocate `values` for the spectra of all coherent segments.

        They hold nothing until `load`. `data` is the flattened band in all detectors. `design`
        gives the segments and the discs, which are the templates around each base orbit; the arrays
        are sized for its widest disc and longest period.
        """
        self._data, self._design = data, design
        self._base: Orbit | None = None
        self.disc: Disc
        radius = max(math.hypot(c.rings.along, c.rings.across) for c in design.tiling.columns)
        self.spare = kernels.margin(reach(radius + design.spacing)) + 16
        longest = design.geometry.centre.period + design.geometry.half_widths[1]
        if design.tracks.count > 1:
            self.spare += kernels.margin(math.ceil(design.tracks.reach * longest) + shifts.TAPS)
        self.spare += kernels.GROUP * design.tiling.shares_resampling
        width = design.band.high - design.band.low
        self._columns = kernels.margin(math.ceil(width * longest) + 1)
        self.segments = segments = design.segments()
        least = max(data.least_rate() * longest, self._columns + 2 * self.spare)
        self._size = segments.cuts * fast_size(least / segments.cuts)
        self._transform = RowTransform(segments.rows * self._size)
        self._padded = np.zeros(segments.rows * self._size, np.complex64)
        # An odd number of cache lines keeps the streams in different sets of the cache.
        stride = ((self._columns + 4 * self.spare + kernels.GROUP) // 16 | 1) * 16
        self.values = kernels.aligned((segments.rows, 2 * segments.count, 2, stride))

    def load(self, disc: Disc) -> None:
        """Resample the band at a disc's base orbit, and put each segment's FFT into `values`.

        A disc is the templates that share one base orbit. There is a spectrum for each of the two
        polarisation filters, with the detectors added. The attributes `disc` and `segments` are set
        too, and the other methods then refer to this disc. If the last disc had the same base
        orbit, its spectra are only convolved to this one's shape.
        """
        step: complex = disc.second
        if disc.base == self._base and disc.second != self.disc.second:
            step -= self.disc.second
        else:
            self._resample(disc.base)
        self.disc = disc
        if step:
            lines = self.values.reshape(-1, *self.values.shape[2:])
            count = kernels.margin(self._columns + 2 * self.spare)
            convolve.second_harmonic(lines, convolve.taps_of(-step), count)

    def _resample(self, base: Orbit) -> None:
        """Fill `values` with the spectra at a `base` orbit, and set `segments` to that orbit's."""
        self._base, size = base, self._size
        self.segments = segments = self._design.segments(base.period)
        if self._design.tiling.shares_resampling:
            self.values[..., self._columns + 2 * self.spare :] = 0
        step, length = base.period / size, round(segments.orbits * size)
        heterodyne = self._design.band.low - self.spare / base.period
        # This turn of the columns counts the orbit's phase from its node.
        self._node = (segments.start + self._design.geometry.epoch - base.tasc) / base.period % 1
        factors = self._turn(np.arange(self._columns + 2 * self.spare))
        batch = max(1, _BATCH // length)
        streams = itertools.count()
        for numbers in (
            run[n : n + batch] for run in segments.kept for n in range(0, len(run), batch)
        ):
            start = segments.start / step + numbers.start * length
            times = Sampling(
                heterodyne, step, start, len(numbers) * length, self._design.middle_drift
            )
            outputs = self._data.outputs(base, times, batch * length, _STEADY)
            outputs = outputs.reshape(2, batch, length)
            for segment, output in np.ndindex(len(numbers), 2):
                place = numbers[segment] % segments.cuts * length
                self._padded[place : place + length] = outputs[output, segment]
                kernels.pack(self._transform(self._padded), factors, next(streams), self.values)
                if segments.cuts > 1:
                    self._padded[place : place + length] = 0

    def _turn(self, columns: np.ndarray) -> np.ndarray:
        """Return the phase factors that move the spectra's time origin to the ascending node.

        There is one for each of the `columns`, which count frequency in steps of 1/period. The node
        is that of the loaded base orbit.
        """
        return np.exp(-2j * np.pi * self._node * columns).astype(np.complex64)

    def frequency(self, index: int) -> float:
        """Return the frequency in Hz of a bin, whose `index` counts from the band's low edge."""
        return self._design.band.low + index * self.segments.bin_width

    def screen(self, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each frequency bin's largest summed power, with its template and its track.

        This is the first stage, which sums power over the segments, for the templates around the
        loaded base orbit. The arrays run from the band's low edge. A template is given as its
        complex phase offset w from the base orbit, in radians. A bin in which no sum is above
        `level` gets `level`, and its template and its track mean nothing.
        """
        tables = self.disc.rings.tables
        best = np.full((len(self.values), self._columns), level, np.float32)
        if self._design.tracks.count > 1:
            which, tracks = self._screen_tracks(best)
        else:
            pairs = zip(self.values, best, strict=True)
            which = np.array([kernels.screen(row, self.spare, tables, sums) for row, sums in pairs])
            tracks = np.zeros_like(which)
        band = self._design.band
        bins = math.ceil((band.high - band.low) / self.segments.bin_width) + 1
        sums, templates, along = (each.T.ravel()[:bins] for each in (best, which, tracks))
        return sums, tables.points.take(templates.astype(int)), along

    def _screen_tracks(self, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Raise `best`[row, column], in place, to the largest sum of any template on any track.

        Returns the numbers of those templates and tracks, in arrays of the same shape.
        """
        tables, tracks, segments = self.disc.rings.tables, self._design.tracks, self.segments
        which, along = np.zeros((2, *best.shape), np.int32)
        before, block = kernels.margin(tables.reach), min(_GROUPS * kernels.GROUP, self._columns)
        margins = 4 * before + kernels.GROUP
        moved = kernels.aligned((*self.values.shape[:3], ((block + margins) // 16 | 1) * 16))
        for track in range(tracks.count):
            offsets = tracks.offsets(track, segments.middles)
            lowest, taps = shifts.filters(segments, offsets, self._node)
            for first in range(0, self._columns, block):
                own = slice(first, min(first + block, self._columns))
                start, count = self.spare + first - before, own.stop - first + margins
                shifts.shift(self.values, start, count, lowest, taps.view(np.float32), moved)
                for row, spectra in enumerate(moved):
                    so_far = best[row, own].copy()
                    templates = kernels.screen(spectra, before, tables, best[row, own])
                    raised = np.flatnonzero(best[row, own] > so_far)
                    which[row, first + raised], along[row, first + raised] = (
                        templates[raised],
                        track,
                    )
        return which, along

    def short_series(self, index: int, point: complex, track: int = 0) -> np.ndarray:
        """Return the data near one peak as a coarse complex time series, of shape (2, blocks).

        The peak is at the frequency bin `index`, and at the template whose complex phase offset
        from the loaded base orbit is w = `point` radians. The series holds both polarisation
        filters' outputs, summed in a few blocks of time per orbit, with the phase of that bin and
        template removed. The output at any frequency or orbit nearby is a sum of its terms, with
        other phases.

        It comes from as many columns of the spectra, each 1/period Hz wide, as an orbit has blocks.
        In each segment these lie around the peak's `track`, whose phase is not removed.
        """
        segments, (rows, streams) = self.segments, self.values.shape[:2]
        column, row = divmod(index + self.spare * rows, rows)
        taps, columns = convolve.taps_of(point), PER_ORBIT * segments.cuts
        above = np.zeros(segments.count, np.int64)
        if moves := self._design.tracks.count > 1:
            offsets = self._design.tracks.offsets(track, segments.middles) / segments.bin_width
            above = np.rint(offsets).astype(np.int64)
        further, on_track = np.divmod(row + above, rows)
        size, used, own = columns * rows, segments.samples, columns // 2 * rows + row
        factors = self._turn(column + np.arange(columns) - columns // 2).conj().repeat(rows)
        factors *= np.exp(1j * np.pi / size * (np.arange(size) - own)).astype(np.complex64)
        firsts = further + column - len(taps) // 4 - columns // 2
        series = np.empty((streams, size), np.complex64)
        convolve.near_peak(self.values, firsts, taps, factors, own + on_track - row, series)
        ducc0.fft.c2c(series, axes=(1,), forward=False, inorm=2, out=series)
        # A segment that is cut from an orbit lies at its own phase, and is moved to the front.
        by_segment = series.reshape(segments.count, 2, size)
        for cut in range(1, segments.cuts):
            same_phase = segments.numbers % segments.cuts == cut
            by_segment[same_phase] = np.roll(by_segment[same_phase], -cut * used, 2)
        # What rings into the padding belongs to the nearer end of the segment.
        series[:, used - 1] += series[:, used : (used + size) // 2].sum(axis=1)
        series[:, 0] += series[:, (used + size) // 2 :].sum(axis=1)
        turns = (row * segments.orbits * segments.numbers % rows / rows)[:, np.newaxis]
        if moves:
            # Each segment is taken back from its own bin on the track to the peak's.
            blocks = (segments.numbers % segments.cuts * used)[:, np.newaxis] + np.arange(used)
            turns = turns + ((on_track - row) / (2 * size) - further * self._node)[:, np.newaxis]
            turns = turns - above[:, np.newaxis] * (blocks + 0.5) / size
        starts = rotation(-math.tau * (turns - np.rint(turns)))
        by_filter = series[:, :used].reshape(-1, 2, used).swapaxes(0, 1)
        return np.multiply(by_filter, starts, order="C").reshape(2, -1)
