"""How often Gaussian noise passes both stages with a given score.

No simulation of noise could reach a tail of one in 1e13. But the second stage's B is a ratio of
likelihoods, so noise is a wave from its own model, seen with the weight 1/B. A few hundred such
waves, anywhere in the box and through both stages, therefore count the peaks of noise:

    peaks above x = ⟨ [it passes with a score above x] · volume of the search / ∫ B near the peak ⟩.
"""

import math
from dataclasses import replace

import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.judge import Judge, Nearby, powers
from fivevec.semicoherent.records import Noise

# So many waves must pass, out of at most so many.
_PASSED, _TRIES = 100, 6000

# Weak peaks are wider than loud ones. So many near the threshold are measured, at so many points.
_MEASURED, _POINTS = 16, 40

# A peak may climb this many radians out of the box.
_MARGIN = 1.5


def calibrate(judge: Judge) -> Noise:
    """Return the scores of noise in a band."""
    design, tracks, blocks = judge.design, judge.tracks, judge.blocks
    generator = np.random.default_rng(round(design.band.low * 1e6))
    variances, directions = np.linalg.eigh(blocks.noise.T / 2)
    root = (directions * np.sqrt(variances.clip(0))[:, np.newaxis]).transpose(1, 2, 0).astype("f4")
    passed: list[tuple[float, Nearby, np.ndarray]] = []
    volume, tries = 0.0, 0
    while len(passed) < _PASSED and tries < _TRIES:
        tries += 1
        frequency = generator.uniform(design.band.low, design.band.high)
        orbit, whole = _draw_orbit(judge, frequency, generator)
        near = judge.nearby(orbit, frequency)
        offset = design.geometry.offset(near.frame, orbit, frequency).astype(np.float32)
        unit = generator.standard_normal((2, 2 * tracks.count), np.float32).view(np.complex64)
        series = _draw_wave(judge, frequency - near.frequency, generator)
        series = (
            series * rotation(-offset @ near.phases) + root[:, 0] * unit[0] + root[:, 1] * unit[1]
        )
        sums = powers(judge.spectra(near, series))
        if sums.max() > judge.level and (fit := judge.fit_loudest(near, series, sums)):
            passed.append((fit.score, near, series * rotation(offset @ near.phases)))
            volume += whole
    rate = (design.band.high - design.band.low) / tracks.bin_width / tries
    usual = (4 / tracks.snr) ** design.geometry.free.sum()
    if len(passed) < 10:
        # So few tell only a bound on how many pass. They would score about as the model says.
        return Noise(math.log(rate * 20 * whole / usual), tracks.level, tracks.snr, tracks.snr)
    scores = np.array([score for score, *_ in passed])
    rough = Noise(math.log(rate * volume / usual), scores.mean(), scores.std(), tracks.snr)
    nearest = np.argsort(np.abs(scores - rough.threshold(0.05)))[:_MEASURED]
    narrower = np.mean([usual / _peak_volume(judge, *passed[n][1:], generator) for n in nearest])
    return replace(rough, log_rate=rough.log_rate + math.log(narrower))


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


def _peak_volume(
    judge: Judge, near: Nearby, series: np.ndarray, generator: np.random.Generator
) -> float:
    """Return ∫ B dδ over the largest B, from random points around the peak."""
    tracks, free = judge.tracks, judge.design.geometry.free
    fit, width = tracks.fit(series, near.phases, free), 2.3 / tracks.snr
    assert fit is not None
    points = generator.standard_normal((_POINTS if free.any() else 1, 3)) * free
    turns = (fit.offset + width * points).astype(np.float32) @ near.phases
    scores = np.array([tracks.score(series * rotation(turn)) for turn in turns])
    ratios = np.exp(scores - fit.score + np.sum(points**2, axis=1) / 2)
    return float(ratios.mean() * (math.sqrt(math.tau) * width) ** free.sum())
