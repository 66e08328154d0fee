"""Posterior samples of a candidate's orbit, drift and frequency."""

import numpy as np
from scipy.optimize import lsq_linear

from fivevec.followup.likelihood import Likelihood

# The sampler's walkers, and the steps of each that are kept as samples.
_WALKERS, _KEPT = 200, 20

# After a burn-in, the chains go on in rounds of so many steps until they hold this many independent
# samples of each coordinate. Margin: 1,000 give a median to 4% of a standard deviation. The limit
# on rounds bounds the time.
_EFFECTIVE, _BURN_IN, _STEPS, _MOST_ROUNDS = 1000, 30, 60, 12


def sample(likelihood: Likelihood, generator: np.random.Generator) -> tuple[np.ndarray, float]:
    """Return 4,000 posterior samples of orbit and frequency, and how many count as independent.

    Each row has the orbit's coordinates in the likelihood's prior, that of any free drift and, for
    a steady wave, last the change of frequency in cycles over the span. The prior is flat in the
    complex amplitudes.
    """
    size = _WALKERS * _KEPT
    if likelihood.bounded:
        return _by_emcee(likelihood, generator)
    if not likelihood.steady:
        return np.empty((size, 0)), size
    # The frequency alone needs no sampler.
    grid, step = np.linspace(-7, 7, 141, retstep=True)
    chances = likelihood.log(grid[:, np.newaxis] @ likelihood.scale)
    chances = np.exp(chances - chances.max())
    drawn = generator.choice(grid, size, p=chances / chances.sum())
    return (drawn + step * (generator.random(size) - 0.5))[:, np.newaxis] @ likelihood.scale, size


def misfit(likelihood: Likelihood) -> float:
    """Return the 2F that is lost by moving the fitted orbit to the best one inside the prior's box.

    The fitted orbit is the `likelihood`'s origin, around which it is taken as a Gaussian. The
    result is 0 for an orbit inside the box.
    """
    steps = _nearest_in_box(likelihood, np.zeros(len(likelihood.origin)), 1.0)
    return float(steps @ steps)


def _nearest_in_box(
    likelihood: Likelihood, steps: np.ndarray, edge: np.ndarray | float
) -> np.ndarray:
    """Return the point nearest to `steps` whose orbit's and drift's coordinates lie within ±`edge`.

    The prior's box has its walls at ±1. Both points are in standard deviations from the
    likelihood's origin: the parameters are origin + steps·`likelihood.scale`.
    """
    origin, root = likelihood.origin, np.linalg.inv(likelihood.scale).T
    free = likelihood.bounded
    edges = np.where(np.arange(len(origin)) < free, edge, np.inf)
    y = origin + lsq_linear(root, steps, (-edges - origin, edges - origin), method="bvls").x
    y[:free] /= np.maximum(likelihood.reach(y) / edges[:free], 1)
    return root @ (y - origin)


def _by_emcee(likelihood: Likelihood, generator: np.random.Generator) -> tuple[np.ndarray, float]:
    """Return 4,000 posterior samples from emcee, and the effective number of independent ones.

    Each row has the orbit's coordinates in the likelihood's prior, that of any free drift and, for
    a steady wave, last the change of frequency in cycles over the span.
    """
    import emcee

    origin, scale = likelihood.origin, likelihood.scale

    def log_posterior(steps: np.ndarray) -> np.ndarray:
        """Return the log posterior of orbit and frequency at each row of `steps`.

        A row is in standard deviations from the fit: the parameters are origin + steps·scale. The
        result is −inf outside the box of orbits.
        """
        y = origin + steps @ scale
        found = likelihood.log_prior(y)
        inside = np.isfinite(found)
        found[inside] += likelihood.log(y[inside])
        return found

    # The walkers start from the Gaussian of the Fisher matrix, moved into the box.
    state = generator.standard_normal((_WALKERS, len(origin)))
    spread = np.minimum(np.linalg.norm(scale, axis=0), 0.9)
    for n in np.flatnonzero(np.isinf(log_posterior(state))):
        state[n] = _nearest_in_box(likelihood, state[n], 1 - spread * generator.random(len(origin)))
    moves = [(emcee.moves.KDEMove(), 0.6), (emcee.moves.DEMove(), 0.4)]
    sampler = emcee.EnsembleSampler(*state.shape, log_posterior, moves=moves, vectorize=True)
    seeded = np.random.RandomState(generator.integers(2**32))
    state = emcee.State(state, random_state=seeded.get_state())
    state = sampler.run_mcmc(state, _BURN_IN, store=False)
    for _ in range(_MOST_ROUNDS):
        state = sampler.run_mcmc(state, _STEPS)
        chain = sampler.get_chain(discard=(sampler.iteration - _STEPS) // 4)
        effective = _WALKERS * np.min(chain.var(axis=(0, 1)) / chain.mean(axis=0).var(axis=0))
        if effective >= _EFFECTIVE:
            break
    kept = chain[np.linspace(0, len(chain) - 1, _KEPT).astype(int)].reshape(-1, len(origin))
    return origin + kept @ scale, float(effective)
