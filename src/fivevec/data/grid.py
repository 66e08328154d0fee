"""How a band is sampled, and a band as it comes from the store."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

#: Seconds per cell. Cells start on GPS multiples of this; weights are constant within one. Margin:
#: longer cells would follow the noise and the antenna pattern less closely, and shorter ones would
#: need more memory and time.
CELL = 64

#: Strain per stored unit. Strain squared would underflow float32.
SCALE = 1e-23

#: Hz beyond each end of the passband over which a band's spectrum falls to zero. Margin: a steeper
#: edge would ring for longer than a block's padding, and a wider one would need more samples.
ROLL_OFF = 1 / 64

#: The least ratio of sample rate to passband. Margin: with less, the resampler's interpolation
#: would lose amplitude at a band's edges; more would cost memory and time in proportion.
OVERSAMPLING = 1.5


@dataclass(frozen=True)
class Grid:
    """The sampling of a complex band that holds detector frequencies `low` to `high` (Hz).

    Sample n lies at GPS `epoch` + n/`rate`. A wave A·cos Φ(t) in the passband appears as
    (A/SCALE)·exp(i[Φ(t) − 2π·`heterodyne`·(t − `epoch`)]). The heterodyne frequency is a multiple
    of 1/CELL, so its phase is zero at the start of every cell.

    A grid may hold several runs. `breaks` then has, for each pause between two, its first cell and
    the first cell after it. Samples are made by `np.zeros`, and those of a pause are never written,
    so they take no memory. Whatever writes or copies samples must therefore go run by run.
    """

    epoch: int
    cells: int
    per_cell: int
    low: float
    high: float
    breaks: tuple[int, ...] = ()

    @classmethod
    def covering(cls, start: float, end: float, low: float, high: float) -> "Grid":
        """Return the sampling of a complex band of `low` to `high` Hz, from GPS `start` to `end`.

        The times are rounded outward to multiples of 64 s. The sample rate is the lowest multiple
        of 1/16 Hz that oversamples the band 1.5 times, and holds its filter's roll-off.
        """
        first, last = math.floor(start / CELL), math.ceil(end / CELL)
        # The heterodyne can be half a step of 1/CELL off the passband's centre.
        width = high - low + 1 / CELL
        rate = max(OVERSAMPLING * width, width + 2 * ROLL_OFF)
        # A multiple of four keeps the FFT lengths free of large primes.
        return cls(first * CELL, last - first, 4 * math.ceil(rate * CELL / 4), low, high)

    @classmethod
    def of_runs(cls, periods: Sequence[tuple[float, float]], low: float, high: float) -> "Grid":
        """Return the sampling of `covering` for runs with these sorted GPS starts and ends.

        A cell that two runs share belongs to the earlier one.
        """
        whole, breaks = cls.covering(periods[0][0], periods[-1][1], low, high), []
        for (_, end), (start, _) in itertools.pairwise(periods):
            pause = math.ceil((end - whole.epoch) / CELL)
            breaks += [pause, max(pause, math.floor((start - whole.epoch) / CELL))]
        return replace(whole, breaks=tuple(breaks))

    def by_run(self) -> list[tuple["Grid", slice, slice]]:
        """Return each run's own grid, with the slices of its cells and its samples in this one."""
        edges = (0, *self.breaks, self.cells)
        return [
            (
                Grid(self.epoch + first * CELL, end - first, self.per_cell, self.low, self.high),
                slice(first, end),
                slice(first * self.per_cell, end * self.per_cell),
            )
            for first, end in zip(edges[::2], edges[1::2], strict=True)
        ]

    def run_at(self, seconds: np.ndarray) -> np.ndarray:
        """Return the number of the nearest run, from 0, at these `seconds` after `epoch`."""
        return np.searchsorted(CELL * np.reshape(self.breaks, (-1, 2)).mean(axis=1), seconds)

    @property
    def searched_cells(self) -> int:
        """The number of cells within the runs, which are all that take memory."""
        return self.cells + sum(self.breaks[::2]) - sum(self.breaks[1::2])

    @property
    def heterodyne(self) -> float:
        """The frequency in Hz that is shifted to zero: the band's centre, rounded to 1/64 Hz."""
        return round((self.low + self.high) / 2 * CELL) / CELL

    @property
    def rate(self) -> float:
        """The band's complex samples per second."""
        return self.per_cell / CELL

    @property
    def size(self) -> int:
        """The number of complex samples in the whole band, gaps included."""
        return self.cells * self.per_cell

    def overlaps(self, low: float, high: float) -> bool:
        """Tell whether any of `low` to `high` Hz lies in the band, or within 1/64 Hz of it."""
        return low < self.high + ROLL_OFF and high > self.low - ROLL_OFF

    def passband(self, frequency: np.ndarray) -> np.ndarray:
        """Return the amplitude gain of the band's filter at each `frequency` (Hz).

        It is 1 in the band, and falls to 0 as a half cosine over 1/64 Hz beyond each end.
        """
        outside = np.maximum(self.low - frequency, frequency - self.high) / ROLL_OFF
        return 0.5 + 0.5 * np.cos(np.pi * np.clip(outside, 0, 1))


