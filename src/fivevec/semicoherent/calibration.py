"""How often Gaussian noise passes both stages with a given score.

No simulation of noise could reach a tail of one in 1e13. But the second stage's B is a ratio of
likelihoods, so noise is a wave from its own model, seen with the weight 1/B. A few hundred such
waves, anywhere in the box and through both stages, therefore count the peaks of noise:

    peaks above x = ⟨ [it passes with a score above x] · volume of the search / ∫ B near the peak ⟩.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.pieces import Guide
from fivevec.semicoherent.records import Noise
from fivevec.semicoherent.two_stages import LARGEST_CLIMB, Nearby, TwoStages, overlaps, powers

# Orbits are drawn until this many waves have passed the first stage, or up to this many orbits.
# Margin: the count of peaks has an error of at least 1/√250 = 6%, and more waves cost time in every
# band.
_WAVES_TO_PASS, _MOST_ORBITS = 250, 1500

# At each orbit, so many waves are each added to so many noises, with each of these phases. The
# combinations share their spectra, so they cost little.
_DRAWS, _TURNS = 3, np.array([1, 1j, -1, -1j], np.complex64)

# In a wider search each wave has its own tracks, so an orbit gets one wave. Its waves differ more,
# so this many times as many must pass, among this many times as many orbits.
_WIDER_WAVES, _WIDER_ORBITS = 2, 3

#: The count of a wider search's peaks is raised by this factor. A scan can come upon one feature of
#: the noise from several bins and tracks, and keeps the best score, where a simulated wave gets one
#: try. Fitted: without it, eight small searches of Gaussian noise had 0.7 to 2.4 times the count.
FURTHER_TRIES = 2.0

# The scores are not quite normal, so they are fitted in a window around the threshold, which is
# this share of their deviation wide. Margin: a narrower window holds fewer waves, and a wider one
# more of the misfit. The volume of each peak in it is measured at this many points.
_WINDOW, _POINTS = 0.5, 8

# Waves are drawn up to this many radians outside the box, as a peak of noise can climb there.
# Margin: with less, such peaks would go uncounted. With more, fewer of the waves pass.
_OUTSIDE_BOX = 1.5


@dataclass(frozen=True)
class _PassedWave:
    """A simulated wave in noise that passed the first stage, and got this `score` in the second.

    `series` is its short series at its own orbit, with the phase of the `guide` taken out. `phases`
    are the factors of δ from `Geometry.phases`. `volume` is that of the box in δ and in the drift.
    """

    score: float
    series: np.ndarray
    phases: np.ndarray
    guide: Guide
    volume: float


def calibrate(search: TwoStages) -> Noise:
    """Return how many peaks Gaussian noise gives at each score, in a band's semi-coherent search.

    The score is the second stage's log Bayes factor ln B. Its distribution is measured by sending
    simulated waves in noise through both stages, and weighting each by 1/B. If fewer than 20 pass,
    a cautious estimate is returned instead. The random numbers are seeded by the band, so the
    result is repeatable.
    """
    design, second = search.design, search.second
    generator = np.random.default_rng(round(design.band.low * 1e6))
    variances, directions = np.linalg.eigh(search.blocks.noise.T / 2)
    root = (directions * np.sqrt(variances.clip(0))[:, np.newaxis]).transpose(1, 2, 0).astype("f4")
    passed: list[_PassedWave] = []
    orbits, waves = 0, _DRAWS if design.plain else 1
    enough, most = (1, 1) if design.plain else (_WIDER_WAVES, _WIDER_ORBITS)
    while len(passed) < enough * _WAVES_TO_PASS and orbits < most * _MOST_ORBITS:
        orbits += 1
        frequency = generator.uniform(design.band.low, design.band.high)
        orbit, volume = _draw_orbit(search, frequency, generator)
        volume *= 2 * _widest_drift(search) / _drift_unit(search) if second.drifts else 1
        passed += _passing_waves(search, frequency, orbit, volume, root, generator)
    rate = (design.band.high - design.band.low) / second.pieces.bin_width
    rate /= orbits * waves * _DRAWS * len(_TURNS)
    rate *= 1 if design.plain else FURTHER_TRIES
    # Derived: a peak is √2/SNR wide in each free δ, so ∫ B dδ over its top is about 4/SNR each.
    usual = (4 / second.snr) ** (design.geometry.free.sum() + second.drifts)
    if len(passed) < 20:
        # So few waves tell only a bound on how many pass. Margin: 40 is twice the most that did,
        # which errs towards a high threshold. They would score about as the model says.
        log_rate = math.log(rate * 40 * volume / usual)
        return Noise(log_rate, design.score_level, second.snr, second.snr)
    scores = np.array([each.score for each in passed])
    rate_of_all = rate * sum(each.volume for each in passed) / usual
    rough = Noise(math.log(rate_of_all), float(scores.mean()), float(scores.std()), second.snr)
    return _refit_near_threshold(search, passed, rough, rate, generator)


def _passing_waves(
    search: TwoStages,
    frequency: float,
    orbit: Orbit,
    volume: float,
    root: np.ndarray,
    generator: np.random.Generator,
) -> Iterator[_PassedWave]:
    """Simulate waves in noise at one frequency and orbit, and yield those that both stages keep.

    A wave is kept if its summed power passes the first stage's level, and its score (a log Bayes
    factor) is high enough for the second stage to fit it. It is yielded with that score and its
    data. Nothing is yielded if the orbit is far from every template. `root`[:, :, block] turns
    white noise into that of a block of time, and `volume` is only stored in the results.
    """
    pieces, plain, path = search.second.pieces, search.design.plain, None
    if not plain:
        walk = _draw_walk(search, generator)
        path = _beyond_ends(search.blocks.segments.middles, pieces.middles, walk)
    near = search.nearby(orbit, frequency, path)
    offset = search.design.geometry.offset(near.frame, orbit, frequency).astype(np.float32)
    if np.linalg.norm(offset) > 2 * _OUTSIDE_BOX + search.design.spacing:
        return
    away = rotation(-offset @ near.phases)
    walks = (_draw_walk(search, generator) for _ in range(_DRAWS)) if plain else [walk]
    above = frequency - near.frequency
    waves = [_draw_wave(search, near, each + above, generator) * away for each in walks]
    guide, removal = search.guide(near.tracks[0])
    white = generator.standard_normal((_DRAWS, 2, 2 * len(away)), np.float32).view(np.complex64)
    noises = [root[:, 0] * unit[0] + root[:, 1] * unit[1] for unit in white]
    both = ([(one, search.spectra(near, one)) for one in series] for series in (waves, noises))
    # The scores below the threshold are needed too, to fit their distribution.
    lowest = search.design.score_level - LARGEST_CLIMB
    for (wave, of_wave), (noise, of_noise) in itertools.product(*both):
        alone = powers(of_wave) + powers(of_noise)
        real, imaginary = (2 * overlaps(each, of_noise) for each in (of_wave, 1j * of_wave))
        for turn in _TURNS:
            if (sums := alone + turn.real * real + turn.imag * imaginary).max() > search.level:
                series = turn * wave + noise
                if fit := search.fit_loudest(near, series, sums, lowest):
                    series *= away.conj() * removal
                    yield _PassedWave(fit.score, series, near.phases, guide, volume)


def _refit_near_threshold(
    search: TwoStages,
    passed: list[_PassedWave],
    rough: Noise,
    rate: float,
    generator: np.random.Generator,
) -> Noise:
    """Return the distribution of noise's scores ln B, fitted again to the waves near the threshold.

    `passed` are the simulated waves that both stages kept. The `rough` distribution gave all their
    peaks the same volume in the space of orbits. Here the volumes are measured, and each wave is
    weighted by a Gaussian window around the rough threshold for a false alarm of 0.1. `rate` is the
    number of the second stage's frequency bins in the band, over the number of waves simulated.
    """
    centre, deviation = rough.threshold(0.1), rough.deviation
    scores = np.array([each.score for each in passed])
    # Margin: the window is widened until it holds 20 waves, and is cut off at 2.5 widths.
    width = max(_WINDOW * deviation, np.sort(np.abs(scores - centre))[19])
    close = np.flatnonzero(np.abs(scores - centre) < 2.5 * width)
    scores, volumes = scores[close], np.array([passed[n].volume for n in close])
    tops, peaks = np.array([_summit_and_volume(search, passed[n], generator) for n in close]).T
    # A wave that was found on a lower summit than its own is rare in noise.
    weights = volumes * np.exp(np.minimum(scores - tops, 0) - ((scores - centre) / width) ** 2 / 2)
    mean = np.average(scores, weights=weights)
    mean += (mean - centre) * (deviation / width) ** 2
    spread = math.hypot(deviation, width)
    # A point on a neighbouring summit can make one peak look a hundred times as wide as it is.
    peak = math.exp(np.average(np.log(peaks), weights=weights))
    total = rate * weights.sum() / peak * spread / width
    return Noise(math.log(total) + ((mean - centre) / spread) ** 2 / 2, mean, deviation, rough.snr)


def _draw_orbit(
    search: TwoStages, frequency: float, generator: np.random.Generator
) -> tuple[Orbit, float]:
    """Return a random orbit in or just outside the searched range, and the volume drawn from.

    The volume is that of `_draw_circle`, times the area of any range of second harmonics.
    """
    geometry = search.design.geometry
    orbit, volume = _draw_circle(search, frequency, generator)
    if not geometry.eccentric:
        return orbit, volume
    per_ecc = math.pi * frequency * orbit.asini
    least, most = (per_ecc * ecc for ecc in geometry.eccentricities)
    least, most = max(least - _OUTSIDE_BOX, 0), most + _OUTSIDE_BOX
    size, angle = math.sqrt(generator.uniform(least**2, most**2)), generator.uniform(0, math.tau)
    orbit = geometry.orbit(orbit.asini, orbit.period, orbit.tasc, cmath.rect(size / per_ecc, angle))
    return orbit, volume * math.pi * (most**2 - least**2)


def _draw_circle(
    search: TwoStages, frequency: float, generator: np.random.Generator
) -> tuple[Orbit, float]:
    """Return an orbit of the box's central shape, in or just outside it, and the volume drawn from.

    The volume is the product of the widths in asini, node and period, for those that vary among the
    templates. Each width is in radians of the phase of a wave of `frequency` Hz on that orbit.
    """
    geometry, free = search.design.geometry, search.design.geometry.free[:3]
    centre, (size, period, node) = geometry.centre, geometry.half_widths
    shares, per_second = generator.uniform(-1, 1, 3) * free, math.tau * frequency
    size += _OUTSIDE_BOX / per_second
    asini = abs(centre.asini + shares[0] * size)
    if not free[1]:
        return geometry.orbit(asini, centre.period, centre.tasc), (2 * size * per_second) ** free[0]
    per_node = per_second * asini * math.tau / centre.period
    per_period = geometry.period_slope(asini, frequency)
    longer = shares[2] * (period + _OUTSIDE_BOX / per_period)
    # The seconds by which the templates of a slice in period can reach past the sheared box.
    overhang = 2 * abs(geometry.turns) * period / search.design.tiling.column(asini, asini).slices
    node = min(node + overhang + _OUTSIDE_BOX / per_node, centre.period / 2)
    later = shares[1] * node + geometry.turns * min(max(longer, -period), period)
    halves = np.array([size * per_second, node * per_node, period * per_period + _OUTSIDE_BOX])
    orbit = geometry.orbit(asini, centre.period + longer, centre.tasc + later)
    return orbit, float(np.prod(2 * halves[free]))


def _drift_unit(search: TwoStages) -> float:
    """Return the Hz/s of drift in which a peak is as wide as in one radian of an orbit's offset."""
    return search.second.pieces.trend_error * search.second.snr / math.sqrt(2)


