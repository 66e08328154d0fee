"""Convolutions of the spectra along their columns, which take them to a neighbouring orbit.

An orbit that differs by w = ρ·exp(iψ) in its hth harmonic has the spectra Σ_n J_n(ρ)·exp(inψ)·X(m +
h·n), where the columns m are one orbital frequency apart.
"""

from typing import Any

import numpy as np

from fivevec.compiled import kernel
from fivevec.search.lanes import (
    WIDE,
    WIDTH,
    add,
    fma,
    fms,
    load,
    load_wide,
    pointer,
    spread,
    spread_wide,
    store,
    subtract,
    zero,
    zero_wide,
)
from fivevec.semicoherent.rings import bessel


def taps_of(w: complex) -> np.ndarray:
    """Return J_n(ρ)·exp(inψ) for w = ρ·exp(iψ) and n from −N to N, as pairs of floats."""
    sizes = bessel(round(abs(w), 6))
    orders = np.arange(len(sizes)) - len(sizes) // 2
    return (sizes * np.exp(1j * np.angle(w) * orders)).astype(np.complex64).view(np.float32)


@kernel("void(f4[:, :, ::1], f4[::1], i8)")
def second_harmonic(lines: np.ndarray, taps: np.ndarray, count: int) -> None:
    """Convolve the first `count` columns of each spectrum with `taps`, two columns apart, in place.

    `lines` has the shape (spectra, real or imaginary, columns). `count` is a multiple of 48, and
    all beyond it counts as zero.
    """
    side, stride = len(taps) // 2 - 1, lines.shape[2]
    size = count + 2 * side
    copy = np.zeros(2 * size, np.float32)
    x: Any = pointer(lines)
    for line in range(0, 2 * stride * len(lines), 2 * stride):
        for q in range(0, count, WIDE):
            store(copy, side + q, load_wide(x, line + q))
            store(copy, size + side + q, load_wide(x, line + stride + q))
        for q in range(0, count, 3 * WIDE):
            re0 = re1 = re2 = im0 = im1 = im2 = zero_wide()
            for n in range(0, len(taps), 2):
                a, b, at = spread_wide(taps, n), spread_wide(taps, n + 1), q + n
                u, v = load_wide(copy, at), load_wide(copy, at + size)
                re0, im0 = fms(b, v, fma(a, u, re0)), fma(b, u, fma(a, v, im0))
                u, v = load_wide(copy, at + WIDE), load_wide(copy, at + WIDE + size)
                re1, im1 = fms(b, v, fma(a, u, re1)), fma(b, u, fma(a, v, im1))
                u, v = load_wide(copy, at + 2 * WIDE), load_wide(copy, at + 2 * WIDE + size)
                re2, im2 = fms(b, v, fma(a, u, re2)), fma(b, u, fma(a, v, im2))
            store(x, line + q, re0)
            store(x, line + q + WIDE, re1)
            store(x, line + q + 2 * WIDE, re2)
            store(x, line + stride + q, im0)
            store(x, line + stride + q + WIDE, im1)
            store(x, line + stride + q + 2 * WIDE, im2)


@kernel("void(f4[:, :, :, ::1], i8[::1], f4[::1], c8[::1], i8[::1], c8[:, ::1])")
def near_peak(
    values: np.ndarray,
    firsts: np.ndarray,
    taps: np.ndarray,
    factors: np.ndarray,
    own: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[stream, bin] with a few columns of the spectra, convolved with `taps`.

    `values` has the shape (rows, streams, real or imaginary, columns), and each segment is read
    from its entry of `firsts` on. The bins are multiplied by their `factors`, and are then rolled
    so that the segment's bin in `own` comes first.
    """
    rows, streams, _, stride = values.shape
    size, sums = len(factors), np.empty(4 * WIDTH, np.float32)
    x: Any = pointer(values)
    for row in range(rows):
        for segment in range(streams // 2):
            for column in range(0, size // rows, WIDTH):
                at = 2 * (row * streams + 2 * segment) * stride + firsts[segment] + column
                au = av = bu = bv = cu = cv = du = dv = zero()
                for n in range(0, len(taps), 2):
                    a, b = spread(taps, n), spread(taps, n + 1)
                    u, v = load(x, at), load(x, at + stride)
                    au, av, bu, bv = fma(a, u, au), fma(a, v, av), fma(b, u, bu), fma(b, v, bv)
                    u, v = load(x, at + 2 * stride), load(x, at + 3 * stride)
                    cu, cv, du, dv = fma(a, u, cu), fma(a, v, cv), fma(b, u, du), fma(b, v, dv)
                    at += 1
                store(sums, 0, subtract(au, bv))
                store(sums, WIDTH, add(av, bu))
                store(sums, 2 * WIDTH, subtract(cu, dv))
                store(sums, 3 * WIDTH, add(cv, du))
                for n in range(min(WIDTH, size // rows - column)):
                    j = (column + n) * rows + row
                    to = j - own[segment] + size * (j < own[segment])
                    for output in range(2):
                        re, im = sums[2 * output * WIDTH + n], sums[(2 * output + 1) * WIDTH + n]
                        out[2 * segment + output, to] = complex(re, im) * factors[j]
