"""A band of source frequencies, and the wings that the Doppler effect adds to it."""

from collections.abc import Iterable
from dataclasses import dataclass

from fivevec.physics.constants import EARTH_DOPPLER, SIDEREAL_DAY
from fivevec.physics.source import Source

#: Sidereal frequencies by which S is computed past each edge, to see all nine peaks of a signal.
EDGE_MARGIN = 5

#: Hz past each edge that the five-vectors of those bins reach.
EDGE_REACH = (EDGE_MARGIN + 3) / SIDEREAL_DAY


@dataclass(frozen=True)
class Band:
    """Wave frequencies from `low` up to, but not including, `high` (Hz, source frame)."""

    low: float
    high: float

    @property
    def label(self) -> str:
        """The name of its folder: `0229`, or `0191.009` for a fractional edge."""
        return f"{self.low:014.9f}".rstrip("0").rstrip(".")

    def with_wings(self, speed: float, source: Source, duration: float) -> tuple[float, float]:
        """Return the detector frequencies that it can arrive at, for an orbital v/c of `speed`."""
        down, up = source.drift_range(duration)
        return (
            (self.low - EDGE_REACH + down) * (1 - EARTH_DOPPLER) / (1 + speed),
            (self.high + EDGE_REACH + up) * (1 + EARTH_DOPPLER) / (1 - speed),
        )


def joined(bands: Iterable[Band]) -> list[Band]:
    """Return sorted bands with those that touch made one."""
    ranges: list[Band] = []
    for band in bands:
        touching = ranges and ranges[-1].high == band.low
        ranges.append(Band(ranges.pop().low, band.high) if touching else band)
    return ranges
