"""A band of source frequencies, and the wings that the Doppler effect adds to it."""

from collections.abc import Iterable
from dataclasses import dataclass

from fivevec.physics.constants import EARTH_DOPPLER, SIDEREAL_DAY
from fivevec.physics.source import Source

#: How far S is computed past each edge of a band, in sidereal frequencies (1/T_sid). Derived: a
#: wave's nine peaks reach 4 from its frequency, and one more covers the vetoes' tolerance of a bin.
EDGE_MARGIN = 5

#: How far past each edge the data are needed, in Hz. Derived: a five-vector reaches 2 sidereal
#: frequencies beyond its own bin, and one more covers the rounding of the edge.
EDGE_REACH = (EDGE_MARGIN + 3) / SIDEREAL_DAY


@dataclass(frozen=True)
class Band:
    """Wave frequencies from `low` up to, but not including, `high` (Hz, source frame)."""

    low: float
    high: float

    @property
    def label(self) -> str:
        """The name of the band's folder: its lower edge, as `0229` or `0191.009`."""
        return f"{self.low:014.9f}".rstrip("0").rstrip(".")

    @property
    def middle(self) -> float:
        """The frequency in the middle of the band, in Hz."""
        return (self.low + self.high) / 2

    def with_wings(self, speed: float, source: Source, duration: float) -> tuple[float, float]:
        """Return the lowest and highest frequency (Hz) that the band's waves have at a detector.

        The range allows for the Earth's motion, an orbital v/c of up to `speed`, the source's
        spin-down over `duration` seconds, and 8 sidereal frequencies past each edge (`EDGE_REACH`).
        """
        down, up = source.near(self.middle).drift_range(duration)
        return (
            (self.low - EDGE_REACH + down) * (1 - EARTH_DOPPLER) / (1 + speed),
            (self.high + EDGE_REACH + up) * (1 + EARTH_DOPPLER) / (1 - speed),
        )


def joined(bands: Iterable[Band]) -> list[Band]:
    """Return `bands`, which must be sorted, with each run of touching bands merged into one."""
    ranges: list[Band] = []
    for band in bands:
        touching = ranges and ranges[-1].high == band.low
        ranges.append(Band(ranges.pop().low, band.high) if touching else band)
    return ranges
