"""Samples of a survivor's orbit and frequency."""

import numpy as np
from scipy.optimize import lsq_linear

from fivevec.followup.likelihood import Likelihood

_WALKERS, _KEPT = 200, 20

# The chains go on until they hold this many independent samples of each coordinate.
_EFFECTIVE, _BURN_IN, _STEPS, _MOST_ROUNDS = 1000, 30, 60, 12


def sample(likelihood: Likelihood, generator: np.random.Generator) -> tuple[np.ndarray, float]:
    """Return points around the likelihood's origin, and how many independent ones they are worth.

    They are for a prior that is flat in the amplitudes.
    """
    size = _WALKERS * _KEPT
    if len(likelihood.start):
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
    """Return the 2F that is lost from the likelihood's origin to the best place in the box."""
    steps = _within(likelihood, np.zeros(len(likelihood.origin)), 1.0)
    return float(steps @ steps)


def _within(likelihood: Likelihood, steps: np.ndarray, edge: np.ndarray | float) -> np.ndarray:
    """Return the nearest steps from the origin that lead to coordinates within ±`edge`."""
    origin, root = likelihood.origin, np.linalg.inv(likelihood.scale).T
    free = len(likelihood.start)
    edges = np.where(np.arange(len(origin)) < free, edge, np.inf)
    y = origin + lsq_linear(root, steps, (-edges - origin, edges - origin), method="bvls").x
    y[:free] /= np.maximum(likelihood.prior.reach(y[:free]) / edges[:free], 1)
    return root @ (y - origin)


def _by_emcee(likelihood: Likelihood, generator: np.random.Generator) -> tuple[np.ndarray, float]:
    import emcee

    origin, scale, free = likelihood.origin, likelihood.scale, len(likelihood.start)

    def log_posterior(steps: np.ndarray) -> np.ndarray:
        y = origin + steps @ scale
        found = likelihood.prior.log_density(y[:, :free])
        inside = np.isfinite(found)
        found[inside] += likelihood.log(y[inside])
        return found

    # The walkers start from the Gaussian of the Fisher matrix, moved into the box.
    state = generator.standard_normal((_WALKERS, len(origin)))
    spread = np.minimum(np.linalg.norm(scale, axis=0), 0.9)
    for n in np.flatnonzero(np.isinf(log_posterior(state))):
        state[n] = _within(likelihood, state[n], 1 - spread * generator.random(len(origin)))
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
