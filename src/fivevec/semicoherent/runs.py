"""The times of a span that are searched: one observing run, or several with years between them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Runs:
    """The start and the end of each run, in seconds from the start of the first."""

    times: tuple[tuple[float, float], ...]

    @property
    def duration(self) -> float:
        """The seconds from the start of the first run to the end of the last."""
        return self.times[-1][1]

    @cached_property
    def seconds(self) -> float:
        """The seconds within the runs."""
        return sum(end - start for start, end in self.times)

    @cached_property
    def middle(self) -> float:
        """The mean of the times within the runs."""
        return sum((end - start) / self.seconds * (start + end) / 2 for start, end in self.times)

    @cached_property
    def breadth(self) -> float:
        """The length in seconds of the single run whose times have the same r.m.s. as these."""
        squares = (
            (end - start)
            / self.seconds
            * ((end - start) ** 2 + 3 * (start + end - 2 * self.middle) ** 2)
            for start, end in self.times
        )
        return math.sqrt(sum(squares))

    @property
    def spread(self) -> float:
        """The r.m.s. distance in seconds of the runs' times from their mean."""
        return self.breadth / math.sqrt(12)

    @property
    def longest(self) -> "Runs":
        """The longest of the runs, by itself."""
        return Runs(((0.0, max(end - start for start, end in self.times)),))

    def even_times(self, count: int) -> np.ndarray:
        """Return the middles of `count` equal parts of the time within the runs, in seconds."""
        starts, ends = np.array(self.times).T
        elapsed, before = (np.arange(count) + 0.5) / count * self.seconds, np.cumsum(ends - starts)
        run = np.searchsorted(before, elapsed)
        return ends[run] - (before[run] - elapsed)
