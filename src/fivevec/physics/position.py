"""The share of a wave's power that a search loses if the star is not quite where it looks."""

import math
from collections.abc import Sequence

import numpy as np

from fivevec.physics.sky import axes, offset_delay
from fivevec.physics.source import Source

# The times at which the error is sampled in each coherent piece of the span, and at least in all.
# Margin: the error changes over months, and with fewer a total loss would show as a smaller one.
_PER_PIECE, _SAMPLES = 32, 256

# The directions of the error that are tried. Margin: opposite ones lose the same, so these are 22°
# apart, and the worst of them loses at least 96% of what the worst of all does.
_DIRECTIONS = 8

# The frequencies that are tried for the sum over segments, across the range that the wave takes.
_FREQUENCIES = 9

# The frequencies per bin that are tried in a coherent piece. Derived: at most 1.3% of the power is
# lost between them.
_PADDING = 8


def position_loss(
    source: Source,
    error: float,
    frequency: float,
    span: Sequence[float] | Sequence[Sequence[float]],
    pieces: int = 1,
    segment: float | None = None,
) -> float:
    """Return the share of a wave's power that is lost if the star lies `error` radians off.

    The error is taken in the worst direction. It delays the wave by up to 500·`error` seconds, with
    the period of a year. The wave has `frequency` Hz, and the GPS `span` has data throughout. It is
    a start and an end, or such a pair for each run.

    The search is coherent in each of so many `pieces` of the span, and each piece has its own phase
    and frequency. If it first adds the power of segments of `segment` seconds at one frequency, the
    result is the larger of the two losses.
    """
    runs = np.reshape(span, (-1, 2))
    angles = np.pi * np.arange(_DIRECTIONS)[:, np.newaxis] / _DIRECTIONS
    each, in_pieces, drifts = max(_PER_PIECE, math.ceil(_SAMPLES / pieces)), [], []
    for start, end in runs:
        count = each * max(1, round(pieces * (end - start) / np.diff(runs).sum()))
        step = (end - start) / count
        gps = start + step * (np.arange(count) + 0.5)
        east, north = (offset_delay(gps, error * axis) for axis in axes(source.ra, source.dec)[1:])
        cycles = frequency * (np.cos(angles) * east + np.sin(angles) * north)
        in_pieces.append(cycles.reshape(_DIRECTIONS, -1, each))
        drifts.append(np.diff(cycles) / step)
    kept = _kept_in_pieces(np.hstack(in_pieces))
    if segment:
        kept = np.minimum(kept, _kept_in_segments(np.hstack(drifts) * segment))
    return max(0.0, 1 - float(kept.min()))


def _kept_in_pieces(cycles: np.ndarray) -> np.ndarray:
    """Return the share of the power that survives each error of phase, after a fit of frequency.

    `cycles` has the shape (errors, pieces, evenly spaced times). The pieces' amplitudes add up.
    """
    t = np.arange(cycles.shape[-1]) - (cycles.shape[-1] - 1) / 2
    rest = cycles - t * (cycles @ t / (t @ t))[..., np.newaxis]
    # The straight line is the best frequency for a small error. A large one may have a better.
    spectrum = np.fft.fft(np.exp(2j * np.pi * rest), _PADDING * len(t)) / len(t)
    return np.asarray(np.abs(spectrum).max(axis=-1).mean(axis=-1) ** 2)


def _kept_in_segments(drift: np.ndarray) -> np.ndarray:
    """Return the share of the power that a sum over segments keeps, at its best frequency.

    `drift` has the shape (errors, times). It is the error of frequency, in cycles per segment.
    """
    tried = np.quantile(drift, np.linspace(0, 1, _FREQUENCIES), axis=1)[..., np.newaxis]
    return np.asarray((np.sinc(drift - tried) ** 2).mean(axis=-1).max(axis=0))
