"""What is kept of a posterior: a row's estimates and errors, and the curves that are drawn."""

import math
from typing import Any

import numpy as np

from fivevec.followup.estimate import with_local_noise
from fivevec.followup.posterior import Posterior
from fivevec.followup.records import MEASURED, PARAMETERS, Measurement
from fivevec.followup.summary import COVERAGE, estimates, median_orbit
from fivevec.followup.track import Track, segment_spectra
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.physics.wander import drift_cycles

# The points of the stored curves in time, and in frequency.
_TIMES, _OFFSETS = 97, 81


def fill_in(row: dict[str, Any], samples: np.ndarray, start: Orbit) -> None:
    """Write the medians and errors of posterior `samples` into a `row` of the table, in place.

    The row's orbit is replaced only if the samples vary in it. Its epoch is then quoted at the same
    turn as that of `start`, the orbit that the fit began with. If that orbit comes out as a circle
    although ecc was free, `ecc_error` is the 68% upper bound, and argp has no error.
    """
    found = estimates(samples)
    for name in (*PARAMETERS, "fdot"):
        row[name] = found[name]
    for name in (*PARAMETERS, *MEASURED, "argp", "fdot"):
        row[f"{name}_error"] = found[f"{name}_error"]
    if any(np.ptp(samples[name]) for name in MEASURED):
        for name, value in vars(median_orbit(samples, start)).items():
            row[name] = value
        if row["ecc"] == 0 < row["ecc_error"]:
            row["ecc_error"] = np.quantile(samples["ecc"], COVERAGE)
            row["argp_error"] = math.nan


def measurement(found: Posterior, timing: Timing) -> Measurement:
    """Return the record of a posterior that is stored for the report: its samples and curves.

    The curves are against time: the frequency's quantiles, the power near that frequency, and each
    detector's accumulated SNR². The frequency's mean and its median drift are taken out of these.
    The record's `entry`, which ties it to a row of the table, is 0 until `Examiner.record` sets it.
    """
    times, mean = np.linspace(0, timing.duration, _TIMES), np.median(found.samples["frequency"])
    along = with_local_noise(found.along)
    shift = found.best.frequency - mean
    if found.phases:
        tracks = found.phases.frequencies(times) + shift
    else:
        tracks = np.outer(found.samples["frequency"] - mean, np.ones(_TIMES))
        tracks += np.outer(found.samples["fdot"] - found.best.fdot, times - timing.duration / 2)
    faster = float(np.median(found.samples["fdot"])) - found.best.fdot
    tracks -= faster * (times - timing.duration / 2)
    track = found.track.turned(drift_cycles(faster, timing.duration, found.track.tau))
    frequency = np.quantile(tracks, [0.05, 0.5, 0.95], axis=0)

    # Segments of some days with an SNR of about 6, unless the frequency would leave its bin.
    fastest = np.abs(np.diff(frequency[1])).mean() / times[1]
    parts = min(along.two_f / 45, 32, timing.duration / (4 * DAY))
    parts = max(parts, timing.duration * math.sqrt(fastest) / 2)
    parts = min(n for n in (4, 8, 12, 16, 24, 32, 48, 96) if n >= min(parts, 96))
    reach = max(2 * parts / timing.duration, 1.3 * np.abs(frequency).max())
    offsets, wave = np.linspace(-reach, reach, _OFFSETS), along.amplitudes
    outputs, information = segment_spectra(track, timing.duration, parts, offsets - shift)
    energy = (information @ wave @ wave.conj()).real[:, np.newaxis]
    power = 2 * np.abs(np.einsum("i,isv->sv", wave.conj(), outputs)) ** 2
    power /= np.where(energy > 0, energy, np.nan)
    return Measurement(
        np.array(0),
        found.samples,
        np.array(found.effective),
        timing.epoch + times,
        frequency,
        offsets,
        np.repeat(power, (_TIMES - 1) // parts, axis=0).astype(np.float32),
        np.array([_accumulated_snr_squared(part, wave, times) for part in along.by_detector()]),
    )


def _accumulated_snr_squared(part: Track, wave: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the SNR² of a wave that one detector has gathered until each of the `times`.

    `part` is its demodulated strain, `wave` has the two complex amplitudes that are filtered for,
    and the `_TIMES` times are in seconds of the span. Row 0 of the result is what the data give,
    and row 1 what that wave would give without noise.
    """
    expected, until = wave @ part.response, np.searchsorted(times, part.tau).clip(1, _TIMES - 1)
    gains = (expected.conj() * part.value).real, part.weight * np.abs(expected) ** 2
    return np.array([2 * np.cumsum(np.bincount(until, gain, _TIMES)) for gain in gains])