def _widest_drift(search: TwoStages) -> float:
    """Return the Hz/s from the middle of the range to which a peak of noise can climb.

    Margin: a walk's own trend takes it three standard deviations past the last line.
    """
    tracks = search.design.tracks
    return tracks.lines * tracks.line_spacing / 2 + 3 * search.second.pieces.trend_error


def _draw_walk(search: TwoStages, generator: np.random.Generator) -> np.ndarray:
    """Return the Hz of a random walk of the second stage's model in each piece, with any drift."""
    pieces = search.second.pieces
    walk = np.cumsum(np.sqrt(np.r_[0, pieces.variances]) * generator.standard_normal(pieces.count))
    if search.second.drifts:
        fdot = _widest_drift(search) * generator.uniform(-1, 1)
        walk += fdot * pieces.middles
    return walk - walk.mean()


def _beyond_ends(at: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return `values` interpolated from `times` to `at`, and continued along their trend."""
    slope = (values[-1] - values[0]) / (times[-1] - times[0]) if len(times) > 1 else 0
    return np.interp(at, times, values - slope * times) + slope * at


def _draw_wave(
    search: TwoStages, near: Nearby, walk: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Return a random noiseless wave of the second stage's own model, with a wandering frequency.

    The result is the two filter outputs summed in blocks of time, shape (2, blocks). The wave has
    the SNR that the second stage assumes. In each piece it lies in the bin nearest to `walk` Hz
    above the frequency of `near`, and drifts as the nearest track does.
    """
    second, pieces = search.second, search.second.pieces
    guide, removal = search.guide(near.tracks[0])
    left = walk - guide.slope * (pieces.middles - pieces.duration / 2) - guide.centres
    bins = np.rint((left - pieces.frequencies[0]) / pieces.bin_width)
    if search.design.plain:
        bins = bins.clip(0, len(pieces.frequencies) - 1)
    turns = np.outer(pieces.frequencies[0] + bins * pieces.bin_width, pieces.within)
    turns = rotation(math.tau * turns + generator.uniform(0, math.tau, (pieces.count, 1)))
    vector = generator.choice(second.polarisations) * second.snr / 2
    strength = (second.noise[:, 0] * vector[0] + second.noise[:, 1] * vector[1]).astype("c8")
    return strength * (turns.ravel()[pieces.kept] * removal.conj())


def _summit_and_volume(
    search: TwoStages, wave: _PassedWave, generator: np.random.Generator
) -> tuple[float, float]:
    """Return the largest log Bayes factor ln B over the orbits near a wave, and the peak's volume.

    The volume is ∫ B dδ divided by the largest B, where δ are the offsets of the orbit in radians
    of the wave's phase, and that of any drift in its `_drift_unit`. It is estimated by importance
    sampling.
    """
    second, free = search.second, search.design.geometry.free
    # Margin: the points spread 1.6 times as far as a peak's √2/SNR, to reach its flanks.
    fit, width = second.fit(wave.series, wave.phases, wave.guide), 2.3 / second.snr
    assert fit is not None
    axes = int(free.sum()) + second.drifts
    # Margin: each axis past the third halves the points that fall on the peak.
    count = _POINTS * max(1, axes - 2) if axes else 1
    points = generator.standard_normal((count, len(free))) * free
    faster = generator.standard_normal(count) if second.drifts else np.zeros(count)
    drifts = fit.fdot + width * faster * (_drift_unit(search) if second.drifts else 0)
    turns = (fit.offset + width * points).astype(np.float32) @ wave.phases
    pairs = zip(turns, drifts, strict=True)
    scores = np.array([second.score(wave.series * rotation(t), wave.guide, d) for t, d in pairs])
    squares = np.sum(points**2, axis=1) + faster**2
    ratios = np.exp(np.minimum(scores - fit.score, 1) + squares / 2)
    return fit.score, float(ratios.mean() * (math.sqrt(math.tau) * width) ** axes)
