"""Finding loud, broad glitches, and the smooth factor that takes them and gaps out."""

import itertools

import numpy as np
from ducc0 import fft
from numpy.lib.stride_tricks import sliding_window_view

from fivevec.data.segments import runs
from fivevec.data.shortfft import Baseband

#: Seconds over which the data fade in or out at a gap or a gate.
TAPER = 1.0

#: A frame is gated when most bins of one octave have this many times their median power.
THRESHOLD = 50.0

# Noise below the first octave comes and goes too often to be worth every other band's time.
_OCTAVES = 25.0 * 2 ** np.arange(10)
_MIN_BINS = 8
_MIN_FRAMES = 16


def ramp(x: np.ndarray) -> np.ndarray:
    """Return a half cosine that rises from 0 at x ≤ 0 to 1 at x ≥ 1."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def fade(intervals: np.ndarray, size: int, rate: float) -> np.ndarray:
    """Return a float32 factor for `size` samples: 1 within `intervals` and 0 outside.

    The intervals are seconds from the first sample. The tapers lie inside them.
    """
    factor = np.zeros(size, np.float32)
    for start, end in intervals[(intervals[:, 1] > 0) & (intervals[:, 0] < size / rate)]:
        times = np.array([start, start + TAPER, end - TAPER, end])
        first, risen, falling, last = np.ceil(np.clip(times * rate, 0, size)).astype(int)
        factor[first:last] = 1
        risen, falling = min(risen, last), max(falling, first)
        factor[first:risen] *= ramp((np.arange(first, risen) / rate - start) / TAPER)
        factor[falling:last] *= ramp((end - np.arange(falling, last) / rate) / TAPER)
    return factor


def find_glitches(series: np.ndarray, baseband: Baseband) -> np.ndarray:
    """Return the intervals to gate, in seconds from the first sample of a minute or two of data.

    Half-second frames are compared, bin by bin, with their median over time, which whitens them.
    Asking for most bins of an octave keeps a line that wanders or switches on from being gated.
    """
    size = baseband.rate // 2
    frequency = baseband.heterodyne + np.fft.fftfreq(size, 1 / baseband.rate)
    edges = np.clip(_OCTAVES, baseband.low, baseband.high)
    octaves = np.array([(a <= frequency) & (frequency < b) for a, b in itertools.pairwise(edges)])
    octaves = octaves[octaves.sum(axis=1) >= _MIN_BINS]
    if len(series) < _MIN_FRAMES * size or not len(octaves):
        return np.empty((0, 2))
    window = np.sin(np.pi * np.arange(size, dtype=np.float32) / size) ** 2
    frames = sliding_window_view(series, size)[:: size // 2] * window
    level = np.abs(fft.c2c(frames, axes=(1,), out=frames))
    some = np.sort(level[:: max(len(level) // 48, 1)], axis=0)
    usual = some[len(some) // 2]
    # Below a millionth of the loudest bin there is only rounding.
    loud = level > THRESHOLD**0.5 * (usual + 1e-6 * usual.max())
    suspects = np.flatnonzero(loud.any(axis=1))
    counts = loud[suspects].astype(np.float32) @ octaves.T.astype(np.float32)
    gated = np.zeros(len(level), bool)
    gated[suspects] = (2 * counts > octaves.sum(axis=1)).any(axis=1)
    return (runs(gated) + np.array([0, 1])) / 4
