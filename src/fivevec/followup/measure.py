"""Posteriors for the loudest signals of a band's follow-up, of any search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.errors import warn
from fivevec.followup.estimate import with_local_noise
from fivevec.followup.posterior import Posterior, posterior
from fivevec.followup.records import (
    ELEMENTS,
    MEASURED,
    MOST_POSTERIORS,
    PARAMETERS,
    SIGNAL,
    FollowUp,
    Measurement,
    Seed,
)
from fivevec.followup.summary import COVERAGE, estimates, median_orbit
from fivevec.followup.track import Track, demodulate_all, segment_spectra
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing

_TIMES, _OFFSETS = 97, 81

# A fit with less than this share of the search's 2F is not of the same wave.
_LOST = 0.4


def measure(
    followed: FollowUp,
    data: Sequence[tuple[BandSeries, Timing]],
    box: OrbitBox | None = None,
    wander: float = 0.0,
    track_at: Callable[[float, Orbit], Track] | None = None,
    most: int = MOST_POSTERIORS,
) -> FollowUp:
    """Return the follow-up with the posteriors of its loudest few `signal` rows.

    Those rows get their estimates and errors from them; verdicts and statistics stay. A row needs
    its frequency, elements, `two_f` and an `entry` of its own. `data` is the band as extracted,
    unless `track_at` a frequency and orbit allows for what was done to it.
    """
    data, rows = [pair for pair in data if pair[0].samples.size], followed.rows.copy()
    passed = np.flatnonzero(rows["verdict"] == SIGNAL.encode())
    found, track_at = [], track_at or partial(demodulate_all, data)
    for n in passed[np.argsort(-rows["two_f"][passed], kind="stable")][:most]:
        row, timing = rows[n], data[0][1]
        orbit = Orbit(*(float(row[name]) for name in ELEMENTS))
        seed = Seed(float(row["frequency"]), orbit, float(row["loudness"]))
        result = posterior(track_at(seed.frequency, orbit), seed, timing, box, wander)
        if with_local_noise(result.along).two_f < _LOST * row["two_f"]:
            warn(f"the posterior has lost the wave at {seed.frequency:.9g} Hz, and is left out")
            continue
        fill_in(row, result.samples, orbit)
        found.append(measurement(result, int(row["entry"]), timing))
    return replace(followed, rows=rows, measured=Measurement.stacked(found)) if found else followed


def fill_in(row: np.void, samples: np.ndarray, start: Orbit) -> None:
    """Write the estimates and their errors into a row, for samples from an orbit `start`."""
    found = estimates(samples)
    for name in PARAMETERS:
        row[name] = found[name]
    for name in (*PARAMETERS, *MEASURED):
        row[f"{name}_error"] = found[f"{name}_error"]
    if any(np.ptp(samples[name]) for name in MEASURED):
        for name, value in vars(median_orbit(samples, start)).items():
            row[name] = value
        if row["ecc"] == 0 < row["ecc_error"]:
            row["ecc_error"] = np.quantile(samples["ecc"], COVERAGE)


def measurement(found: Posterior, entry: int, timing: Timing) -> Measurement:
    """Return a posterior's samples, with what is drawn of it."""
    times, mean = np.linspace(0, timing.duration, _TIMES), np.median(found.samples["frequency"])
    along = with_local_noise(found.along)
    shift = found.best.frequency - mean
    if found.phases:
        tracks = found.phases.frequencies(times) + shift
    else:
        tracks = np.outer(found.samples["frequency"] - mean, np.ones(_TIMES))
    frequency = np.quantile(tracks, [0.05, 0.5, 0.95], axis=0)

    # Segments of some days with an SNR of about 6, unless the frequency would leave its bin.
    fastest = np.abs(np.diff(frequency[1])).mean() / times[1]
    parts = min(along.two_f / 45, 32, timing.duration / (4 * DAY))
    parts = max(parts, timing.duration * math.sqrt(fastest) / 2)
    parts = min(n for n in (4, 8, 12, 16, 24, 32, 48, 96) if n >= min(parts, 96))
    reach = max(2 * parts / timing.duration, 1.3 * np.abs(frequency).max())
    offsets, wave = np.linspace(-reach, reach, _OFFSETS), along.amplitudes
    outputs, information = segment_spectra(found.track, timing.duration, parts, offsets - shift)
    energy = (information @ wave @ wave.conj()).real[:, np.newaxis]
    power = 2 * np.abs(np.einsum("i,isv->sv", wave.conj(), outputs)) ** 2
    power /= np.where(energy > 0, energy, np.nan)
    return Measurement(
        np.array(entry),
        found.samples,
        np.array(found.effective),
        timing.epoch + times,
        frequency,
        offsets,
        np.repeat(power, (_TIMES - 1) // parts, axis=0).astype(np.float32),
        np.array([_gathered(part, wave, times) for part in along.by_detector()]),
    )


def _gathered(part: Track, wave: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the SNR² that a wave's filter has found until each time, and its expectation."""
    expected, until = wave @ part.response, np.searchsorted(times, part.tau).clip(1, _TIMES - 1)
    gains = (expected.conj() * part.value).real, part.weight * np.abs(expected) ** 2
    return np.array([2 * np.cumsum(np.bincount(until, gain, _TIMES)) for gain in gains])
