"""What the review's searches of single bands are given, and what they store."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fivevec.followup.records import ELEMENTS, ROW
from fivevec.physics.orbit import Orbit
from fivevec.physics.waveform import Signal

#: A peak that could recover a wave for an upper limit. `detector` is a name or `network`, and
#: `loudness` is the search's own statistic.
PEAK = np.dtype([("detector", "S8"), ("frequency", "f8"), ("loudness", "f8")])

#: The fields of a `Signal` that are plain numbers.
WAVE = ("frequency", "h0", "cosi", "psi", "phi0", "wander")

#: One search of a band that the review repeats, in the direction (`ra`, `dec`) in radians. `band`
#: is the band's label. A blind trial has a wave, and tests the limit of one `search` and
#: `detector`, which injections have `measured` or else is extrapolated. Its `reason` says whether
#: it is at the `limit` or the `median`; that of an off-source trial, why its band was chosen.
TRIAL = np.dtype(
    [
        *(("name", "S40"), ("search", "S64"), ("band", "S20"), ("detector", "S8")),
        *((name, "f8") for name in ("ra", "dec", *WAVE, *ELEMENTS)),
        *(("seed", "i8"), ("measured", "?"), ("reason", "S20"), ("fdot", "f8")),
    ]
)


@dataclass(frozen=True)
class Trials:
    """The searches that the review repeats, as `rows` of the type `TRIAL`."""

    rows: np.ndarray

    @classmethod
    def of(cls, trials: Iterable[Mapping[str, Any]]) -> "Trials":
        """Return the record of these trials, each given by field. Other fields are 0 or empty."""
        rows = np.zeros(len(listed := list(trials)), TRIAL)
        for row, values in zip(rows, listed, strict=True):
            for name, value in values.items():
                row[name] = value
        return cls(rows)

    def by_name(self) -> dict[str, dict[str, Any]]:
        """Return each trial's fields as text and numbers, keyed by the trial's name.

        A stored trial without the field `fdot` has a wave that does not drift.
        """
        names = self.rows.dtype.names or ()
        plain = ([v.decode() if isinstance(v, bytes) else v for v in r] for r in self.rows.tolist())
        return {row[0]: {"fdot": 0.0} | dict(zip(names, row, strict=True)) for row in plain}


def wave_fields(wave: Signal) -> dict[str, Any]:
    """Return a wave's parameters and orbital elements, under their names in the type `TRIAL`."""
    return {name: getattr(wave, name) for name in (*WAVE, "seed", "fdot")} | asdict(wave.orbit)


def wave_of(trial: Mapping[str, Any]) -> Signal:
    """Return the wave of a blind trial, from that trial's fields."""
    orbit = Orbit(*(trial[name] for name in ELEMENTS))
    return Signal(orbit=orbit, **{name: trial[name] for name in (*WAVE, "seed", "fdot")})


def peak_table(peaks: Iterable[tuple[str | bytes, float, float]]) -> np.ndarray:
    """Return an array of the type `PEAK`, from each peak's detector, frequency and loudness."""
    return np.array(list(peaks), PEAK)


@dataclass(frozen=True)
class Repeat:
    """What a search found when it went through a band again, with a wave added or off the source.

    `outliers` are the rows of its follow-up, of the type `ROW`. `peaks`, of the type `PEAK`, are
    those that would count as the recovery of a wave if they were loud enough.
    """

    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, ROW))
    peaks: np.ndarray = field(default_factory=lambda: np.empty(0, PEAK))
