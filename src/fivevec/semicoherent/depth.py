"""The depth that a search should reach, from a model of both stages in Gaussian noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fivevec.physics.wander import excursion
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.segments import kept_power, snr_in_many
from fivevec.semicoherent.tail import level_at

# The random waves of the model. 200 of them lie beyond the 95% point.
_WAVES = 4000

# The second stage keeps this share of a wave's power. Derived: a piece loses 6% to the wander, 4.4%
# between its bins and 1.6% between polarisations.
_SECOND_STAGE_POWER = 0.88

#: The first stage has several templates and bins near a wave, which is worth this many standard
#: deviations of the sum. Fitted: `python -m docs.fits.gain_of_tries` measures 0.28 to 0.32.
GAIN_OF_TRIES = 0.3

#: In a segment of T seconds, the free polarisation takes up much of an error of the phase: the loss
#: is that of an error T/(T + `ABSORBING_TIME`) times as large. That of the orbit is then multiplied
#: by `ORBIT_LOSS`. Fitted: `python -m docs.fits.first_stage` compares the model with injections.
ABSORBING_TIME, ORBIT_LOSS = 61_000.0, 1.25

# The antenna pattern hardly turns in a segment shorter than the second number of seconds, so the
# two filters act as one. That divides the sum's variance by up to 1 plus the first number. Fitted:
# to the filters' weights in H1 and L1 for Sco X-1, in segments from 23,000 to 272,000 s.
_FEWER_FILTERS, _ONE_FILTER_TIME = 1.3, 27_000.0


@dataclass(frozen=True)
class _Waves:
    """The model's random waves, with the `amplitudes`[polarisation, wave] of h0 = 1.

    `apart` has each one's distance from its nearest template along the three axes of a circular
    orbit and from its nearest bin, and `shapes` the squared distance from its nearest shape, all
    in units of their spacing. `walked` is its walk's mean square over the expected one. `luck` has
    what the noise adds in each stage, in standard deviations.
    """

    amplitudes: np.ndarray
    apart: np.ndarray
    walked: np.ndarray
    luck: np.ndarray
    shapes: np.ndarray


@cache
def _waves() -> _Waves:
    """Return the model's random waves, which are always the same."""
    generator = np.random.default_rng(0)
    cosi, psi = np.linspace(-1, 1, _WAVES), generator.uniform(0, math.tau, _WAVES)
    plus, cross = (1 + cosi**2) / 2, -1j * cosi
    amplitudes = np.array(
        [plus * np.cos(psi) - cross * np.sin(psi), plus * np.sin(psi) + cross * np.cos(psi)]
    )
    apart = generator.uniform(-0.5, 0.5, (_WAVES, 4))
    # Derived: a random walk's mean square about its mean scatters by √0.8 of its expectation, as
    # this gamma distribution does.
    walked = generator.gamma(1.25, 0.8, _WAVES)
    first, second = generator.standard_normal((2, _WAVES))
    # Derived: a hexagon is nearly a circle of the same area.
    shapes = generator.uniform(0, 1 / math.pi, _WAVES)
    return _Waves(amplitudes, apart, walked, np.array([first, (first + second) / 2**0.5]), shapes)


def expected_depth(
    design: Design,
    responses: Sequence[np.ndarray],
    live: np.ndarray,
    noise: np.ndarray,
    confidence: float = 0.95,
    compared: bool = False,
) -> float:
    """Return the forecast depth of a band's search: the ASD over the limit on h0, in 1/√Hz.

    The limit is the h0 at which the share `confidence` of random waves passes both stages of the
    semi-coherent search in Gaussian noise. Three arguments have one entry for each detector in each
    of its observing runs: `responses` the five-vector coefficients of its antenna patterns, `live`
    a row of its seconds of data in each coherent segment, and `noise` its relative noise power.

    A `plain` design gets a simpler model, which is some 4% shallower, unless it is to be `compared`
    with others.
    """
    exposure = live / noise[:, np.newaxis]
    needed = _needed_power(design, exposure.sum(axis=0), design.plain and not compared)
    return float(np.quantile(needed / strengths(responses, live, exposure), confidence)) ** -0.5


