"""Lists of half-open intervals, as float64 arrays of shape (n, 2)."""

import numpy as np
from numpy.typing import ArrayLike


def merge(intervals: ArrayLike) -> np.ndarray:
    """Return the union of intervals as sorted (start, end) rows, joining any that touch."""
    pairs = np.asarray(intervals, dtype=float).reshape(-1, 2)
    if len(pairs) < 2:
        return pairs.copy()
    pairs = pairs[np.argsort(pairs[:, 0])]
    reach = np.maximum.accumulate(pairs[:, 1])
    apart = np.ones(len(pairs) + 1, bool)
    apart[1:-1] = pairs[1:, 0] > reach[:-1]
    return np.column_stack([pairs[apart[:-1], 0], reach[apart[1:]]])


def intersect(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Return the sorted (start, end) rows of what lies in both lists of intervals."""
    first, second = merge(a), merge(b)
    begin = np.searchsorted(second[:, 1], first[:, 0], side="right")
    counts = np.maximum(np.searchsorted(second[:, 0], first[:, 1]) - begin, 0)
    i = np.repeat(np.arange(len(first)), counts)
    j = np.arange(len(i)) + np.repeat(begin - (np.cumsum(counts) - counts), counts)
    start, end = np.maximum(first[i, 0], second[j, 0]), np.minimum(first[i, 1], second[j, 1])
    return np.column_stack([start, end])[start < end]


def subtract(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Return the sorted (start, end) rows of what lies in the intervals `a` but not in `b`."""
    return intersect(a, np.concatenate([[-np.inf], merge(b).ravel(), [np.inf]]))


def total(intervals: np.ndarray) -> float:
    """Return the summed length of intervals that do not overlap."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def runs(flags: np.ndarray) -> np.ndarray:
    """Return a row of (first index, index after the last) for each run of True in `flags`."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
