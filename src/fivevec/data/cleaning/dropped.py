"""The account of the time that was left out of a detector's data, and why."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fivevec.data.cleaning.dead import dead_runs
from fivevec.data.grid import CELL, SCALE
from fivevec.data.segments import merge, subtract, total

if TYPE_CHECKING:
    import pandas as pd

#: Each cause by its name in the tables, and in words.
CAUSES = {
    "flagged": "failed the quality flags",
    "blank": "NaN or zero",
    "held": "held at one value",
    "quiet": "far too quiet",
    "gated": "gated as glitches",
}

#: The edges in Hz of the zones in which the noise level is followed: octaves, from 25 Hz on.
#: Margin: narrower zones would have too few bins in a frame, and wider ones would miss faults that
#: fill only part of the spectrum. Below 25 Hz the noise is too unsteady to gate on.
ZONES = np.r_[0, 25.0 * 2 ** np.arange(10)]

_Cells = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Tally:
    """The seconds `dropped` by cause, and the noise level of the data in each cell of 64 s.

    `starts` are the cells' GPS times, and about `seconds` of each were kept. `levels` has the shape
    (cells, zones), and is the PSD in each of the frequency `ZONES`, in units of SCALE², or NaN.
    """

    dropped: dict[str, float]
    starts: np.ndarray
    seconds: np.ndarray
    levels: np.ndarray


class Ledger:
    """Takes note of what is dropped while data are read, and of their noise level."""

    def __init__(self) -> None:
        """Start an empty account of the time dropped from a detector's data, and of their noise."""
        self._times: dict[str, list[np.ndarray]] = defaultdict(list)
        self._seconds = dict.fromkeys(CAUSES, 0.0)
        self._cells: list[_Cells] = [
            (np.empty(0, np.int64), np.empty(0), np.empty((0, len(ZONES) - 1)))
        ]

    def leave(self, cause: str, times: ArrayLike) -> None:
        """Note GPS intervals that one file cannot fill, for a `cause` that is a key of `CAUSES`.

        They count as dropped only if no other file fills them.
        """
        self._times[cause].append(np.reshape(times, (-1, 2)))

    def use(self, start: float, end: float) -> None:
        """Note that a file gave data from GPS `start` to `end`.

        This time then does not count as dropped for being flagged or blank in another file.
        """
        self._times["used"].append(np.array([[start, end]]))

    def lose(self, cause: str, seconds: float) -> None:
        """Add `seconds` to the time that cleaning dropped for a `cause`, such as 'gated'."""
        self._seconds[cause] += seconds

    def measure(self, times: np.ndarray, seconds: np.ndarray, levels: np.ndarray) -> None:
        """Note the noise `levels` measured at the sorted GPS `times`, as means over 64 s cells.

        The levels are PSDs in units of `SCALE`² (1e-46/Hz), with a row for each time and a column
        for each frequency zone: 0 to 25 Hz, and the octaves above. Each row stands for its
        `seconds` of kept data, which weight the mean.
        """
        self._cells.append(_by_cell((times // CELL * CELL).astype(np.int64), seconds, levels))

    def tally(self) -> Tally:
        """Return the seconds dropped so far by cause, and the noise level in each 64 s of data.

        A time that one file lacks does not count if another filled it. A second that has several
        causes counts once, for the first of `CAUSES`.
        """
        dropped, counted = {}, self._joined("used")
        for cause, seconds in self._seconds.items():
            dropped[cause] = round(seconds, 3)
            if self._times[cause]:
                times = subtract(self._joined(cause), counted)
                dropped[cause] = round(seconds + total(times), 3)
                counted = merge(np.r_[counted, times])
        columns = (np.concatenate(column) for column in zip(*self._cells, strict=True))
        return Tally(dropped, *_by_cell(*columns))

    def _joined(self, name: str) -> np.ndarray:
        """Return the union of the GPS intervals noted under `name`, as sorted (start, end) rows.

        `name` is a cause for dropping data, such as 'blank', or 'used' for the times with data.
        """
        return merge(np.concatenate([np.empty((0, 2)), *self._times[name]]))


def _by_cell(starts: np.ndarray, seconds: np.ndarray, levels: np.ndarray) -> _Cells:
    """Return `starts`, `seconds` and `levels` with the rows of each 64 s cell joined into one.

    `starts` has the sorted GPS start of each row's cell. The `seconds` of kept data are summed, and
    weight the mean of the noise `levels`, of shape (rows, frequency zones). So dropped data give a
    cell's level only if none were kept.
    """
    if not len(starts):
        return starts, seconds, levels
    firsts = np.concatenate([[True], starts[1:] != starts[:-1]]).nonzero()[0]
    weight = np.maximum(seconds, 1e-9)[:, np.newaxis]
    mean = np.add.reduceat(levels * weight, firsts) / np.add.reduceat(weight, firsts)
    return starts[firsts], np.add.reduceat(seconds, firsts), mean


def add_up(accounts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Return the seconds dropped by cause, summed over several such `accounts`.

    An empty account stands for an unknown one, and makes the sum empty too.
    """
    accounts = list(accounts)
    if not all(accounts):
        return {}
    return {cause: round(sum(one.get(cause, 0.0) for one in accounts), 3) for cause in CAUSES}


def dead_times(tallies: Iterable[Tally], runs: ArrayLike = ()) -> np.ndarray:
    """Return the intervals in which a detector's noise is far below its usual level.

    The `tallies` give the noise level every 64 s, for successive parts of the data. The usual level
    is taken over all of them together, as a dropout of more than a few minutes shows only so. Each
    row of the result has the number of a frequency zone (0 below 25 Hz, and then the octaves), a
    GPS start and end, and the seconds of data between them. If `runs` has the sorted GPS starts and
    ends of several, each has its own usual level.
    """
    tallies = [*tallies, Ledger().tally()]
    starts, seconds, levels = (
        np.concatenate([getattr(one, name) for one in tallies])
        for name in ("starts", "seconds", "levels")
    )
    rows, run = [], np.searchsorted(np.ravel(runs)[1:-1].reshape(-1, 2).mean(axis=1), starts)
    for (zone, level), number in itertools.product(enumerate(levels.T), np.unique(run)):
        known = np.flatnonzero(~np.isnan(level) & (run == number))
        for first, end in dead_runs(level[known] * SCALE**2):
            cells = known[first:end]
            rows.append((zone, starts[cells[0]], starts[cells[-1]] + CELL, seconds[cells].sum()))
    return np.array(rows, float).reshape(-1, 4)


def dead_at(dead: np.ndarray, frequency: float) -> np.ndarray:
    """Return the intervals in which the noise at `frequency` (Hz) is far too low to be real.

    Each row has a GPS start and end, and the seconds of data between them. They are picked from
    `dead`, which has such rows for every frequency zone (below 25 Hz, and then the octaves), with
    the zone's number as their first column.
    """
    return dead[dead[:, 0] == np.searchsorted(ZONES, frequency, "right") - 1, 1:]


def most_dropped(bands: "pd.DataFrame") -> dict[str, float]:
    """Return the seconds dropped by cause in the row of `bands.csv` that lost most time.

    The result is empty if no row records what was dropped.
    """
    if "dropped_time" not in bands or bands["dropped_time"].isna().all():
        return {}
    row = bands.sort_values("dropped_time", ascending=False).iloc[0]
    return {cause: float(row[f"dropped_{cause}"]) for cause in CAUSES}


def describe_dropped(dropped: Mapping[str, float]) -> str:
    """Return the seconds dropped by cause as text, such as '12 s NaN or zero', or 'nothing'."""
    parts = [f"{dropped[cause]:,.0f} s {CAUSES[cause]}" for cause in CAUSES if dropped.get(cause)]
    return ", ".join(parts) or "nothing"
