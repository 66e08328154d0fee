"""The distribution of S in noise: the analytic one, and the paper's exponential fit."""

import math
from dataclasses import dataclass

import numpy as np

FIT_PERCENTILES = (45, 85)
_FIT_BINS = 20
_FEWEST_VALUES = 500

# Dropping these bits of a float32 leaves 256 levels per octave.
_DROPPED_BITS = 15


def exceedance(s: np.ndarray | float, eigenvalues: np.ndarray) -> np.ndarray:
    """Return P(S > `s`) in Gaussian noise: (λ2·e^(−s/λ2) − λ1·e^(−s/λ1))/(λ2 − λ1).

    It is evaluated in a form that also holds where the eigenvalues are equal.
    """
    large = max(eigenvalues)
    x = np.asarray(s) / large
    gap = max(large / max(min(eigenvalues), 1e-12 * large) - 1, 1e-12)
    return np.exp(-x) * (1 - np.expm1(-x * gap) / gap)


def analytic_threshold(eigenvalues: np.ndarray, probability: float) -> float:
    """Return the S' that one bin of Gaussian noise exceeds with this probability."""
    large = s = max(eigenvalues)
    for _ in range(100):
        before, s = s, s + large * math.log(exceedance(s, eigenvalues) / probability)
        if s == before:
            break
    return float((s - np.sum(eigenvalues)) / np.linalg.norm(eigenvalues))


@dataclass(frozen=True)
class ExponentialFit:
    """The density U·exp(−q·S) of appendix A, with the `mean` and `std` of the S that was fitted."""

    u: float
    q: float
    mean: float
    std: float

    def threshold(self, probability: float) -> float:
        """Return the S' that one bin exceeds with this probability."""
        return (-math.log(self.q / self.u * probability) / self.q - self.mean) / self.std


def cumulative(values: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return levels of S, 0.3% apart, and how many of the float32 `values`·`scale` lie below each.

    The leading bits of a positive float sort as it does, so this needs one pass and no sorting.
    """
    counts = np.zeros(2 ** (31 - _DROPPED_BITS), np.int64)
    for first in range(0, len(values), 2**19):
        keys = values[first : first + 2**19].view(np.uint32) >> _DROPPED_BITS
        counts += np.bincount(keys, minlength=len(counts))
    lowest, highest = np.flatnonzero(counts)[[0, -1]]
    levels = (np.arange(lowest, highest + 2, dtype=np.uint32) << _DROPPED_BITS).view(np.float32)
    return levels.astype(float) * scale, np.r_[0, np.cumsum(counts[lowest : highest + 1])]


def fit_exponential(
    levels: np.ndarray, below: np.ndarray, mean: float, std: float
) -> ExponentialFit | None:
    """Fit a line to the log density between the 45th and 85th percentiles, if it falls there."""
    if below[-1] < _FEWEST_VALUES:
        return None
    share = below / below[-1]
    low, high = (float(np.interp(percent / 100, share, levels)) for percent in FIT_PERCENTILES)
    edges = np.linspace(low, high, _FIT_BINS + 1)
    density = np.diff(np.interp(edges, levels, share)) / np.diff(edges)
    filled, middles = density > 0, (edges[1:] + edges[:-1]) / 2
    if filled.sum() < _FIT_BINS / 2:
        return None
    slope, intercept = np.polyfit(middles[filled] / mean, np.log(density[filled]), 1)
    return ExponentialFit(math.exp(intercept), -slope / mean, mean, std) if slope < 0 else None
