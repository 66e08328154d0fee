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

_STREAMS = 16  # so many at a time stay in the first cache


@kernel("void(c8[::1], c8[::1], i8, f4[:, :, :, ::1])")
def pack(spectrum: np.ndarray, factors: np.ndarray, stream: int, out: np.ndarray) -> None:
    """Deal a segment's bins into out[row, stream, real or imaginary, column], times `factors`."""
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
def _pair(array: Any, at: int, apart: int) -> Any:
    return load(array, at), load(array, at + apart)


@inline
def _put(array: Any, at: int, apart: int, value: Any) -> None:
    store(array, at, value[0])
    store(array, at + apart, value[1])


@inline
def _lagged(a: Any, b: Any, total: Any) -> Any:
    """Return total + a·conj(b)."""
    return fma(a[1], b[1], fma(a[0], b[0], total[0])), fms(a[0], b[1], fma(a[1], b[0], total[1]))


@kernel("void(CPointer(f4), i8, i8, i8, i8, CPointer(f4), i8)")
def _gram(x: Any, stride: int, streams: int, column: int, lags: int, c: Any, width: int) -> None:
    """Move c[lag, real or imaginary, width] one step to the left, and fill in its last columns."""
    for line in range(0, 2 * lags * width, width):
        for at in range(line, line + width - _STEP, WIDE):
            store(c, at, load(c, at + _STEP))
        for at in range(line + width - _STEP, line + width, WIDE):
            store(c, at, zero())
    for first in range(0, streams, _STREAMS):
        end = min(first + _STREAMS, streams)
        for tile in range(0, lags, _LAG_TILE):
            for d in range(tile, tile + WIDE):
                # Lags that are a vector apart share their loads.
                p = (2 * d + 1) * width - _STEP
                q = p + 2 * WIDE * width
                p0, q0 = _pair(c, p, width), _pair(c, q, width)
                p1, q1 = _pair(c, p + WIDE, width), _pair(c, q + WIDE, width)
                p2, q2 = _pair(c, p + 2 * WIDE, width), _pair(c, q + 2 * WIDE, width)
                at = column + 2 * first * stride
                for _ in range(end - first):
                    here, later = _pair(x, at, stride), _pair(x, at + d, stride)
                    p0, later = _lagged(later, here, p0), _pair(x, at + d + WIDE, stride)
                    q0, here = _lagged(later, here, q0), _pair(x, at + WIDE, stride)
                    p1, later = _lagged(later, here, p1), _pair(x, at + d + 2 * WIDE, stride)
                    q1, here = _lagged(later, here, q1), _pair(x, at + 2 * WIDE, stride)
                    p2, later = _lagged(later, here, p2), _pair(x, at + d + 3 * WIDE, stride)
                    q2 = _lagged(later, here, q2)
                    at += 2 * stride
                _put(c, p, width, p0)
                _put(c, p + WIDE, width, p1)
                _put(c, p + 2 * WIDE, width, p2)
                _put(c, q, width, q0)
                _put(c, q + WIDE, width, q1)
                _put(c, q + 2 * WIDE, width, q2)


@kernel("void(CPointer(f4), i8, CPointer(f4), i8, i8, CPointer(f4), i8, i8)")
def _product(
    values: Any, at: int, factors: Any, first: int, count: int, out: Any, to: int, apart: int
) -> None:
    """Set out[k] = Σ_n factors[n, k]·values[n], for four k and a step of columns."""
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
    _put(out, to, apart, (a0, b0))
    _put(out, to + WIDE, apart, (a1, b1))
    _put(out, to + 2 * WIDE, apart, (a2, b2))
    to += 2 * apart
    _put(out, to, apart, (c0, d0))
    _put(out, to + WIDE, apart, (c1, d1))
    _put(out, to + 2 * WIDE, apart, (c2, d2))


@kernel("void(CPointer(f4), i8, i8, i8[:, ::1], CPointer(f4), CPointer(f4), CPointer(f4), i8)")
def _harmonics(
    c: Any, width: int, column: int, terms: np.ndarray, weights: Any, spare: Any, b: Any, apart: int
) -> None:
    """Set b[ring, kind, d // 2] = Σ_n J_{n+d}·J_n·C_d(`column` + n). The kinds are `apart`.

    They are the real and the imaginary parts of the even lags, and then those of the odd ones.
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
    """Sum the harmonics at every angle, and note each template that beats a column's `best`."""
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
                even, odd = _pair(spare, at, _STEP), _pair(spare, at + 2 * _STEP, _STEP)
                cos, sin = add(even[0], odd[0]), add(even[1], odd[1])
                near = subtract(cos, sin), add(cos, sin)  # at ψ and −ψ
                cos, sin = subtract(even[0], odd[0]), subtract(even[1], odd[1])
                far = subtract(cos, sin), add(cos, sin)  # at π + ψ and π − ψ
                top = larger(larger(near[0], near[1]), larger(far[0], far[1]))
                if any_above(top, load(best, column + lane)):
                    _put(spare, at, _STEP, near)
                    _put(spare, at + 2 * _STEP, _STEP, far)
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
    c, b, spare = pointer(gram), pointer(harmonics), pointer(room)
    lags, width, apart = len(gram) // 2, gram.shape[1], harmonics.shape[1]
    for column in range(-2 * before, len(best), _STEP):
        _gram(pointer(x), stride, streams, column + 2 * before, lags, c, width)
        if column >= 0:
            _harmonics(c, width, before, terms, pointer(weights), spare, b, apart)
            _angles(b, apart, shapes, pointer(turns), spare, best, which, column)


def screen(row: np.ndarray, first: int, tables: Tables, best: np.ndarray) -> np.ndarray:
    """Raise `best` to the largest sum in each column, and return which template has it.

    row[stream, real or imaginary, column] has the columns of `best`, in whole groups, from `first`
    on. It needs the `margin` of the rings before them, and three margins and a group after.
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
    """Round up to whole groups."""
    return -(-columns // GROUP) * GROUP


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Return float32 zeros that start on a cache line."""
    memory = np.zeros(math.prod(shape) + 16, np.float32)
    return memory[-memory.ctypes.data // 4 % 16 :][: math.prod(shape)].reshape(shape)
