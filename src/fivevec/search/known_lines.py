"""Listed instrumental lines, which flag candidates and are left out of the fitted threshold.

This follows the paper's appendix A. Lines are sorted rows of (low, high), in Hz at the detector.
"""

from dataclasses import dataclass

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.segments import merge, subtract
from fivevec.physics.constants import EARTH_DOPPLER
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.search.distribution import ExponentialFit, cumulative, fit_exponential

_BLOCK = 2**20


@dataclass(frozen=True)
class KnownLines:
    """What a band's listed lines mean for its search at one orbit.

    `ranges` has rows of (low, high): the source frequencies, in Hz, that the lines spread over.
    `fit` is the exponential fit to S without the lines, or None if there is none.
    """

    ranges: np.ndarray
    fit: ExponentialFit | None


def account_for_lines(
    series: BandSeries, timing: Timing, orbit: Orbit, lines: np.ndarray
) -> KnownLines:
    """Return the source frequencies that instrumental lines spread over, and a fit without them.

    The fit is an exponential one to the density of the statistic S, or None if there is none.
    `lines` has rows of (low, high) in Hz at the detector. The fit needs a second search at `orbit`,
    for which the lines are zeroed in `series` itself, so the caller must not use the series again.
    """
    return KnownLines(broaden(lines, timing, orbit), _fit_without(series, timing, orbit, lines))


def inside(frequency: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Tell which frequencies lie in the `ranges`, sorted and disjoint rows of (low, high)."""
    return np.searchsorted(ranges.ravel(), frequency) % 2 == 1


def broaden(lines: np.ndarray, timing: Timing, orbit: Orbit) -> np.ndarray:
    """Return the source frequencies that resampling at an orbit spreads the lines over.

    The lines and the result are rows of (low, high) in Hz. Each line grows by the Doppler shifts of
    the orbit and the Earth (the paper's equation A.1), and by the spin-down.
    """
    shift = orbit.speed + EARTH_DOPPLER
    down, up = timing.source.drift_range(timing.duration)
    return merge(lines * [1 - shift, 1 + shift] - [up, down])


def zero_lines(series: BandSeries, lines: np.ndarray) -> BandSeries:
    """Remove the `lines` from a band's samples in place, by zeroing their Fourier bins.

    The lines are rows of (low, high) in Hz at the detector, and each is widened by a bin on either
    side. Returns the same `series`.
    """
    grid = series.grid
    starts = [(run, n) for run in series.by_run() for n in range(0, run.samples.size, _BLOCK)]
    for run, first in starts:
        block = run.samples[first : first + _BLOCK]
        if first == 0 or len(block) < _BLOCK:
            frequency = grid.heterodyne + np.fft.fftfreq(len(block), 1 / grid.rate)
            # A line of zero width still takes the bins on either side.
            listed = inside(frequency, merge(lines + np.array([-1, 1]) * grid.rate / len(block)))
        ducc0.fft.c2c(block, out=block)
        block[listed] = 0
        ducc0.fft.c2c(block, forward=False, inorm=2, out=block)
    return series


def _fit_without(
    series: BandSeries, timing: Timing, orbit: Orbit, lines: np.ndarray
) -> ExponentialFit | None:
    """Return the exponential fit to the density of the statistic S, without instrumental lines.

    The `lines`, rows of (low, high) in Hz, are zeroed in place in `series`, and S is then computed
    at `orbit`. Only bins outside the `lines` are fitted. The result is None if the lines cover the
    band, if it has no data, or if the fit fails.
    """
    # Only bands with lines pay for loading the compiled kernels.
    from fivevec.search.resample import resample
    from fivevec.search.statistic import compute_statistic, moments

    clear = subtract([series.band.low, series.band.high], lines)
    if not len(clear) or not series.samples.size:
        return None
    statistic = compute_statistic(resample(zero_lines(series, lines), timing, orbit), True)
    ranges = np.vectorize(statistic.exposure.first_bin_from)(clear) - statistic.first_bin
    values = np.concatenate([statistic.values[start:end] for start, end in ranges])
    if not values.any():
        return None
    mean, std = (moment * statistic.scale for moment in moments(values))
    return fit_exponential(*cumulative(values, statistic.scale), mean, std)
