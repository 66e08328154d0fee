"""How often Gaussian noise passes both stages with a given score.

No simulation of noise could reach a tail of one in 1e13. But the second stage's B is a ratio of
likelihoods, so noise is a wave from its own model, seen with the weight 1/B. A few hundred such
waves, anywhere in the box and through both stages, therefore count the peaks of noise:

    peaks above x = ⟨ [it passes with a score above x] · volume of the search / ∫ B near the peak ⟩.
"""

import math

import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.judge import Judge, Nearby, powers
from fivevec.semicoherent.records import Noise

# So many waves must pass, out of at most so many.
_PASSED, _TRIES = 100, 6000

# The width of a peak varies little, and is measured for so many.
_MEASURED = 25

# A peak may climb this many radians out of the box.
_MARGIN = 1.5


def calibrate(judge: Judge) -> Noise:
    """Return the scores of noise in a band."""
    design, tracks, blocks = judge.design, judge.tracks, judge.blocks
    generator = np.random.default_rng(round(design.band.low * 1e6))
    variances, directions = np.linalg.eigh(blocks.noise.T / 2)
    root = (directions * np.sqrt(variances.clip(0))[:, np.newaxis]).transpose(1, 2, 0).astype("f4")
    scores: list[float] = []
    peaks: list[float] = []
    volumes, tries = [], 0
    while len(scores) < _PASSED and tries < _TRIES:
        tries += 1
        frequency = generator.uniform(design.band.low, design.band.high)
        orbit, volume = _draw_orbit(judge, frequency, generator)
        near = judge.nearby(orbit, frequency)
        offset = design.geometry.offset(near.frame, orbit, frequency).astype(np.float32)
        unit = generator.standard_normal((2, 2 * tracks.count), np.float32).view(np.complex64)
        series = _draw_wave(judge, frequency - near.frequency, generator)
        series = (
            series * rotation(-offset @ near.phases) + root[:, 0] * unit[0] + root[:, 1] * unit[1]
        )
        sums = powers(judge.spectra(near, series))
        if sums.max() > judge.level and (fit := judge.fit_loudest(near, series, sums)):
            scores.append(fit.score)
            volumes.append(volume)
            if len(peaks) < _MEASURED:
                peaks.append(_peak_volume(judge, near, series, offset))
    bins = (design.band.high - design.band.low) / tracks.bin_width
    if len(scores) < 10:
        # So few tell only a bound on how many pass. They would score about as the model says.
        peak = (2 * math.sqrt(math.pi) / tracks.snr) ** design.geometry.free.sum()
        return Noise(
            math.log(bins * volume / peak * 20 / tries), tracks.level, tracks.snr, tracks.snr
        )
    rate = bins * sum(volumes) / tries * np.mean(np.reciprocal(peaks))
    return Noise(math.log(rate), float(np.mean(scores)), float(np.std(scores)), tracks.snr)


def _draw_orbit(
    judge: Judge, frequency: float, generator: np.random.Generator
) -> tuple[Orbit, float]:
    """Return an orbit in or near the box, and the volume of all that in δ, as seen from there."""
    geometry, free = judge.design.geometry, judge.design.geometry.free
    centre, (size, period, node) = geometry.centre, geometry.half_widths
    shares, per_second = generator.uniform(-1, 1, 3) * free, math.tau * frequency
    size += _MARGIN / per_second
    asini = abs(centre.asini + shares[0] * size)
    if not free[1]:
        return geometry.orbit(asini, centre.period, centre.tasc), (2 * size * per_second) ** free[0]
    per_node = per_second * asini * math.tau / centre.period
    per_period = geometry.period_slope(asini, frequency)
    longer = shares[2] * (period + _MARGIN / per_period)
    node = min(node + _spread(judge, asini) + _MARGIN / per_node, centre.period / 2)
    later = shares[1] * node + geometry.turns * min(max(longer, -period), period)
    halves = np.array([size * per_second, node * per_node, period * per_period + _MARGIN])
    orbit = geometry.orbit(asini, centre.period + longer, centre.tasc + later)
    return orbit, float(np.prod(2 * halves[free]))


def _spread(judge: Judge, asini: float) -> float:
    """Return the seconds by which a slice's templates can reach past the sheared box."""
    geometry = judge.design.geometry
    slices = judge.design.tiling.column(asini, asini).slices
    return 2 * abs(geometry.turns) * geometry.half_widths[1] / slices


def _draw_wave(judge: Judge, offset: float, generator: np.random.Generator) -> np.ndarray:
    """Return a wave of the second stage's own model, whose mean is about `offset` Hz."""
    tracks = judge.tracks
    walk = np.cumsum(generator.normal(0, math.sqrt(tracks.step_variance), tracks.pieces))
    bins = np.rint((walk - walk.mean() + offset - tracks.frequencies[0]) / tracks.bin_width)
    turns = tracks.transform.T[bins.clip(0, len(tracks.frequencies) - 1).astype(int)].conj()
    turns *= rotation(generator.uniform(0, math.tau, (tracks.pieces, 1)))
    vector = generator.choice(tracks.polarisations) * tracks.snr / 2
    strength = (tracks.noise[:, 0] * vector[0] + tracks.noise[:, 1] * vector[1]).astype("c8")
    return strength * turns.ravel()[: tracks.count]


def _peak_volume(judge: Judge, near: Nearby, series: np.ndarray, start: np.ndarray) -> float:
    """Return ∫ B dδ over the largest B, by Laplace's method."""
    tracks, free = judge.tracks, judge.design.geometry.free
    series = series * rotation(start @ near.phases)
    fit = tracks.fit(series, near.phases, free)
    assert fit is not None
    step, volume = 3 / tracks.snr, 1.0
    for direction in np.eye(3)[free]:
        ends = (fit.offset + sign * step * direction for sign in (1, -1))
        fall = sum(fit.score - tracks.score(series * rotation(end @ near.phases)) for end in ends)
        volume *= step * math.sqrt(math.tau / max(fall, 0.5))
    return volume
