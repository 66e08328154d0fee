"""From a sideband to its wave: the orbit, inside a search's box or not, that gathers them all.

On a wrong orbit with the right period P, a wave keeps the phase

    k·θ − δ₁·sin θ − δ₂·cos θ − δ₃·sin 2θ − δ₄·cos 2θ,    θ = 2π·(τ − tasc)/P,

when its sideband k is taken for the wave itself. δ₁ and δ₂ are the errors of the size and the node,
and δ₃ and δ₄ those of the eccentricity. That repeats with the orbit, so the data are folded.

Half an orbit later the first harmonic has changed its sign, and the second has not. So if the
eccentricity too can be far off, δ₁ and δ₂ are found first, from the product of those two times.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import ducc0
import numpy as np
from scipy.optimize import minimize

from fivevec.followup.estimate import for_errors
from fivevec.followup.records import Seed
from fivevec.followup.track import FAR_SHIFT, Track, binned
from fivevec.physics.orbit import Orbit

#: Another orbit counts as better if it gains this much of 2F. Margin: a χ² with four or five
#: degrees of freedom, one for each parameter that is refitted, exceeds it about once in 1e5 times.
#: A smaller gain would flag true waves as sidebands.
SIGNIFICANT_GAIN = 30.0

# The most points around the orbit that the data are folded into. A quarter as many radians of error
# are tried. Margin: more would reach orbits that are further off, and cost time.
_MOST_ORBITAL_PHASES = 160

# The radians between the errors that are tried. Derived: the nearest loses step²/12, or 8% of the
# power, on average.
_STEP = 1.0

# So many sidebands are refined, at each of so many frequencies between two of them. Margin: more
# cost only time.
_SIDEBANDS, _FREQUENCIES = 6, 3

# A wave must explain this share of the peak's 2F; otherwise it is another wave, or a line. Margin:
# a smaller share lets an unrelated wave take over the row, and a larger one can miss the true wave.
_EXPLAINED = 0.3

# Another sideband is worth a fit of its own if, before that fit, it has this share of the peak's
# 2F. Margin: it allows for what the errors of the period and the frequency cost. A smaller share
# costs time, and a larger one misses rivals.
_RIVAL_SHARE = 0.8

# A larger change of the eccentricity is not applied. Margin: two harmonics describe an orbit only
# to first order in e.
_MOST_ECCENTRIC = 0.2


@dataclass(frozen=True)
class _Trial:
    """A wave that lies `cycles` orbital frequencies above the peak, and has this `two_f`.

    `errors` are δ₁ to δ₄, the radians by which the peak's orbit misses that wave's.
    """

    two_f: float
    cycles: float
    errors: np.ndarray


@dataclass(frozen=True)
class OtherWaves:
    """The waves on other orbits that could have made a peak; each is None if there is none.

    The peak is a sideband of the much `louder` one. The `rival` has another frequency, and explains
    it almost as well: in a few orbits of data, the polarisation can make up for a wrong sideband.
    """

    louder: Seed | None
    rival: Seed | None


def other_waves(along: Track, seed: Seed, epoch: float, any_shape: bool = False) -> OtherWaves:
    """Return a `louder` and a `rival` wave on other orbits, of which a peak could be a sideband.

    Each is a frequency and orbit, or None. The louder one gains `SIGNIFICANT_GAIN` in 2F. The rival
    has another frequency, and more than the share `_RIVAL_SHARE` of the peak's 2F. `along` is the
    strain demodulated at the peak's frequency and orbit, `seed`, without any wander of the phase
    and with times after GPS `epoch`. With `any_shape`, the peak's eccentricity may be many radians
    off too.
    """
    track = for_errors(along)
    waves, own = list(_possible_waves(track, seed, epoch, any_shape)), track.two_f
    louder = (wave for wave, two_f in waves if two_f > own + SIGNIFICANT_GAIN)
    rivals = (
        wave
        for wave, two_f in waves
        if two_f > _RIVAL_SHARE * own and abs(wave.frequency - seed.frequency) > FAR_SHIFT
    )
    return OtherWaves(next(louder, None), next(rivals, None))


def _possible_waves(
    track: Track, seed: Seed, epoch: float, any_shape: bool
) -> Iterator[tuple[Seed, float]]:
    """Yield (frequency and orbit, 2F) for a few waves of which a peak could be an orbital sideband.

    `track` is the strain demodulated at the peak's frequency and orbit, `seed`, with times after
    GPS `epoch`. The waves have the same period and come roughly loudest first, and the peak's own
    wave may be among them. Each explains more than the share `_EXPLAINED` of the peak's 2F. An
    isolated star yields nothing. With `any_shape`, far other eccentricities are tried too.
    """
    if not (orbit := seed.orbit).asini:
        return
    turns = (track.tau - (orbit.tasc - epoch)) / orbit.period
    turns -= math.floor(turns.min())
    around = int(min(_MOST_ORBITAL_PHASES, max(8, orbit.period / track.seconds)))
    orbits = ducc0.fft.good_size(4 * math.ceil(turns.max() + 1e-6))
    cell = (turns * around).astype(int)
    table = [binned(cell, row, orbits * around) for row in track.whitened * track.value]
    spectra = ducc0.fft.c2c(np.reshape(table, (2, orbits, around)), axes=(1,))
    power = np.sum(np.abs(spectra) ** 2, axis=(0, 2))
    peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)))
    angle, trials = math.tau * (np.arange(around) + 0.5) / around, []
    for n in dict.fromkeys([0, *peaks[np.argsort(-power[peaks])][: _FREQUENCIES - 1]]):
        between = math.remainder(n / orbits, 1)
        folded = spectra[:, n] * np.exp(-1j * between * angle)
        trials += _sideband_trials(folded, angle, between)
        trials += _eccentric_trials(folded, angle, between) if any_shape else []

    for trial in sorted(trials, key=lambda trial: -trial.two_f)[:_SIDEBANDS]:
        cycles = trial.cycles * turns - trial.errors @ _harmonics(math.tau * turns) / math.tau
        other = track.turned(cycles)
        alone = replace(track, value=track.weight * other.wave * np.exp(2j * np.pi * cycles))
        if alone.two_f > _EXPLAINED * track.two_f:
            frequency = seed.frequency + trial.cycles / orbit.period
            corrected = _corrected_orbit(orbit, trial.errors / frequency)
            yield replace(seed, frequency=frequency, orbit=corrected), other.two_f


def _harmonics(angle: np.ndarray) -> np.ndarray:
    """Return the rows sin θ, cos θ, sin 2θ and cos 2θ, at the orbital phases θ = `angle`."""
    return np.array([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])


def _sideband_trials(folded: np.ndarray, angle: np.ndarray, between: float) -> list[_Trial]:
    """Return a few trial waves, whole orbital frequencies apart, that best explain folded data.

    Each has its 2F, its distance above the peak in orbital frequencies, and the errors of the
    peak's orbit that fit best, in radians. `folded` has the two whitened filter outputs at the
    orbital phases `angle` (rad), taken `between` orbital frequencies above the peak.
    """
    harmonics, grid, found = _harmonics(angle), _errors_within(len(angle) / 4), []
    two_f = _sideband_powers(folded, grid @ harmonics[:2])
    for n in np.argsort(-two_f.max(axis=0))[:_SIDEBANDS]:
        k = math.remainder(n, len(angle))
        shifted = folded * np.exp(-1j * k * angle)
        circle = _maximise_errors(shifted, harmonics[:2], grid[two_f[:, n].argmax()])
        ellipse = _maximise_errors(shifted, harmonics, np.r_[circle[1], 0, 0])
        # Margin: an eccentricity has two parameters, so it must gain half as much as a whole orbit.
        best, errors = ellipse if ellipse[0] > circle[0] + SIGNIFICANT_GAIN / 2 else circle
        found.append(_Trial(best, k + between, np.pad(errors, (0, 4 - len(errors)))))
    return found


def _eccentric_trials(folded: np.ndarray, angle: np.ndarray, between: float) -> list[_Trial]:
    """Return a few trial waves as `_sideband_trials` does, but of any other eccentricity.

    The data times their conjugate half an orbit later have twice the errors of the first harmonic,
    and none of the second. For each of the best few of those, all errors of the second are tried.
    Each harmonic may be off by half as many radians as the first alone could.
    """
    harmonics, count = _harmonics(angle), len(angle)
    later = np.fft.ifft(np.fft.fft(folded) * np.exp(1j * np.pi * np.fft.fftfreq(count, 1 / count)))
    doubled, second = _errors_within(count / 4), _errors_within(count / 8)
    turned = np.exp(1j * (doubled @ harmonics[:2]).astype(np.float32))
    agreement, found = np.abs(turned @ np.sum(folded * later.conj(), axis=0)), []
    for first in doubled[np.argsort(-agreement)[:_SIDEBANDS]] / 2:
        two_f = _sideband_powers(folded, first @ harmonics[:2] + second @ harmonics[2:])
        row, n = np.unravel_index(two_f.argmax(), two_f.shape)
        k = math.remainder(n, count)
        shifted = folded * np.exp(-1j * k * angle)
        best, errors = _maximise_errors(shifted, harmonics, np.r_[first, second[row]])
        found.append(_Trial(best, k + between, errors))
    # Neighbouring starts end on the same wave.
    return list({trial.cycles: trial for trial in sorted(found, key=lambda t: t.two_f)}.values())


def _errors_within(radians: float) -> np.ndarray:
    """Return a square grid of one harmonic's two errors, of shape (points, 2), within a radius."""
    most = math.ceil(radians / _STEP)
    grid = _STEP * np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1).T
    return grid[np.hypot(*grid.T) <= _STEP * most]


