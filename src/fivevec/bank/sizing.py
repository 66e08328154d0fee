"""The frequency grid of a scan, and what it costs."""

import math
from dataclasses import dataclass

import ducc0

from fivevec.physics.band import Band

#: Bins per 1/T. A signal between bins then loses 9% on average.
OVERSAMPLING = 1.7

# CPU seconds per bin. They decide how a bank is split into jobs, so a change reruns every scan.
_PER_BASE, _PER_BASE_AND_DETECTOR, _PER_TEMPLATE = 28e-9, 5e-9, 1.2e-9
_BASE_OVERHEAD = 0.06


@dataclass(frozen=True)
class Layout:
    """A band's bins as a table. Row r, column q lies at `band.low` + (q + r/`rows`)/`period` Hz.

    With the orbital period as `period`, a signal's sidebands are neighbours in one row.
    """

    band: Band
    period: float
    rows: int

    @classmethod
    def of(cls, band: Band, period: float, duration: float) -> "Layout":
        """Return the layout for a span. It starts up to a period early, and overhangs its end."""
        length = max(OVERSAMPLING * duration, duration + period + 4000)
        return cls(band, period, ducc0.fft.good_size(math.ceil(length / period)))

    @property
    def bin_width(self) -> float:
        """The spacing of the bins, in Hz."""
        return 1 / (self.rows * self.period)

    @property
    def bins(self) -> int:
        """The number of bins; bin i is row i % `rows` and column i // `rows`."""
        return math.ceil((self.band.high - self.band.low) / self.bin_width)

    def heterodyne(self, spare: int) -> float:
        """Return the frequency that a table with `spare` columns before the band starts at."""
        return self.band.low - spare / self.period

    def columns(self, row: int = 0) -> int:
        """Return how many columns of a row lie in the band."""
        return math.ceil((self.bins - row) / self.rows)


def base_seconds(bins: float, detectors: int) -> float:
    """Return the CPU seconds to resample at one base orbit and to transform."""
    return _BASE_OVERHEAD + bins * (_PER_BASE + detectors * _PER_BASE_AND_DETECTOR)


def scan_seconds(bins: float, detectors: int, bases: float, templates: float) -> float:
    """Return the CPU seconds of a scan."""
    return bases * base_seconds(bins, detectors) + templates * bins * _PER_TEMPLATE
