"""Measuring a wave whose parameters are all known, in data that may have lines on its track.

The formulas are in `hardware_verdict`. The wave is taken out before the noise is flattened and the
lines are looked for, so that a loud one is not mistaken for either.
"""

import math
from dataclasses import dataclass, replace

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.simulation.inject import inject
from fivevec.followup.checks import Uncorrected
from fivevec.followup.estimate import with_local_noise, with_nearest_noise
from fivevec.followup.given import examine_given
from fivevec.followup.records import Seed
from fivevec.followup.strain import Data
from fivevec.followup.track import Track, demodulate
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.response import HARMONICS
from fivevec.physics.timing import Timing
from fivevec.physics.waveform import Signal
from fivevec.review.hardware_verdict import HardwareFollowUp
from fivevec.search.floor import Gain, flatten
from fivevec.search.resample import resample
from fivevec.search.statistic import compute_statistic

# The wave is fitted and taken out until what is left has less than this SNR, in at most so many
# rounds. Margins: so faint a rest is no line to the flattening. More rounds only cost time.
_LEFT_OVER_SNR, _MOST_ROUNDS = 3.0, 5

# The least squared SNR of a line, and the Hz of the spectrum's steps. Both are those of the
# follow-up's test `doppler`.
_LINE_POWER, _LINE_STEP = 50, 1e-3

# A line must have this many times the power that the wave itself has without a Doppler correction.
# Derived: a wave of the right amplitude that was subtracted with a wrong phase leaves at most twice
# that amplitude. So a fault of the timing cannot excuse itself as a line.
_ABOVE_OWN_POWER = 4.0

# The fewest blocks, of up to 256 s, that a detector needs clear of lines. Margin: the noise near
# the wave is measured on 32 independent bins.
_FEWEST_BLOCKS = 32

# The most samples that are transformed at once, as in `search.floor`.
_FFT_SIZE = 2**20


@dataclass(frozen=True)
class _Filtered:
    """One detector's values for the fields of `HardwareFollowUp` that have these names.

    `searched` and `demodulated` are the statistic S at the wave's frequency, in strain², from the
    search's resampling and from direct demodulation.
    """

    ratio: complex
    expected: float
    undisturbed: float
    meets_line: bool
    searched: float
    demodulated: float


def measure_injection(wave: Signal, data: Data) -> HardwareFollowUp:
    """Return the amplitude, SNR, statistic and follow-up of a known `wave` in the detectors' bands.

    Each band in `data` must have data. Its timing is for the wave's own position and spin-down, and
    has the wave's frequency, so that a bin of the search lies on it.
    """
    if not data:
        return HardwareFollowUp()
    parts = [_filter_detector(wave, *pair) for pair in data]
    searched, direct = np.sum([(part.searched, part.demodulated) for part in parts], axis=0)
    return HardwareFollowUp(
        tuple(series.detector for series, _ in data),
        np.array([part.ratio for part in parts]),
        np.array([part.expected for part in parts]),
        np.array([part.undisturbed for part in parts]),
        any(part.meets_line for part in parts),
        math.sqrt(searched / direct),
        examine_given(Seed(wave.frequency, wave.orbit, math.nan), data, None, 0).rows,
    )


def _filter_detector(wave: Signal, series: BandSeries, timing: Timing) -> _Filtered:
    """Measure a known `wave` in one detector's band, which is not changed.

    Lines are scaled down to the noise floor, and the times when the wave crosses what is left of
    one are left out. The SNR is against the noise right beside the wave.
    """

    def track_of(band: BandSeries) -> Track:
        """Return a band demodulated at the wave's frequency and orbit."""
        return demodulate(band, timing, wave.frequency, wave.orbit)

    model = replace(series, samples=np.zeros_like(series.samples))
    inject(model, timing, wave)
    ratio = 0j
    for _ in range(_MOST_ROUNDS):
        rest, removed = _added(series, model, -ratio), ratio
        gain = flatten(rest, timing, wave.orbit)
        track = track_of(rest).flattened([gain])
        # The model goes the same way as the data, which shows what the flattening leaves of a wave.
        passed = track_of(_scaled(model, gain)).flattened([gain])
        left, snr = _measured(wave, track, passed)
        ratio += left
        if abs(left) * snr < _LEFT_OVER_SNR:
            break
    remaining = Uncorrected.of(rest).power > _LINE_POWER
    rest.samples[:] += np.complex64(removed) * model.samples
    statistics = _statistics(wave, rest, timing)
    del rest

    lines = Uncorrected.of(_added(series, model, -ratio))
    loud = lines.power > max(_LINE_POWER, _ABOVE_OWN_POWER * Uncorrected.of(model).power.max())
    clear = ~_near(track, lines.frequency[loud & remaining])
    ratio, expected = 0j, 0.0
    if np.count_nonzero(clear) >= min(_FEWEST_BLOCKS, len(clear)):
        local = with_nearest_noise(with_local_noise(track.where(clear)))
        left, expected = _measured(wave, local, passed.where(clear))
        ratio = removed + left
    meets_line = bool(_near(track, lines.frequency[loud]).any())
    return _Filtered(ratio, expected, _matched(wave, track_of(model))[1], meets_line, *statistics)


