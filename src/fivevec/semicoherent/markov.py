"""The inner loops of the second stage: the sum over all tracks of the frequency, piece by piece.

The chance of a jump from bin i of one piece to bin j of the next is jumps[piece, j − i + bins − 1].
"""

import math

import numpy as np

from fivevec.compiled import inline, kernel

#: The polarisations that the score averages over. Derived: the nearest of n loses about 1/(2n) of
#: the power on average, here 1.6%. The time grows in proportion.
POLARISATIONS = 32

_F = np.float32


@inline
def _exp(x: np.float32) -> np.float32:
    """Return exp(x) for x ≤ 0 to 1e-5, but at least exp(−40). Unlike NumPy's, it vectorises."""
    t = max(x, _F(-40)) * _F(1 / 32)
    y = _F(1 / 40320) + t * (_F(1 / 362880) + t * _F(1 / 3628800))
    y = _F(1 / 24) + t * (_F(1 / 120) + t * (_F(1 / 720) + t * (_F(1 / 5040) + t * y)))
    y = _F(1) + t * (_F(1) + t * (_F(1 / 2) + t * (_F(1 / 6) + t * y)))
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@inline
def _bessel_i0(x: np.float32, top: np.float32) -> np.float32:
    """Return the Bessel function I₀(x) times exp(−`top`), which keeps it from overflowing.

    The closed form, after Olivares et al. (2018), is within 0.6% of SciPy's I₀.
    """
    square = x * x
    value = (_exp(x - top) + _exp(-x - top)) * (_F(0.5) + _F(0.121365) * square)
    return value / ((_F(1) + _F(0.43023) * square) * np.sqrt(np.sqrt(_F(1) + _F(0.25) * square)))


@kernel("void(c8[:, :, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f8[::1])")
def forward(
    spectra: np.ndarray,
    stokes: np.ndarray,
    jumps: np.ndarray,
    likelihoods: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Set `logs` to ln Σ_tracks P(track)·Π_pieces I₀(x) for each polarisation.

    `spectra`[filter, piece, bin] has the two filter outputs a and b. A polarisation's x² is its
    column of `stokes` times (|a|², |b|², Re a·b̄, Im a·b̄). The I₀(x), rescaled in each piece and
    polarisation, are left in `likelihoods`[piece, bin, polarisation].
    """
    _, pieces, bins = spectra.shape
    state, moved = np.empty((bins, POLARISATIONS), _F), np.ones((bins, POLARISATIONS), _F)
    tops, totals = np.empty(POLARISATIONS, _F), np.empty(POLARISATIONS, _F)
    products = np.ones(POLARISATIONS)
    logs[:] = 0
    for piece in range(pieces):
        own = likelihoods[piece]
        tops[:] = totals[:] = 0
        for j in range(bins):
            a, b = spectra[0, piece, j], spectra[1, piece, j]
            aa, bb, ab = a.real**2 + a.imag**2, b.real**2 + b.imag**2, a * b.conjugate()
            for p in range(POLARISATIONS):
                square = stokes[0, p] * aa + stokes[1, p] * bb
                square += stokes[2, p] * ab.real + stokes[3, p] * ab.imag
                own[j, p] = np.sqrt(max(square, _F(0)))
                tops[p] = max(tops[p], own[j, p])
        if piece:
            chances = np.empty((bins, bins), _F)
            for j in range(bins):
                for i in range(bins):
                    chances[j, i] = jumps[piece - 1, np.uint64(j - i + bins - 1)]
            np.dot(chances, state, moved)
        for j in range(bins):
            for p in range(POLARISATIONS):
                own[j, p] = _bessel_i0(own[j, p], tops[p])
                state[j, p] = moved[j, p] * own[j, p]
                totals[p] += state[j, p]
        for j in range(bins):
            for p in range(POLARISATIONS):
                state[j, p] /= totals[p]
        for p in range(POLARISATIONS):
            logs[p] += tops[p]
            products[p] *= totals[p]
        # Six totals cannot underflow a double, and a logarithm takes time.
        if piece % 6 == 5 or piece == pieces - 1:
            for p in range(POLARISATIONS):
                logs[p] += math.log(products[p])
                products[p] = 1


@kernel("f8[:, ::1](f8[:, ::1], f4[:, ::1])")
def posterior(likelihoods: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """Return the probability of each bin in each piece, given `likelihoods`[piece, bin] of all."""
    pieces, bins = likelihoods.shape
    before, after = np.ones((pieces, bins)), np.ones((pieces, bins))
    for n in range(1, pieces):
        m = pieces - 1 - n
        earlier, later = before[n - 1] * likelihoods[n - 1], after[m + 1] * likelihoods[m + 1]
        before[n] = 0
        for i in range(bins):
            onward, back = jumps[n - 1, bins - 1 - i :], jumps[m, bins - 1 - i :]
            total = 0.0
            for j in range(bins):
                before[n, j] += earlier[i] * onward[j]
                total += later[j] * back[j]
            after[m, i] = total
        before[n] /= before[n].max()
        after[m] /= after[m].max()
    odds = before * after * likelihoods
    for n in range(pieces):
        odds[n] /= odds[n].sum()
    return odds
