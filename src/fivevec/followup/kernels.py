"""The follow-up's compiled inner loop."""

import numpy as np

from fivevec.compiled import kernel
from fivevec.search.kernels import cos_sin

_F = np.float32


@kernel("c16[::1](f4[::1], f8[:, ::1], i8)")
def demodulated_sums(samples: np.ndarray, cycles: np.ndarray, chunk: int) -> np.ndarray:
    """Return Σ samples·exp(−2πi·cycles) for each chunk of the (real, imaginary) pairs.

    Column c of `cycles` holds its cubic over chunk c, for x from 0 to 1.
    """
    x = (np.arange(chunk) / chunk).astype(np.float32)
    sums = np.zeros(cycles.shape[1], np.complex128)
    for c in range(len(sums)):
        pairs = samples[2 * c * chunk : 2 * (c + 1) * chunk]
        a0, a1 = _F(cycles[0, c] - np.floor(cycles[0, c])), _F(cycles[1, c])
        a2, a3 = _F(cycles[2, c]), _F(cycles[3, c])
        re = im = _F(0)
        for n in range(len(pairs) // 2):
            cos, sin = cos_sin(a0 + x[n] * (a1 + x[n] * (a2 + x[n] * a3)))
            re += pairs[2 * n] * cos + pairs[2 * n + 1] * sin
            im += pairs[2 * n + 1] * cos - pairs[2 * n] * sin
        sums[c] = complex(re, im)
    return sums