def _matched(wave: Signal, track: Track) -> tuple[complex, float]:
    """Return the complex amplitude in demodulated strain over a `wave`'s, and the wave's SNR."""
    strain = wave.complex_amplitudes @ track.response
    energy = float(track.weight @ np.abs(strain) ** 2)
    return complex(np.vdot(strain, track.value)) / energy, math.sqrt(2 * energy)


def _measured(wave: Signal, track: Track, passed: Track) -> tuple[complex, float]:
    """Return the same as `_matched` for flattened strain, allowing for what a wave loses there.

    `passed` is the `wave` alone after the same flattening as the `track`. The track's own weights
    err if the wave's sidereal peaks lie in parts of the spectrum that were scaled differently.
    """
    (ratio, snr), (kept, _) = _matched(wave, track), _matched(wave, passed)
    return ratio / kept, snr * abs(kept)


def _added(series: BandSeries, model: BandSeries, factor: complex) -> BandSeries:
    """Return a copy of a band, to which a complex `factor` times the band `model` is added."""
    samples = model.samples * np.complex64(factor)
    samples += series.samples
    return replace(series, samples=samples)


def _scaled(series: BandSeries, gain: Gain) -> BandSeries:
    """Return a copy of a band of one run, its spectrum multiplied by a flattening's `gain`."""
    grid, samples = series.grid, series.samples.copy()
    size = min(_FFT_SIZE, ducc0.fft.good_size(grid.size))
    frequency = grid.heterodyne + np.fft.fftfreq(size, 1 / grid.rate)
    factor = gain.at(frequency).astype(np.float32)
    for first in range(0, grid.size, size):
        block = samples[first : first + size]
        spectrum = ducc0.fft.c2c(np.pad(block, (0, size - len(block)))) * factor
        block[:] = ducc0.fft.c2c(spectrum, forward=False, inorm=2)[: len(block)]
    return replace(series, samples=samples)


def _near(track: Track, lines: np.ndarray) -> np.ndarray:
    """Tell for each block of a `track` whether its frequency at the detector is near any line.

    `lines` are sorted frequencies in Hz. A track that sweeps at ḟ picks a line up from within √ḟ.
    Margin: three times that counts, as in the follow-up's test `doppler`.
    """
    sweep = np.abs(np.diff(track.arrival)) / np.maximum(np.diff(track.tau), track.seconds)
    near = _LINE_STEP + 3 * math.sqrt(sweep.max(initial=0))
    below, above = np.searchsorted(lines, [track.arrival - near, track.arrival + near])
    return below < above


def _statistics(wave: Signal, series: BandSeries, timing: Timing) -> tuple[float, float]:
    """Return the statistic S (strain²) at a wave's frequency: by the search, and by demodulation.

    The search resamples the band and takes one FFT. The demodulation shares neither step with it.
    """
    statistic = compute_statistic(resample(series, timing, wave.orbit), overwrite=True)
    assert statistic.filters is not None
    exposure = statistic.exposure
    place = round((wave.frequency - exposure.origin) / exposure.bin_width) - statistic.first_bin
    track = demodulate(series, timing, wave.frequency, wave.orbit)
    five_vector = np.exp(-2j * np.pi / SIDEREAL_DAY * np.outer(HARMONICS, track.tau)) @ track.share
    searched = float(statistic.values[place]) * statistic.scale
    return searched, float(statistic.filters.statistic(five_vector))