@dataclass(frozen=True)
class RawBand:
    """A band before noise weighting.

    `samples` is complex64 on `grid`, and zero in gaps. `live` holds one float32 per cell: the mean
    over the cell of the factor (1 in good data, 0 in gaps, between in tapers and gates) that the
    strain was multiplied by. `covered` is the part of the passband, in Hz, that the input held.
    `dropped` has the seconds that were left out, by cause, and is empty where that is not known.
    """

    grid: Grid
    samples: np.ndarray
    live: np.ndarray
    covered: tuple[float, float]
    dropped: dict[str, float] = field(default_factory=dict)

    def by_run(self) -> list["RawBand"]:
        """Return a view of each run, on its own grid. A change of a view changes this band."""
        return [
            replace(self, grid=grid, samples=self.samples[samples], live=self.live[cells])
            for grid, cells, samples in self.grid.by_run()
        ]

    def drop(self, cells: np.ndarray) -> None:
        """Zero the samples and the live share of some 64 s cells, in place.

        `cells` is a boolean mask over the grid's cells, or their indices. If the band keeps an
        account of its dropped time, their seconds of data are added to it as 'quiet'.
        """
        if self.dropped:
            self.dropped["quiet"] += round(CELL * float(self.live[cells].sum(dtype=float)), 3)
        self.samples.reshape(self.grid.cells, -1)[cells] = self.live[cells] = 0

    def without(self, dead: np.ndarray) -> "RawBand":
        """Zero, in place, the 64 s cells that start within dead times, and return this band.

        The first two columns of `dead` are the sorted GPS starts and ends of intervals whose noise
        is far too low to be real. The lost seconds count as dropped for being too quiet.
        """
        for run in self.by_run():
            starts = run.grid.epoch + CELL * np.arange(run.grid.cells)
            run.drop(np.searchsorted(dead[:, :2].ravel(), starts, "right") % 2 == 1)
        return self

    def within(self, segments: np.ndarray) -> "RawBand":
        """Zero, in place, what lies outside the sorted GPS `segments`, and return this band.

        `segments` has (start, end) rows. Each 64 s cell's live share is capped at its share within
        them. A band from the store that has these gaps already is left as it is.
        """
        for run in self.by_run():
            run._keep_only(segments)
        return self

    def _keep_only(self, segments: np.ndarray) -> None:
        """Zero what lies outside the GPS `segments` in a band of one run, as `within` says."""
        grid = self.grid
        edges = np.clip(np.ceil((segments.ravel() - grid.epoch) * grid.rate), 0, grid.size)
        edges = np.r_[0, edges, grid.size].astype(int)
        kept = np.r_[0, np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2))]
        share = np.diff(np.interp(np.arange(grid.cells + 1) * grid.per_cell, edges, kept))
        if (self.live * grid.per_cell <= share + np.minimum(share, 1)).all() and self.dropped:
            # The store has these gaps already, with edges that keep its lines narrow.
            return
        for start, end in edges.reshape(-1, 2):
            self.samples[start:end] = 0
        # The input's own gaps usually are the same ones, and must not count twice.
        np.minimum(self.live, share / grid.per_cell, out=self.live, casting="same_kind")
