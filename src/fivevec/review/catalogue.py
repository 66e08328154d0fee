"""The hardware injections: waves of made-up pulsars that LIGO put into its data by moving mirrors.

Their parameters, and the source of those, are in `hardware.csv` beside this file.
"""

import csv
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fivevec.config.runs import RUNS
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source
from fivevec.physics.waveform import Signal

#: The detectors whose public strain holds the injections. GWOSC says that Virgo made none in O2,
#: O3a and O4, and that those of O3b were taken out of its strain.
INJECTED_DETECTORS = ("H1", "L1")

#: The GPS start and end of each run's injections. They are taken to have been on throughout.
RUN_TIMES = {
    "O1": (RUNS["O1"].start, RUNS["O1"].end),
    "O2": (RUNS["O2"].start, RUNS["O2"].end),
    "O3": (RUNS["O3a"].start, RUNS["O3b"].end),
    "O4": (RUNS["O4a"].start, RUNS["O4b"].end),
}


@dataclass(frozen=True)
class HardwareInjection:
    """The pulsar of this `number` in one `run`, during the GPS times `start` to `end`.

    `wave` has its amplitude, polarisation and orbit, and `source` its position and spin-down. Both
    have its frequency at `start`. Its phase is not given.
    """

    number: int
    run: str
    start: float
    end: float
    source: Source
    wave: Signal

    @property
    def name(self) -> str:
        """The name of its job and file, such as `O3-8`."""
        return f"{self.run}-{self.number}"


def injections_during(start: float, end: float) -> list[HardwareInjection]:
    """Return the hardware injections of all runs between GPS `start` and `end`, by run and number.

    Each is cut to the part of its run that lies between those times.
    """
    found = []
    for run, times in RUN_TIMES.items():
        first, last = max(start, times[0]), min(end, times[1])
        if first < last:
            found += [_injection(row, run, first, last) for row in _rows() if row[f"h0_{run}"]]
    return found


def injections_in(periods: Sequence[tuple[float, float]]) -> list[HardwareInjection]:
    """Return the `injections_during` each of these sorted GPS `periods`.

    If several periods lie in one run, its parts are numbered, as `O3.1` and `O3.2`.
    """
    found = [one for period in periods for one in injections_during(*period)]
    starts = {run: sorted({one.start for one in found if one.run == run}) for run in RUN_TIMES}
    return [
        replace(one, run=f"{one.run}.{parts.index(one.start) + 1}")
        if len(parts := starts[one.run]) > 1
        else one
        for one in found
    ]


@functools.cache
def _rows() -> list[dict[str, str]]:
    """Return the rows of the catalogue's file, each as text by the name of its column."""
    lines = Path(__file__).with_name("hardware.csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def _injection(row: dict[str, str], run: str, start: float, end: float) -> HardwareInjection:
    """Return a `row` of the catalogue as a `run` had it, with the frequency at GPS `start`."""
    value = {name: float(text) for name, text in row.items() if text}
    frequency = value["frequency"] + value["spindown"] * (start - value["epoch"])
    orbit = Orbit()
    if "asini" in value:
        orbit = Orbit(value["asini"], value["period"], 0.0, value["argp"], value["tp"])
    name = f"pulsar {row['pulsar']}"
    source = Source(name, value["ra"], value["dec"], (value["spindown"],), frequency)
    wave = Signal(frequency, value[f"h0_{run}"], value["cosi"], value["psi"], orbit=orbit)
    return HardwareInjection(int(row["pulsar"]), run, start, end, source, wave)
