"""What the follow-up is given, and what it stores. Reading these needs no compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fivevec.physics.orbit import Orbit

SIGNAL, NOT_TESTED = "signal", "not tested"

#: The tests in order; a verdict names the first that failed. Each has a figure in the row field
#: of its name, and fails if that is above the field `<name>_limit`. See `followup.checks`.
TESTS = ("doppler", "growth", "detectors", "noise")

#: The verdicts of a peak that stands out, but is not a wave.
ARTEFACTS = TESTS[:-1]

#: What is estimated with an error, in the row fields `<name>` and `<name>_error`.
PARAMETERS = ("frequency", "h0", "cosi", "psi", "phi0")

#: The elements that have an error where they were free, in the row fields `<name>_error`.
MEASURED = ("asini", "period", "tasc", "ecc")

#: The row fields of the drift, in Hz/s, and the error of argp. They come last in every table.
LAST_COLUMNS = ("fdot", "fdot_error", "argp_error")

#: One sample of a posterior. `tasc` is at the node nearest the middle of the span.
SAMPLE = np.dtype(
    [(name, "f8") for name in ("frequency", *MEASURED, "argp", *PARAMETERS[1:], "fdot")],
)

#: The most signals that get a stored posterior, in one band and search. Margin: it bounds the size
#: of the files, and changes no verdict.
MOST_POSTERIORS = 4

#: The clusters that a search's own vetoes discarded get one test each in a band, or this many in
#: all if that is more. Margin: a larger number tests more parts of wide clusters, and costs time.
MOST_VETOED = 4

#: The fields of an `Orbit`, in order.
ELEMENTS = ("asini", "period", "ecc", "argp", "tp")

#: One cluster. It has `peaks` seeds from `low` to `high` Hz, of which `untested` lie past the
#: limit on tests, and would take in others within `reach` Hz. `loudness` is that of the seed
#: that was followed, and `entry` its place in the arrays of `FollowUp`, or −1 if not tested.
#: `local_two_f` is 2F against the noise right beside the peak. A `vetoed` cluster was followed up
#: only for its loudness. A wave that is `at_wall` may lie outside the search's model, and
#: its row may then be only a `sideband` of it.
ROW = np.dtype(
    [
        ("search", "S64"),
        ("verdict", "S16"),
        *((name, "f8") for name in ("two_f", *PARAMETERS, *ELEMENTS)),
        *((f"{name}_error", "f8") for name in PARAMETERS),
        *((name + suffix, "f8") for name in TESTS for suffix in ("", "_limit")),
        *((name, "f8") for name in ("loudness", "low", "high", "reach")),
        *((name, "i8") for name in ("peaks", "untested", "entry")),
        ("local_two_f", "f8"),
        *((f"{name}_error", "f8") for name in MEASURED),
        ("vetoed", "?"),
        ("at_wall", "?"),
        ("sideband", "?"),
        *((name, "f8") for name in LAST_COLUMNS),
    ]
)


def completed(rows: np.ndarray) -> np.ndarray:
    """Return a stored follow-up table with the dtype `ROW`, adding the fields that it lacks.

    Rows of 0.1.0 get `two_f` for `local_two_f`, NaN for the orbit's errors, and false for the
    flags. Those of 0.2.0 too get no drift, and NaN for the errors of the drift and of argp.
    """
    if rows.dtype == ROW:
        return rows
    full, names = np.zeros(len(rows), ROW), list(rows.dtype.names or ())
    full["local_two_f"] = rows["two_f"]
    for name in (*MEASURED, "fdot", "argp"):
        full[f"{name}_error"] = np.nan
    full[names] = rows[names]
    return full


def _completed_samples(samples: np.ndarray) -> np.ndarray:
    """Return stored posterior samples with the dtype `SAMPLE`. Those of 0.2.0 get no drift."""
    full = np.zeros(samples.shape, SAMPLE)
    full[list(samples.dtype.names or ())] = samples
    return full


@dataclass(frozen=True)
class Seed:
    """A peak that a search found: its frequency in Hz, its orbit, and the search's statistic.

    If the frequency drifts by `fdot` Hz/s, `frequency` is its mean over the span.
    """

    frequency: float
    orbit: Orbit
    loudness: float
    fdot: float = 0.0


def _empty() -> np.ndarray:
    """Return an array of length zero, the default of a field that has no data."""
    return np.empty(0)


class _Stackable:
    """A dataclass of arrays, several of which are stored as one."""

    @classmethod
    def stacked(cls, records: Sequence[Self]) -> Self:
        """Return one record whose arrays hold those of the `records`, along a new first axis."""
        return cls(*map(np.array, zip(*(vars(one).values() for one in records), strict=True)))


@dataclass(frozen=True)
class Measurement(_Stackable):
    """One signal's posterior `samples`, worth `effective` independent ones, and its curves.

    `entry` is that of the signal's row. `frequency` has the 5%, 50% and 95% points of the frequency
    less its mean and its median drift, in Hz, at the GPS `times`. Between those times, `power` has
    the SNR² of a coherent segment that lies `offsets` Hz above that line. `gathered` has for each
    detector the SNR² that the best wave has found until then, and its expectation.
    """

    entry: np.ndarray = field(default_factory=_empty)
    samples: np.ndarray = field(default_factory=_empty)
    effective: np.ndarray = field(default_factory=_empty)
    times: np.ndarray = field(default_factory=_empty)
    frequency: np.ndarray = field(default_factory=_empty)
    offsets: np.ndarray = field(default_factory=_empty)
    power: np.ndarray = field(default_factory=_empty)
    gathered: np.ndarray = field(default_factory=_empty)

    def of(self, entry: int) -> "Measurement | None":
        """Return one signal's posterior samples and curves, from this record of several stacked.

        `entry` is that field of the signal's row in the follow-up's table. Return None if nothing
        was stored for it.
        """
        for n in np.flatnonzero(self.entry == entry):
            found = Measurement(*(array[n] for array in vars(self).values()))
            return replace(found, samples=_completed_samples(found.samples))
        return None


@dataclass(frozen=True)
class FollowUp:
    """The clusters of one band as `rows` of `ROW`, and curves for those that were tested.

    The curves of a row are at index `entry` of the first axis. `spectrum` (the five peaks, as
    Fourier amplitudes in strain) and `s_prime` (the nine peaks) have one curve for each of the
    `detectors` with data, at the row's frequency plus `offsets` Hz. `detector_two_f` has one value
    for each. `growth` has four curves: the GPS time, the share of the weighted observing time
    until then, the SNR until then, and the SNR that a steady signal would have had. The loudest
    signals are `measured`.
    """

    rows: np.ndarray = field(default_factory=lambda: np.empty(0, ROW))
    detectors: tuple[str, ...] = ()
    offsets: np.ndarray = field(default_factory=_empty)
    spectrum: np.ndarray = field(default_factory=_empty)
    s_prime: np.ndarray = field(default_factory=_empty)
    detector_two_f: np.ndarray = field(default_factory=_empty)
    growth: np.ndarray = field(default_factory=_empty)
    measured: Measurement = field(default_factory=Measurement)


@dataclass(frozen=True)
class OrbitMap(_Stackable):
    """A map of 2F around a candidate's orbit.

    `two_f`[i, j] is for the size `asini`[i], in light-seconds, with the orbit `later`[j] seconds
    later than the candidate's.
    """

    asini: np.ndarray = field(default_factory=_empty)
    later: np.ndarray = field(default_factory=_empty)
    two_f: np.ndarray = field(default_factory=_empty)
