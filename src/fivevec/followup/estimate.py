"""A signal's frequency and amplitude parameters, with their errors."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fivevec.data.weights import noise_floor
from fivevec.followup.track import BLOCK, Track, resolution, transform
from fivevec.physics.constants import SIDEREAL_DAY

#: The probability that a quoted error covers the truth: one standard deviation.
COVERAGE = math.erf(1 / math.sqrt(2))

_SAMPLES = 4000
_GRID = 128

# The fewest independent bins that the noise beside a peak is measured on.
_NEAREST_BINS = 32

# Takes (a+, a×) to h0·(1 ± cos ι)²/4·exp(i·[phi0 ± 2ψ]), the two circular polarisations.
_CIRCULAR = np.array([[1, 1j], [1, -1j]]) / 2


def best_offset(track: Track) -> float:
    """Return the offset in Hz of the largest 2F, for a track on any one of the nine peaks."""
    per_day = resolution(track.tau, 4)
    step = 1 / (per_day * SIDEREAL_DAY)
    steps = np.arange(-5 * per_day, 5 * per_day + 1)
    covariance, filtered = track.covariance, track.response * track.value

    def power(outputs: np.ndarray) -> np.ndarray:
        return np.sum(outputs.conj() * (covariance @ outputs), axis=0).real

    def loss(x: float) -> float:
        return -float(power(filtered @ np.exp(-2j * np.pi * x * step * track.tau)))

    coarse = power(np.array([transform(row, track.tau, per_day)[steps] for row in filtered]))
    # The grid can lose 5%, so every peak within that of the loudest is refined.
    peak = (coarse >= np.roll(coarse, 1)) & (coarse >= np.roll(coarse, -1))
    tops = np.flatnonzero(peak & (coarse >= 0.94 * coarse.max()))
    fits = [
        minimize_scalar(loss, bounds=(x - 1, x + 1), method="bounded", options={"xatol": 1e-4})
        for x in steps[tops[np.argsort(-coarse[tops])[:3]]]
    ]
    return float(min(fits, key=lambda fit: fit.fun).x) * step


def with_local_noise(track: Track) -> Track:
    """Rescale each detector to the noise within 2 mHz, where that is not the band's floor.

    The best-fitting wave is taken out first, and the floor comes from a median.
    """
    parts = []
    for part in track.by_detector():
        level = float(noise_floor(_residual_power(part)[1]))
        if level <= 0 or abs(math.log(level)) < 0.1 + 4 / math.sqrt(len(part.tau)):
            level = 1
        parts.append(_with_level(part, level))
    return Track.joined(parts)


def with_nearest_noise(track: Track) -> Track:
    """Rescale each detector of a track from `with_local_noise` to any excess closer to the peak.

    A wandering line makes a bump of noise, which can be as narrow as the track's Doppler range. So
    the mean power is taken over that width and its doubles, and the highest counts if Gaussian
    noise cannot explain it. The sidebands of a wrong orbit fill only a small part of that range.
    """
    parts = []
    for part in track.by_detector():
        offset, power = _residual_power(part)
        seconds = BLOCK * part.weight.sum() ** 2 / np.sum(part.weight**2)
        level, width = 1.0, max(float(np.ptp(part.arrival)), _NEAREST_BINS / seconds)
        while width < 2 / BLOCK:
            mean = float(power[np.abs(offset) <= width / 2].mean())
            if mean > 1 + 3 / math.sqrt(min(width, 1 / BLOCK) * seconds):
                level = max(level, mean)
            width *= 2
        parts.append(_with_level(part, level))
    return Track.joined(parts)


def _residual_power(part: Track) -> tuple[np.ndarray, np.ndarray]:
    """Return offsets in Hz, and the power there without the best wave; noise has a mean of 1."""
    residual = part.value - part.weight * (part.amplitudes @ part.response)
    spectrum = transform(residual, part.tau, per_day := resolution(part.tau, 1))
    offset = np.fft.fftfreq(len(spectrum), per_day * SIDEREAL_DAY / len(spectrum))
    return offset, np.abs(spectrum) ** 2 / part.weight.sum()


def _with_level(part: Track, level: float) -> Track:
    return replace(part, value=part.value / level, weight=part.weight / level)


def parameters(track: Track) -> dict[str, float]:
    """Return h0, cosi, psi and phi0, each with its `_error`, and the `frequency_error`.

    The track must lie at the best frequency. h0 and cos ι are posterior medians, for priors flat in
    all four; the maximum of the likelihood would be biased for a nearly circular wave. ψ is in
    [−π/4, π/4), and adding π/2 to it and π to phi0 gives the same wave.
    """
    amplitudes, covariance = track.amplitudes, track.covariance
    wave = amplitudes @ track.response
    power = track.weight * np.abs(wave) ** 2
    middle = np.average(track.tau, weights=power)
    lever = track.tau - middle
    absorbed = track.response @ (track.weight * wave * lever)
    information = power @ lever**2 - np.vdot(absorbed, covariance @ absorbed).real
    frequency_error = 1 / (math.tau * math.sqrt(2 * information))

    generator = np.random.default_rng(0)
    centre = _CIRCULAR @ amplitudes
    samples = _posterior(centre, _CIRCULAR @ covariance @ _CIRCULAR.conj().T, generator)
    left, right = np.sqrt(np.abs(samples))
    found = {"frequency_error": frequency_error}
    for name, values in (("h0", (left + right) ** 2), ("cosi", (left - right) / (left + right))):
        found[name] = float(np.median(values))
        found[f"{name}_error"] = _error(values - found[name])

    plus, minus = np.angle(samples / centre[:, np.newaxis])
    # The phase is best known in the middle of the run, and is quoted at its start.
    drift = math.tau * middle * frequency_error * generator.standard_normal(_SAMPLES)
    psi = float(np.angle(centre[0] / centre[1])) / 4
    return found | {
        "psi": psi,
        "psi_error": _error(np.angle(np.exp(1j * (plus - minus))) / 4),
        "phi0": (float(np.angle(centre[0])) - 2 * psi) % math.tau,
        "phi0_error": _error(np.angle(np.exp(1j * (plus + minus + 2 * drift))) / 2),
    }


def _error(deviations: np.ndarray) -> float:
    return float(np.quantile(np.abs(deviations), COVERAGE))


def _posterior(centre: np.ndarray, noise: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Draw the two circular amplitudes, whose likelihood is Gaussian around `centre`.

    The prior is flat in the root of each modulus and in each phase. It diverges at zero, where the
    weaker one can lie, so that one is drawn from a grid in those coordinates.
    """
    weak, strong = np.argsort(np.abs(centre))
    size, sigma = abs(centre[weak]), math.sqrt(noise[weak, weak].real)
    cells = (np.arange(_GRID) + 0.5) / _GRID
    low, high = np.sqrt([max(size - 5 * sigma, 0), size + 5 * sigma])
    turn = math.pi if size <= 5 * sigma else math.asin(5 * sigma / size)
    angles = np.angle(centre[weak]) + turn * (2 * cells - 1)
    grid = np.outer((low + (high - low) * cells) ** 2, np.exp(1j * angles)).ravel()
    likelihood = np.exp(-(np.abs((grid - centre[weak]) / sigma) ** 2))

    samples = np.empty((2, 4 * _SAMPLES), complex)
    samples[weak] = generator.choice(grid, 4 * _SAMPLES, p=likelihood / likelihood.sum())
    slope = noise[strong, weak] / sigma**2
    spread = math.sqrt(max(noise[strong, strong].real - abs(slope * sigma) ** 2, 0) / 2)
    scatter = spread * generator.standard_normal(8 * _SAMPLES).view(complex)
    samples[strong] = centre[strong] + slope * (samples[weak] - centre[weak]) + scatter
    prior = np.abs(samples[strong] / centre[strong]) ** -1.5
    return generator.choice(samples, _SAMPLES, p=prior / prior.sum(), axis=1)
