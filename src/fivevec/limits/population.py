"""The waves that are injected, and how far their wrong orbits spread them."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.config.source import Inclination
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.physics.wander import NO_DRIFT, Drifts
from fivevec.physics.waveform import Signal

#: The most bins that one injection may be spread over; wider offsets are refused. Margin: it guards
#: the time and memory of an injection, which grow with its bins.
MAX_SPREAD = 2_000_000

#: The population of stars of any inclination, whose limit is `h0`.
ISOTROPIC = "isotropic"

#: The populations of a fixed inclination: cos ι = ±1, cos ι = 0, and `source.inclination`. The
#: limit of each is called `h0_<name>`.
FIXED = CIRCULAR, LINEAR, INCLINED = "circular", "linear", "inclined"

# A population of fixed inclination has this share of `upper_limits.injections`. Margin: its
# amplitudes scatter about half as much as those of all inclinations, so a fifth as many give nearly
# the same error. A larger share costs time in proportion.
_FIXED_SHARE = 0.2

# But it has enough for this many to be missed at its limit, if `injections` are that many. Margin:
# with fewer, the limit's error could not be estimated.
_FEWEST_MISSED = 5

#: That count is taken at this confidence, or a higher one. So a lower one changes no injection.
USUAL_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Population:
    """The `count` injections behind one limit. Its `name` is `isotropic`, or one of `FIXED`.

    `inclination` is that of the population `inclined`.
    """

    name: str
    count: int
    inclination: Inclination | None = None


@dataclass(frozen=True)
class Waves:
    """The parameters of a population's waves, as arrays with one entry for each.

    They are the fields of a `Signal`. `fractions` has the shape (waves, 5), and says how far across
    the box of orbits each element lies.
    """

    frequency: np.ndarray
    cosi: np.ndarray
    psi: np.ndarray
    phi0: np.ndarray
    fractions: np.ndarray
    seed: np.ndarray
    fdot: np.ndarray


def populations(options: UpperLimits, inclination: Inclination | None = None) -> list[Population]:
    """Return the populations that are injected into each band, with the isotropic one first.

    That of a given `inclination` is last, so that the others are the same with or without it.
    """
    least = math.ceil(round(_FEWEST_MISSED / (1 - max(options.confidence, USUAL_CONFIDENCE)), 6))
    count = min(max(round(_FIXED_SHARE * options.injections), least), options.injections)
    always = [Population(name, count) for name in (CIRCULAR, LINEAR)]
    given = [Population(INCLINED, count, inclination)] if inclination else []
    return [Population(ISOTROPIC, options.injections), *always, *given]


def draw_waves(
    band: Band, options: UpperLimits, population: Population, wanders: bool, fdot: Drifts = NO_DRIFT
) -> Waves:
    """Return the random parameters of the waves that a population injects into a band.

    As in the paper's table 6, they are uniform in ψ, in the box of orbits and in the middle
    `options.central_share` of the band; the phase is uniform too. The population decides cos ι.
    They depend on `options.seed` and the band, and so are the same for every detector. If the spin
    `wanders`, each wave gets a seed for its random walk. The drift is uniform in the range `fdot`,
    in Hz/s, and changes none of the other parameters.
    """
    stream = [] if population.name == ISOTROPIC else [1 + FIXED.index(population.name)]
    generator = np.random.default_rng([options.seed, round(band.low * 1e6), *stream])
    # Each wave takes the next 64 random bits for each of its parameters in turn. The first 53 make
    # a uniform number and the first 62 a seed, just as in the generator's own methods.
    bits = generator.bit_generator.random_raw((population.count, 9 + wanders))
    uniform = (bits[:, :9] >> np.uint64(11)) * 2.0**-53
    seed = (bits[:, 9] >> np.uint64(2)).astype(np.int64) if wanders else np.zeros(len(bits), int)
    cosi = 2 * uniform[:, 1] - 1
    if given := population.inclination:
        cosi = np.cos(generator.normal(given.mean, given.sigma, population.count))
    elif population.name != ISOTROPIC:
        cosi = np.copysign(1.0, cosi) if population.name == CIRCULAR else np.zeros_like(cosi)
    middle, width = (band.low + band.high) / 2, (band.high - band.low) * options.central_share
    psi, phi0 = math.tau * uniform[:, 2:4].T
    frequency = middle + width * (uniform[:, 0] - 0.5)
    drifts = generator.spawn(1)[0].uniform(*fdot, population.count)
    return Waves(frequency, cosi, psi, phi0, uniform[:, 4:], seed, drifts)


def draw_signals(
    band: Band,
    box: OrbitBox,
    options: UpperLimits,
    wander: float = 0,
    population: Population | None = None,
    fdot: Drifts = NO_DRIFT,
) -> list[Signal]:
    """Return the random waves that a `population` injects into a band, with h0 = 1.

    By default these are the `options.injections` waves that are uniform in cos ι. Their orbits are
    uniform in the `box`, and `draw_waves` describes the rest. `wander` is the r.m.s. step of their
    frequency in 10 days, in Hz, and `fdot` the range of its drift, in Hz/s.
    """
    waves = draw_waves(band, options, population or populations(options)[0], bool(wander), fdot)
    scalars = (waves.frequency, waves.cosi, waves.psi, waves.phi0, waves.seed, waves.fdot)
    return [
        Signal(frequency, 1.0, cosi, psi, phi0, box.orbit(fractions), wander, seed, drift)
        for fractions, frequency, cosi, psi, phi0, seed, drift in zip(
            waves.fractions, *(array.tolist() for array in scalars), strict=True
        )
    ]


def probe_times(duration: float) -> np.ndarray:
    """Return 1,024 times (s) within a span of `duration` seconds, random but always the same.

    Unlike evenly spaced times, they cannot all fall on one phase of an orbit.
    """
    return duration * np.random.default_rng(0).random(1024)


def residual_motion(
    box: OrbitBox, searched: Orbit, epoch: float, duration: float
) -> tuple[float, float]:
    """Return the largest delay (s) and v/c that are left if a star is searched at the wrong orbit.

    The search is at the orbit `searched`, and the star at any corner of the box. The span lasts
    `duration` seconds from GPS `epoch`.
    """
    tau = probe_times(duration) + np.array([[0], [1]])
    corners = {box.orbit(np.array(corner)) for corner in np.ndindex(2, 2, 2, 2, 2)}
    left = np.array([orbit.delay(tau, epoch) for orbit in corners]) - searched.delay(tau, epoch)
    return float(np.abs(left).max()), float(np.abs(np.diff(left, axis=1)).max())
