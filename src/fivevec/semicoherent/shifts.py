"""Moving each segment's spectrum onto a track of the frequency.

A track's offset is seldom a whole number of bins, and rounding it would lose 9% of a wave's power.
The spectra are oversampled, so they are interpolated instead.
"""

from typing import Any

import numpy as np

from fivevec.compiled import kernel
from fivevec.search.lanes import WIDE, fma, fms, pointer, store
from fivevec.search.lanes import load_wide as load
from fivevec.search.lanes import spread_wide as spread
from fivevec.search.lanes import zero_wide as zero
from fivevec.semicoherent.segments import Segments

#: The bins from which one is interpolated. Derived: with 1.7 bins per 1/segment, the least-squares
#: filter then errs by 0.5% r.m.s. in amplitude, and keeps all but 3e-5 of the power.
TAPS = 6


def filters(segments: Segments, offsets: np.ndarray, node: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the filters that read each segment's spectrum at its entry of `offsets` Hz higher.

    The first array has for each segment the number of bins from the wanted bin's place to the first
    that is read. The second has the complex taps, of shape (segments, rows, `TAPS`). They allow for
    the turn of `node` cycles by which each column of `Spectra.values` differs from the last.
    """
    rows, filled = segments.rows, segments.orbits / segments.rows
    whole, part = np.divmod(offsets / segments.bin_width, 1)
    taps = np.arange(TAPS) - (TAPS // 2 - 1)
    apart = taps - part[:, np.newaxis]
    real = np.sinc(apart * filled) @ np.linalg.inv(np.sinc(np.subtract.outer(taps, taps) * filled))
    middles = (segments.numbers % segments.cuts + 0.5) * filled
    lowest = whole.astype(np.int64) + taps[0]
    columns = np.add.outer(lowest, np.add.outer(np.arange(rows), np.arange(TAPS))) // rows
    turns = (apart * middles[:, np.newaxis])[:, np.newaxis] + node * columns
    return lowest, (real[:, np.newaxis] * np.exp(2j * np.pi * turns)).astype(np.complex64)


@kernel("void(f4[:, :, :, ::1], i8, i8, i8[::1], f4[:, :, ::1], f4[:, :, :, ::1])")
def shift(
    values: np.ndarray,
    first: int,
    count: int,
    lowest: np.ndarray,
    taps: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the first `count` columns of `out` with the spectra on a track, from column `first` on.

    `values` and `out` have the shape (rows, streams, real or imaginary, columns). `lowest` and
    `taps` are those of `filters`, the latter as pairs of floats. `count` is a multiple of 48.
    """
    rows, streams, _, stride = values.shape
    x: Any = pointer(values)
    y, h, width = pointer(out), pointer(taps), out.shape[3]
    places = np.empty(TAPS, np.int64)
    for stream in range(streams):
        for row in range(rows):
            for n in range(TAPS):
                column, own = divmod(first * rows + row + lowest[stream // 2] + n, rows)
                places[n] = 2 * (own * streams + stream) * stride + column
            to, tap = 2 * (row * streams + stream) * width, 2 * TAPS * (stream // 2 * rows + row)
            for q in range(0, count, 3 * WIDE):
                re0 = re1 = re2 = im0 = im1 = im2 = zero()
                for n in range(TAPS):
                    a, b, at = spread(h, tap + 2 * n), spread(h, tap + 2 * n + 1), places[n] + q
                    u, v = load(x, at), load(x, at + stride)
                    re0, im0 = fms(b, v, fma(a, u, re0)), fma(b, u, fma(a, v, im0))
                    u, v = load(x, at + WIDE), load(x, at + WIDE + stride)
                    re1, im1 = fms(b, v, fma(a, u, re1)), fma(b, u, fma(a, v, im1))
                    u, v = load(x, at + 2 * WIDE), load(x, at + 2 * WIDE + stride)
                    re2, im2 = fms(b, v, fma(a, u, re2)), fma(b, u, fma(a, v, im2))
                store(y, to + q, re0)
                store(y, to + q + WIDE, re1)
                store(y, to + q + 2 * WIDE, re2)
                store(y, to + q + width, im0)
                store(y, to + q + width + WIDE, im1)
                store(y, to + q + width + 2 * WIDE, im2)
