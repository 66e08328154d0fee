"""What noise and a wave give in the blocks of a short series.

A short series is the two filters' outputs near one frequency and orbit, summed in a few blocks per
orbit. It has the shape (2, blocks), and is all that the second stage needs of a peak.
"""

from dataclasses import dataclass

import numpy as np

from fivevec.data.grid import CELL
from fivevec.physics.response import sidereal_response
from fivevec.search.network import NetworkBand
from fivevec.semicoherent.segments import Segments

# The cells of the band that are summed into one term. The antenna pattern hardly turns in them.
_CELLS_PER_TERM = 4


@dataclass(frozen=True)
class Blocks:
    """The noise and the response in the blocks of a short series, which subdivide the `segments`.

    `tau` has the emission time of each block's middle, in seconds of the span. The two outputs'
    noise has the covariance `noise`[:, :, block], which adds up to 2·identity. A wave with complex
    amplitudes a adds `response`[detector, :, :, block] @ a.
    """

    segments: Segments
    tau: np.ndarray
    noise: np.ndarray
    response: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """The means of the exponential variables whose sum is the first stage's statistic in noise.

        That statistic adds the powers of two filter outputs over all coherent segments. The flat
        array has two means for each segment: the eigenvalues of its outputs' noise covariance.
        """
        by_segment = self.noise.reshape(2, 2, self.segments.count, -1).sum(axis=-1)
        return np.linalg.eigvalsh(by_segment.T).clip(0).ravel()


class Exposure:
    """A band's noise covariance and response, accumulated from its start up to any emission time.

    Every orbital period has its own blocks, and those of any period follow from these running sums
    by a cheap interpolation.
    """

    def __init__(self, data: NetworkBand) -> None:
        """Tabulate running sums over time of the noise and the response of the two filter outputs.

        The outputs are those whose squares add up to 2F, and `data` is the band in all detectors.
        Each detector's sums, of the noise covariance and of the response to a wave, are tabulated
        against barycentric time and depend on no orbit.
        """
        self._running = []
        for n, (series, timing) in enumerate(zip(data.series, data.timings, strict=True)):
            firsts = np.arange(0, series.grid.cells, _CELLS_PER_TERM)
            window = series.window.astype(float) * CELL
            # The two-sided density of the analytic series is twice the one-sided PSD.
            variance = np.add.reduceat(2 * series.psd * series.weight * window, firsts)
            t = series.grid.epoch - timing.epoch + CELL * (firsts + _CELLS_PER_TERM / 2)
            tau = t + timing.delay(t)
            # The filters are the response too, and so are real.
            filters = data.filters(tau)[n].real[:, np.newaxis]
            wave = sidereal_response(timing.response, t) * np.add.reduceat(window, firsts)
            terms = np.array([filters * filters.swapaxes(0, 1) * variance, filters * wave])
            self._running.append((tau + CELL * _CELLS_PER_TERM / 2, terms.reshape(8, -1).cumsum(1)))

    def blocks(self, segments: Segments) -> Blocks:
        """Return the noise covariance and the response to a wave in each block of these segments.

        A block is one of the equal intervals of time, seven or more to an orbit, into which the
        coherent segments are divided. Both are of the two filter outputs that make up 2F. The noise
        has the shape (2, 2, blocks), and the response (detectors, 2, 2, blocks).
        """
        edges = segments.edges()
        sums = [
            [np.interp(edges, ends, row, left=0) for row in rows] for ends, rows in self._running
        ]
        noise, response = np.diff(sums, axis=2).reshape(len(sums), 2, 2, 2, -1).swapaxes(0, 1)
        return Blocks(segments, edges.mean(axis=0), noise.sum(axis=0), response)


def rotation(phase: np.ndarray) -> np.ndarray:
    """Return exp(i·phase) as complex64, for phases of a few turns."""
    out, phase = np.empty(phase.shape, np.complex64), phase.astype(np.float32, copy=False)
    out.real, out.imag = np.cos(phase), np.sin(phase)
    return out
