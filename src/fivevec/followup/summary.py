"""A posterior in a few numbers: each parameter's estimate and error."""

import math

import numpy as np

from fivevec.followup.records import MEASURED, PARAMETERS
from fivevec.physics.orbit import Orbit

#: The probability that a quoted error covers the truth. Derived: that of one standard deviation.
COVERAGE = math.erf(1 / math.sqrt(2))

# An orbit is eccentric if its mean (e·cos ω, e·sin ω) is this many standard deviations from zero.
# Derived: a circle passes for eccentric with the probability exp(−4²/2) = 3e-4.
_ECCENTRIC_SIGMAS = 4

# Noise alone gives the ψ of a circularly polarised wave a mild peak, whose 68% hold the truth half
# the time. So if the mean of exp(4iψ) has a modulus below this, ψ and the phase get the errors of a
# flat posterior. Margin: chosen by trial. A smaller value leaves more errors too small, and a
# larger one inflates good ones.
_LEAST_PSI_CONCENTRATION = 0.6


def unwrapped(samples: np.ndarray) -> np.ndarray:
    """Return a copy of posterior samples with each angle within half a period of its mean.

    The angles are ψ, phi0 and, if its samples span more than π, argp. The period of ψ is π/2, and
    each such step also moves phi0 by π, which gives the same wave.
    """
    samples = samples.copy()

    def turns(name: str, period: float, least: float) -> np.ndarray:
        """Return the whole periods by which each sample of an angle lies from its mean direction.

        The mean direction is taken between `least` and `least` + `period`.
        """
        middle = np.angle(np.exp(2j * np.pi / period * samples[name]).sum()) * period / math.tau
        return np.rint((samples[name] - (least + (middle - least) % period)) / period)

    quarters = turns("psi", math.pi / 2, -math.pi / 4)
    samples["psi"] -= quarters * math.pi / 2
    samples["phi0"] -= quarters * math.pi
    samples["phi0"] -= turns("phi0", math.tau, 0) * math.tau
    if np.ptp(samples["argp"]) > math.pi:
        samples["argp"] -= turns("argp", math.tau, -math.pi) * math.tau
    return samples


def estimates(samples: np.ndarray) -> dict[str, float]:
    """Return each parameter's posterior median under its name, and its error as `<name>_error`.

    The error is the distance from the median that holds 68% of the `samples`, and NaN for a
    parameter that was held fixed. The frequency can have several peaks, so its error is at least
    its r.m.s. distance. If ψ is hardly measured, it and phi0 get at least the errors of a flat
    posterior. ψ is in [−π/4, π/4) and phi0 in [0, 2π).
    """
    samples, found = unwrapped(samples), {}
    for name in (*PARAMETERS, *MEASURED, "argp", "fdot"):
        found[name] = float(np.median(samples[name]))
        error = float(np.quantile(np.abs(samples[name] - found[name]), COVERAGE))
        found[f"{name}_error"] = error if np.ptp(samples[name]) else math.nan
    spread = math.sqrt(np.mean((samples["frequency"] - found["frequency"]) ** 2))
    found["frequency_error"] = max(found["frequency_error"], spread)
    if abs(np.exp(4j * samples["psi"]).mean()) < _LEAST_PSI_CONCENTRATION:
        for name, reach in ("psi", math.pi / 4), ("phi0", math.pi / 2):
            found[f"{name}_error"] = max(found[f"{name}_error"], COVERAGE * reach)
    quarters = math.floor(found["psi"] / (math.pi / 2) + 0.5)
    found["psi"] -= quarters * math.pi / 2
    found["phi0"] = (found["phi0"] - quarters * math.pi) % math.tau
    return found


def is_eccentric(samples: np.ndarray) -> bool:
    """Tell whether posterior samples rule out a circular orbit, at four standard deviations."""
    shape = samples["ecc"] * np.exp(1j * samples["argp"])
    return bool(abs(shape.mean()) > _ECCENTRIC_SIGMAS * shape.std() / math.sqrt(2))


def median_orbit(samples: np.ndarray, like: Orbit) -> Orbit:
    """Return the orbit of the samples' medians, with its node at the same turn as that of `like`.

    If `like` is a circle, so is the result, unless the samples rule a circle out.
    """
    found = estimates(samples)
    ecc, argp = found["ecc"], found["argp"]
    if like.ecc == 0 and not is_eccentric(samples):
        ecc, argp = 0.0, like.argp
    tasc = found["tasc"] - found["period"] * round((found["tasc"] - like.tasc) / like.period)
    return Orbit.from_tasc(found["asini"], found["period"], ecc, argp, tasc)


def sample_table(samples: np.ndarray) -> dict[str, np.ndarray]:
    """Return posterior samples as named columns. An isolated star's orbit is NaN but for asini."""
    columns = {name: samples[name] for name in samples.dtype.names or ()}
    if not samples["asini"].any():
        columns |= dict.fromkeys((*MEASURED[1:], "argp"), np.full(len(samples), np.nan))
    return columns
