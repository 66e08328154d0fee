"""The inner loops of the sums in `rings`. The lanes of a vector are neighbouring columns.

All three steps are matrix products that keep twelve sums in registers. Direct products beat FFTs
here: they use the mirror symmetries of the rings, and skip every template outside the box.
"""

import math
from typing import Any

import numpy as np

from fivevec.compiled import inline, kernel
from fivevec.search.lanes import WIDE, add, any_above, fma, fms, larger, pointer, store, subtract
from fivevec.search.lanes import load_wide as load
from fivevec.search.lanes import spread_wide as spread
from fivevec.search.lanes import zero_wide as zero
from fivevec.semicoherent.rings import TILE, Tables

#: Columns come in multiples of this, on any CPU.
GROUP = 48

# The columns of one step, and the lags of one tile of the Gram matrix.
_STEP, _LAG_TILE = 3 * WIDE, 2 * WIDE

# This many streams at a time stay in the first cache. A stream is one filter of one segment.
_STREAMS = 16


@kernel("void(c8[::1], c8[::1], i8, f4[:, :, :, ::1])")
def pack(spectrum: np.ndarray, factors: np.ndarray, stream: int, out: np.ndarray) -> None:
    """Copy one segment's `spectrum` into out[row, `stream`, real or imaginary, column].

    Bin j goes to row j % rows and column j // rows, multiplied by that column's entry of `factors`.
    So a row holds bins one orbital frequency apart, as a wave's sidebands are. A stream is one of
    the two filter outputs of one coherent segment.
    """
    rows = out.shape[0]
    for first in range(0, len(factors), 512):
        turn = factors[first : first + 512]
        for row in range(rows):
            re, im = out[row, stream, 0, first:], out[row, stream, 1, first:]
            bins = spectrum[first * rows + row :]
            for q in range(len(turn)):
                value = bins[np.uint64(q * rows)] * turn[q]
                re[q], im[q] = value.real, value.imag


@inline
def _load_pair(array: Any, at: int, apart: int) -> Any:
    """Return the two SIMD vectors of an array that start at `at` and at `at` + `apart`."""
    return load(array, at), load(array, at + apart)


@inline
def _store_pair(array: Any, at: int, apart: int, value: Any) -> None:
    """Write the two SIMD vectors in `value` to an array, at `at` and at `at` + `apart`."""
    store(array, at, value[0])
    store(array, at + apart, value[1])


@inline
def _add_product(a: Any, b: Any, total: Any) -> Any:
    """Return total + a·conj(b), where each is a (real, imaginary) pair of SIMD vectors."""
    return fma(a[1], b[1], fma(a[0], b[0], total[0])), fms(a[0], b[1], fma(a[1], b[0], total[1]))