def strengths(
    responses: Sequence[np.ndarray], live: np.ndarray, exposure: np.ndarray
) -> np.ndarray:
    """Return each wave's squared SNR at a depth of 1. `exposure` is `live` over the noise power."""
    heard = [np.sum(np.abs(_waves().amplitudes.T @ one) ** 2, axis=1) for one in responses]
    return live.sum() * (exposure.sum(axis=1) / exposure.sum() @ heard)


def relative_depth(design: Design) -> float:
    """Return a figure in proportion to the depth at 95%, for data of even quality in all runs.

    It serves to compare designs, so it is a mean from the 92% to the 98% point, which is smoother.
    """
    segments = design.segments()
    starts, ends = np.array(design.geometry.runs.times).T[..., np.newaxis]
    first, last = segments.middles - segments.length / 2, segments.middles + segments.length / 2
    exposure = (np.minimum(last, ends) - np.maximum(first, starts)).clip(0).sum(axis=0)
    needed = np.sort(_needed_power(design, exposure) / np.sum(np.abs(_waves().amplitudes) ** 2, 0))
    return float(needed[round(0.92 * _WAVES) : round(0.98 * _WAVES)].mean()) ** -0.5


def _needed_power(design: Design, exposure: np.ndarray, simple: bool = False) -> np.ndarray:
    """Return the squared SNR from which each of the model's waves passes both stages.

    `exposure` has each segment's seconds of data over their noise power, in any unit. The `simple`
    model leaves out what the antenna pattern does to short segments, and what faint pieces do.
    """
    waves = _waves()
    snr = design.second_snr if simple else snr_in_many(design.score_level, design.pieces)
    # Derived: the score scatters by 1.8·√score, and in faint pieces it grows as the fourth power
    # of the SNR.
    scatter = 1 if simple else max(1, 0.45 * snr / math.sqrt(design.score_level))
    second = (snr - scatter * waves.luck[1]) ** 2 / _SECOND_STAGE_POWER
    return np.maximum(first_stage_power(design, exposure, simple), second)


def first_stage_power(design: Design, exposure: np.ndarray, simple: bool = False) -> np.ndarray:
    """Return the squared SNR from which each wave passes the first stage; see `_needed_power`."""
    waves, segments, geometry = _waves(), design.segments(), design.geometry
    length, walked, fewer, sharp, slack = segments.length, design.tracks.misses, 1.0, 1.0, 1.0
    if simple:
        walked = waves.walked * excursion(design.wander, geometry.duration) ** 2
    else:
        fewer = 1 + _FEWER_FILTERS / (1 + (length / _ONE_FILTER_TIME) ** 2)
        sharp = length / (length + ABSORBING_TIME)
        slack = ORBIT_LOSS * sharp**2
    # Segments of uneven weight are as good as fewer, even ones.
    weights = np.repeat(exposure, 2)
    weights *= 2 * weights.sum() / (weights @ weights)
    excess = (level_at(weights, design.peak_chance) - weights.sum()) / math.sqrt(fewer)
    kept = kept_power(
        np.sqrt(walked + (waves.apart[:, 3] * segments.bin_width) ** 2) * length * sharp
    )
    # Derived: a drift δ within a segment of T seconds loses (π·δ·T²)²/180, and δ is uniform.
    kept *= 1 - (math.pi * design.tracks.half_range * length**2) ** 2 / 540
    squares = waves.apart[:, :3] ** 2 @ geometry.free[:3] + geometry.eccentric * waves.shapes
    # The free phase of a segment that is cut from an orbit takes up the mean of the orbit's error.
    kept *= np.exp(-slack * design.spacing**2 * squares / 2 * (1 - np.sinc(1 / segments.cuts) ** 2))
    deviation = math.sqrt(weights @ weights / fewer + 4 * excess)
    return (excess - (waves.luck[0] + GAIN_OF_TRIES) * deviation) / kept
