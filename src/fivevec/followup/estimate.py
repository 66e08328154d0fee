"""A peak's best frequency, and the noise around it."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fivevec.data.cleaning.weights import noise_floor
from fivevec.followup.track import BLOCK, Track, resolution, transform
from fivevec.physics.constants import SIDEREAL_DAY

# The fewest independent bins that the noise beside a peak is measured on. Margin: their mean
# scatters by 18%. Fewer would make the level noisier, and more would miss narrow bumps.
_NEAREST_BINS = 32

# The most fringes of a peak that are refined. Derived: two runs of length T that lie D apart have
# 0.27·D/T of them within 6% of the highest, so this serves up to D = 100·T.
_MOST_FRINGES = 27

#: Errors shrink no further than at this SNR. Margin: the model of a wave, with its blocks and the
#: spline of its phase, is not more exact than that, and the detectors' calibration is far less so.
#: A larger value would flag very loud waves as misfits.
HIGHEST_SNR = 500.0


def best_offset(track: Track) -> float:
    """Return the Hz to add to the frequency at which `track` was demodulated, to maximise 2F.

    Five sidereal frequencies to either side are searched, so that frequency may be on any of the
    nine peaks that the Earth's rotation makes of a wave.
    """
    per_day = resolution(track.tau, 4)
    step = 1 / (per_day * SIDEREAL_DAY)
    steps = np.arange(-5 * per_day, 5 * per_day + 1)
    covariance, filtered = track.covariance, track.response * track.value

    def power(outputs: np.ndarray) -> np.ndarray:
        """Return F, half of 2F, for the two filters' outputs along the first axis."""
        return np.sum(outputs.conj() * (covariance @ outputs), axis=0).real

    def loss(x: float) -> float:
        """Return −F, or −2F/2, at `x`·`step` Hz above the frequency of the demodulation."""
        return -float(power(filtered @ np.exp(-2j * np.pi * x * step * track.tau)))

    coarse = power(np.array([transform(row, track.tau, per_day)[steps] for row in filtered]))
    # Derived: four points to a bin lose up to 5%, so the three loudest peaks within 6% are refined.
    peak = (coarse >= np.roll(coarse, 1)) & (coarse >= np.roll(coarse, -1))
    tops = np.flatnonzero(peak & (coarse >= 0.94 * coarse.max()))
    # Runs that lie far apart split a peak into fringes, any of which may be the highest.
    most = _MOST_FRINGES if track.pauses else 3
    fits = [
        minimize_scalar(loss, bounds=(x - 1, x + 1), method="bounded", options={"xatol": 1e-4})
        for x in steps[tops[np.argsort(-coarse[tops])[:most]]]
    ]
    return float(min(fits, key=lambda fit: fit.fun).x) * step


def with_local_noise(track: Track) -> Track:
    """Return the demodulated strain `track`, reweighted by the noise within 2 mHz of its frequency.

    Each detector's noise level comes from a median of its spectrum, after the best-fitting wave is
    taken out; the result still holds that wave. A detector keeps its weights if that level agrees
    with the one that they assume.
    """
    parts = []
    for part in track.by_detector():
        level = float(noise_floor(_residual_power(part)[1]))
        # Margin: 10% and four times 1/√blocks keep the median's own scatter out of 2F.
        if level <= 0 or abs(math.log(level)) < 0.1 + 4 / math.sqrt(len(part.tau)):
            level = 1
        parts.append(_with_level(part, level))
    return Track.joined(parts)


def for_errors(track: Track) -> Track:
    """Return the demodulated strain `track`, reweighted for computing the parameters' errors.

    The weights are for the noise measured within 2 mHz of its frequency. For a very loud wave that
    noise is raised until the SNR is only `HIGHEST_SNR`.
    """
    local = with_local_noise(track)
    return _with_level(local, max(1, local.two_f / HIGHEST_SNR**2))


def with_nearest_noise(track: Track) -> Track:
    """Return the demodulated strain with less weight where a detector is noisy right at the peak.

    The `track` must come from `with_local_noise`. A wandering line makes a bump of noise, which can
    be as narrow as the peak's range of Doppler shifts. So the mean power is taken over that width
    and its doubles, and the highest mean that Gaussian noise cannot explain divides that detector's
    weights. The sidebands of a wrong orbit fill only a small part of that range.
    """
    parts = []
    for part in track.by_detector():
        offset, power = _residual_power(part)
        seconds = part.seconds * part.weight.sum() ** 2 / np.sum(part.weight**2)
        level, width = 1.0, max(float(np.ptp(part.arrival)), _NEAREST_BINS / seconds)
        while width < 2 / BLOCK:
            mean = float(power[np.abs(offset) <= width / 2].mean())
            # Margin: an excess counts from 3σ. Less would lower true waves' 2F more often.
            if mean > 1 + 3 / math.sqrt(min(width, 1 / BLOCK) * seconds):
                level = max(level, mean)
            width *= 2
        parts.append(_with_level(part, level))
    return Track.joined(parts)


def _residual_power(part: Track) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets in Hz and the powers of a spectrum of `part` less its best-fitting wave.

    `part` is one detector's demodulated strain. The offsets are from its frequency, in FFT order,
    and reach 2 mHz. Noise at the level that the weights assume has a mean power of 1.
    """
    residual = part.value - part.weight * part.wave
    # Noise has no phase to keep between the runs, so they are put end to end.
    spectrum = transform(residual, part.elapsed, per_day := resolution(part.elapsed, 1))
    offset = np.fft.fftfreq(len(spectrum), per_day * SIDEREAL_DAY / len(spectrum))
    return offset, np.abs(spectrum) ** 2 / part.weight.sum()


def _with_level(part: Track, level: float) -> Track:
    """Return the demodulated strain `part`, weighted for `level` times the noise power.

    That divides its 2F by `level`, and leaves the fitted amplitudes as they are.
    """
    return replace(part, value=part.value / level, weight=part.weight / level)
