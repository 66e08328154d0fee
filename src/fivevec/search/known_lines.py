"""Listed instrumental lines: sorted rows of (low, high), in Hz at the detector."""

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
    """The source frequencies that a band's lines spread over, and the fit of S without them."""

    ranges: np.ndarray
    fit: ExponentialFit | None


def account_for_lines(
    series: BandSeries, timing: Timing, orbit: Orbit, lines: np.ndarray
) -> KnownLines:
    """Broaden the lines, and search the band again without them. This uses up `series`."""
    return KnownLines(broaden(lines, timing, orbit), _fit_without(series, timing, orbit, lines))


def inside(frequency: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Tell which frequencies lie in one of the merged ranges."""
    return np.searchsorted(ranges.ravel(), frequency) % 2 == 1


def broaden(lines: np.ndarray, timing: Timing, orbit: Orbit) -> np.ndarray:
    """Return the source frequencies that resampling spreads the lines over."""
    shift = orbit.speed + EARTH_DOPPLER
    down, up = timing.source.drift_range(timing.duration)
    return merge(lines * [1 - shift, 1 + shift] - [up, down])


def zero_lines(series: BandSeries, lines: np.ndarray) -> BandSeries:
    """Return the band with the lines' frequencies set to zero. The samples change in place."""
    grid = series.grid
    for first in range(0, grid.size, _BLOCK):
        block = series.samples[first : first + _BLOCK]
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
    """Fit S of the line-zeroed data outside the lines; there is no fit if they cover the band."""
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