@kernel("void(CPointer(f4), i8, i8, i8, i8, CPointer(f4), i8)")
def _gram(x: Any, stride: int, streams: int, column: int, needed: int, c: Any, width: int) -> None:
    """Advance the window of lagged products C_d(m) = Σ_s X_s(m + d)·conj X_s(m) by one step.

    X_s(m) is the spectrum of stream s, one filter output of one segment, at column m. Columns are
    bins one orbital frequency apart. c[lag, real or imaginary, `width`] is moved `_STEP` columns to
    the left, and its last columns are computed from the spectra x[stream, real or imaginary,
    `stride`], from `column` on. Only the first `needed` lags are sure to be right.
    """
    lags = -(-needed // _LAG_TILE) * _LAG_TILE
    for line in range(0, 2 * lags * width, width):
        for at in range(line, line + width - _STEP, WIDE):
            store(c, at, load(c, at + _STEP))
        for at in range(line + width - _STEP, line + width, WIDE):
            store(c, at, zero())
    for first in range(0, streams, _STREAMS):
        end = min(first + _STREAMS, streams)
        for tile in range(0, lags, _LAG_TILE):
            for d in range(tile, min(tile + WIDE, needed)):
                # Lags that are a vector apart share their loads.
                p = (2 * d + 1) * width - _STEP
                q = p + 2 * WIDE * width
                p0, q0 = _load_pair(c, p, width), _load_pair(c, q, width)
                p1, q1 = _load_pair(c, p + WIDE, width), _load_pair(c, q + WIDE, width)
                p2, q2 = _load_pair(c, p + 2 * WIDE, width), _load_pair(c, q + 2 * WIDE, width)
                at = column + 2 * first * stride
                for _ in range(end - first):
                    here, later = _load_pair(x, at, stride), _load_pair(x, at + d, stride)
                    p0, later = _add_product(later, here, p0), _load_pair(x, at + d + WIDE, stride)
                    q0, here = _add_product(later, here, q0), _load_pair(x, at + WIDE, stride)
                    p1, later = (
                        _add_product(later, here, p1),
                        _load_pair(x, at + d + 2 * WIDE, stride),
                    )
                    q1, here = _add_product(later, here, q1), _load_pair(x, at + 2 * WIDE, stride)
                    p2, later = (
                        _add_product(later, here, p2),
                        _load_pair(x, at + d + 3 * WIDE, stride),
                    )
                    q2 = _add_product(later, here, q2)
                    at += 2 * stride
                _store_pair(c, p, width, p0)
                _store_pair(c, p + WIDE, width, p1)
                _store_pair(c, p + 2 * WIDE, width, p2)
                _store_pair(c, q, width, q0)
                _store_pair(c, q + WIDE, width, q1)
                _store_pair(c, q + 2 * WIDE, width, q2)


@kernel("void(CPointer(f4), i8, CPointer(f4), i8, i8, CPointer(f4), i8, i8)")
def _product(
    values: Any, at: int, factors: Any, first: int, count: int, out: Any, to: int, apart: int
) -> None:
    """Set out[k] = Σ_n factors[n, k]·values[n], for four k and `_STEP` columns at once.

    Each values[n] and out[k] is a run of `_STEP` floats, and each factor is one float. The sum has
    `count` terms. `at`, `first` and `to` are where `values`, `factors` and `out` start, and the
    four results lie `apart` floats from each other.
    """
    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = zero()
    for _ in range(count):
        v0, v1, v2 = load(values, at), load(values, at + WIDE), load(values, at + 2 * WIDE)
        f = spread(factors, first)
        a0, a1, a2 = fma(f, v0, a0), fma(f, v1, a1), fma(f, v2, a2)
        f = spread(factors, first + 1)
        b0, b1, b2 = fma(f, v0, b0), fma(f, v1, b1), fma(f, v2, b2)
        f = spread(factors, first + 2)
        c0, c1, c2 = fma(f, v0, c0), fma(f, v1, c1), fma(f, v2, c2)
        f = spread(factors, first + 3)
        d0, d1, d2 = fma(f, v0, d0), fma(f, v1, d1), fma(f, v2, d2)
        at, first = at + _STEP, first + TILE
    _store_pair(out, to, apart, (a0, b0))
    _store_pair(out, to + WIDE, apart, (a1, b1))
    _store_pair(out, to + 2 * WIDE, apart, (a2, b2))
    to += 2 * apart
    _store_pair(out, to, apart, (c0, d0))
    _store_pair(out, to + WIDE, apart, (c1, d1))
    _store_pair(out, to + 2 * WIDE, apart, (c2, d2))


@kernel("void(CPointer(f4), i8, i8, i8[:, ::1], CPointer(f4), CPointer(f4), CPointer(f4), i8)")
def _harmonics(
    c: Any, width: int, column: int, terms: np.ndarray, weights: Any, spare: Any, b: Any, apart: int
) -> None:
    """Compute the angular harmonics of the summed power on each ring of templates, in `_STEP` bins.

    A ring is the templates at one distance ρ from the orbit of the resampling. Its harmonic d is
    Σ_n J_{n+d}(ρ)·J_n(ρ)·C_d(`column` + n), where `c` holds the spectra's lagged products C_d from
    `_gram`. `terms` and `weights` give the number of terms and the Bessel products.

    The results go to b[ring, kind, d // 2], whose kinds lie `apart` floats from each other: the
    real and the imaginary parts of the even lags d, and then those of the odd ones. `spare` is
    scratch space.
    """
    first = w = 0
    for d in range(terms.shape[0]):
        for part in range(2):
            up = (2 * d + part) * width + column - d // 2
            down = up - d % 2
            for n in range(terms[d, -1]):
                for at in range(0, _STEP, WIDE):
                    one, other = load(c, up + n + at), load(c, down - n + at)
                    store(spare, n * _STEP + at, subtract(one, other) if d % 2 else add(one, other))
            w, to = first, (2 * (d % 2) + part) * apart + d // 2 * _STEP
            for tile in range(terms.shape[1]):
                if terms[d, tile]:
                    _product(spare, 0, weights, w, terms[d, tile], b, to, 4 * apart)
                w, to = w + TILE * terms[d, tile], to + 4 * TILE * apart
        first = w


@kernel("void(CPointer(f4), i8, i8[:, ::1], CPointer(f4), CPointer(f4), f4[::1], i4[::1], i8)")
def _angles(
    b: Any,
    apart: int,
    shapes: np.ndarray,
    turns: Any,
    spare: Any,
    best: np.ndarray,
    which: np.ndarray,
    column: int,
) -> None:
    """Raise `best` to the largest summed power of any template, in `_STEP` bins from `column` on.

    The templates lie on rings around one orbit, and each power is a Fourier series in the angle on
    its ring, with the coefficients `b` from `_harmonics`. Where a power replaces an entry of
    `best`, its template's number goes into `which`. `shapes` has the sizes of each ring's sums,
    `turns` their cosines and sines, and `spare` is scratch space.
    """
    t = template = 0
    for ring in range(len(shapes)):
        tiles, pairs = shapes[ring, 0], shapes[ring, 1]
        for kind in range(4):
            for tile in range(tiles):
                to = (4 * TILE * tile + kind) * _STEP
                _product(b, (4 * ring + kind) * apart, turns, t, pairs, spare, to, 4 * _STEP)
                t += TILE * pairs
        for angle in range(TILE * tiles):
            for lane in range(0, _STEP, WIDE):
                at = 4 * _STEP * angle + lane
                even, odd = _load_pair(spare, at, _STEP), _load_pair(spare, at + 2 * _STEP, _STEP)
                cos, sin = add(even[0], odd[0]), add(even[1], odd[1])
                near = subtract(cos, sin), add(cos, sin)  # at ψ and −ψ
                cos, sin = subtract(even[0], odd[0]), subtract(even[1], odd[1])
                far = subtract(cos, sin), add(cos, sin)  # at π + ψ and π − ψ
                top = larger(larger(near[0], near[1]), larger(far[0], far[1]))
                if any_above(top, load(best, column + lane)):
                    _store_pair(spare, at, _STEP, near)
                    _store_pair(spare, at + 2 * _STEP, _STEP, far)
                    for n in range(4 * WIDE):
                        m, value = (
                            column + lane + n % WIDE,
                            spare[at + n // WIDE * _STEP + n % WIDE],
                        )
                        if value > best[m]:
                            best[m], which[m] = value, template + n // WIDE
            template += 4


@kernel(
    "void(f4[::1], i8, i8, i8, i8[:, ::1], f4[::1], i8[:, ::1], f4[::1],"
    " f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[::1], i4[::1])"
)
def _screen(
    x: np.ndarray,
    stride: int,
    streams: int,
    before: int,
    terms: np.ndarray,
    weights: np.ndarray,
    shapes: np.ndarray,
    turns: np.ndarray,
    gram: np.ndarray,
    harmonics: np.ndarray,
    room: np.ndarray,
    best: np.ndarray,
    which: np.ndarray,
) -> None:
    """Raise `best` to each bin's largest summed power over the templates around one orbit.

    Where an entry is raised, its template's number goes into `which`. This is the compiled loop of
    `screen`, which runs `_gram`, `_harmonics` and `_angles` along the segments' spectra `x`. These
    have bins one orbital frequency apart, and start `before` bins ahead of the first that is
    searched. `gram`, `harmonics` and `room` are scratch space.
    """
    c, b, spare = pointer(gram), pointer(harmonics), pointer(room)
    lags, width, apart = len(terms), gram.shape[1], harmonics.shape[1]
    for column in range(-2 * before, len(best), _STEP):
        _gram(pointer(x), stride, streams, column + 2 * before, lags, c, width)
        if column >= 0:
            _harmonics(c, width, before, terms, pointer(weights), spare, b, apart)
            _angles(b, apart, shapes, pointer(turns), spare, best, which, column)


def screen(row: np.ndarray, first: int, tables: Tables, best: np.ndarray) -> np.ndarray:
    """Raise `best`, in place, to each frequency's largest summed power over a group of templates.

    The power is summed over the coherent segments, and `tables` describes the templates around the
    orbit of the resampling. Returns for each frequency the index in `tables.points` of the template
    with that sum, or 0 if none beat `best`.

    The spectra are row[stream, real or imaginary, column], where a stream is one filter output of
    one segment, and the columns are one orbital frequency apart. `best` has a multiple of `GROUP`
    entries, for the columns from `first` on. The spectra need `margin(tables.reach)` columns before
    these, and three times that and a `GROUP` after.
    """
    (streams, _, stride), before = row.shape, margin(tables.reach)
    lags = -(-len(tables.terms) // _LAG_TILE) * _LAG_TILE
    assert before <= first <= stride - len(best) - before - lags and not len(best) % GROUP
    gram = aligned((2 * lags, 2 * before + _STEP))
    harmonics = aligned((4 * len(tables.shapes), (len(tables.terms) // 2 + 1 | 1) * _STEP))
    room = aligned((max(before + 1, 4 * TILE * tables.shapes[:, 0].max()), _STEP))
    factors = tables.terms, tables.weights, tables.shapes, tables.turns
    x, which = row.ravel()[first - before :], np.zeros(len(best), np.int32)
    _screen(x, stride, streams, before, *factors, gram, harmonics, room, best, which)
    return which


def margin(columns: int) -> int:
    """Return a number of frequency columns rounded up to a multiple of 48, the kernel's `GROUP`."""
    return -(-columns // GROUP) * GROUP


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Return float32 zeros that start on a cache line."""
    memory = np.zeros(math.prod(shape) + 16, np.float32)
    return memory[-memory.ctypes.data // 4 % 16 :][: math.prod(shape)].reshape(shape)
