"""The bank of one band: its lattice, its bins, its threshold and its jobs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fivevec.bank.lattice import Lattice, distinct_neighbours
from fivevec.bank.placement import Geometry
from fivevec.bank.sizing import Layout, scan_seconds
from fivevec.physics.band import Band

# Without sidebands the layout's period is free; this many rows suit the FFT.
_FREE_ROWS = 256

# The trials change slowly with 2F, and are interpolated between these values.
_LEVELS = np.geomspace(2, 2048, 11)


@dataclass(frozen=True)
class BandBank:
    """The templates that cover a box in one band, over a span of `duration` seconds."""

    band: Band
    lattice: Lattice
    duration: float

    @classmethod
    def place(cls, geometry: Geometry, band: Band, mismatch: float) -> "BandBank":
        """Cover the box at the band's upper edge, where the cells are smallest."""
        lattice = Lattice(geometry.box, geometry.cell(band.high, mismatch))
        return cls(band, lattice, geometry.duration)

    def layout(self, period: float | None = None) -> Layout:
        """Return the bins of a base orbit with this period; by default the box's central one."""
        if self.lattice.cell.per_base == 1:
            period = self.duration / _FREE_ROWS
        period = period or self.lattice.box.centre.period
        return Layout.of(self.band, period, self.duration)

    def seconds(self, detectors: int) -> float:
        """Return the CPU seconds of the whole scan."""
        lattice = self.lattice
        return scan_seconds(self.layout().bins, detectors, lattice.bases, lattice.templates)

    def parts(self, detectors: int, seconds: float) -> list[range]:
        """Split the bases into jobs of at most about this many CPU seconds."""
        bases = self.lattice.bases
        count = min(bases, math.ceil(self.seconds(detectors) / seconds))
        return [range(bases * n // count, bases * (n + 1) // count) for n in range(count)]

    def trials(self, two_f: float) -> float:
        """Return the effective number of trials at this 2F: neighbours exceed it together."""
        layout = self.layout()
        mismatch = (math.pi * self.duration * layout.bin_width) ** 2 / 3
        distinct = distinct_neighbours(two_f, mismatch) * self.lattice.distinct_share(two_f)
        return layout.bins * self.lattice.templates * distinct

    def expected_peaks(self, two_f: float) -> float:
        """Return how many peaks above this 2F Gaussian noise makes in the band, on average."""
        # One trial of χ² with four degrees of freedom exceeds x with (1 + x/2)·exp(−x/2).
        return self.trials(two_f) * (1 + two_f / 2) * math.exp(-two_f / 2)

    def threshold(self, false_alarm: float) -> float:
        """Return the 2F that Gaussian noise exceeds anywhere in the band with this probability."""
        expected, two_f = -math.log1p(-false_alarm), 30.0
        for _ in range(20):
            two_f = max(1.0, two_f + 2 * math.log(self.expected_peaks(two_f) / expected))
        return two_f


def bank_trials(two_f: np.ndarray, banks: Iterable[BandBank]) -> np.ndarray:
    """Return the trials of all these bands together, for a 2F on their bins and templates."""
    total = np.sum([[bank.trials(level) for level in _LEVELS] for bank in banks], axis=0)
    return np.exp(np.interp(np.log(two_f), np.log(_LEVELS), np.log(total)))