def _sideband_powers(folded: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """Return 2F at each sideband, in FFT order, for each row of `corrections` of the phase.

    These are in radians, at the orbital phases at which `folded` has the whitened filter outputs.
    """
    turned = np.exp(1j * corrections.astype(np.float32))
    both = (ducc0.fft.c2c(turned * output.astype(np.complex64), axes=(1,)) for output in folded)
    return np.asarray(np.sum([np.abs(spectrum) ** 2 for spectrum in both], axis=0))


def _maximise_errors(
    folded: np.ndarray, harmonics: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the maximum of 2F over an orbit's errors δ that is nearest to `start`, and its δ.

    Each δ is the amplitude, in radians, of one harmonic of the orbit in the wave's phase.
    `harmonics` has a row for each, at the orbital phases at which `folded` has the two whitened
    filter outputs.
    """

    def loss(errors: np.ndarray) -> tuple[float, np.ndarray]:
        """Return −ln 2F with the orbit's phase `errors` (rad) corrected, and its gradient."""
        terms = folded * np.exp(1j * errors @ harmonics)
        outputs = terms.sum(axis=1)
        two_f = np.sum(np.abs(outputs) ** 2) + 1e-30
        return -math.log(two_f), 2 * harmonics @ (outputs.conj() @ terms).imag / two_f

    peak = minimize(loss, start, jac=True, method="L-BFGS-B", options={"gtol": 1e-3})
    return math.exp(-peak.fun), peak.x


def _corrected_orbit(orbit: Orbit, errors: np.ndarray) -> Orbit:
    """Return the `orbit` with its asini, tasc, ecc and argp corrected for errors of a wave's phase.

    `errors` has the amplitudes of sin θ, cos θ, sin 2θ and cos 2θ in the phase, at the orbital
    phase θ from the node, in radians per hertz of the wave's frequency. A change of eccentricity of
    `_MOST_ECCENTRIC` or more is not applied.
    """
    first, second = errors.view(complex) / math.tau
    asini, turn = cmath.polar(orbit.asini + first)
    ecc, argp = orbit.ecc, orbit.argp
    if second and abs(second) < _MOST_ECCENTRIC * asini / 2:
        # To first order, the second harmonic is asini·e·exp(−iω)/2.
        shape = (cmath.rect(orbit.asini * ecc, -argp) + 2 * second) / cmath.rect(asini, 2 * turn)
        ecc, argp = abs(shape), -cmath.phase(shape)
    tasc = orbit.tasc - turn / math.tau * orbit.period
    return Orbit.from_tasc(asini, orbit.period, ecc, argp, tasc)
