"""The two whitened, detector-summed filter outputs of a band, whose squares add up to 2F.

Filtering five Fourier components with the response's coefficients is the same as multiplying by
the response in time. Done in time, it leaves the bin width free, and lets the detectors share
their FFTs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.response import HARMONICS
from fivevec.physics.timing import Timing
from fivevec.search.coherent import whitened_filters
from fivevec.search.filters import make_filters
from fivevec.search.floor import HARMLESS, flatten
from fivevec.search.kernels import add_filtered
from fivevec.search.resample import Sampling, emission_range, least_rate, resample_onto

#: Seconds over which the response counts as constant. Derived: its fastest harmonic turns by θ =
#: 0.06 rad in this time, which loses θ²/12 = 3e-4 of the power.
STEADY_TIME = 400.0

# The most samples that are resampled at once, which bounds the memory.
_BATCH = 2**22


class NetworkBand:
    """One band in all detectors that have data, ready for a search with the F-statistic.

    Making it flattens each series in place, for orbits up to `fastest` and with a floor that
    follows features of `detail` Hz. `gains` holds what the flattening did in each detector.
    """

    def __init__(
        self,
        series: Sequence[BandSeries],
        timings: Sequence[Timing],
        fastest: Orbit,
        detail: float = math.inf,
    ) -> None:
        """Flatten the noise spectrum of each detector's band in place, and make its filters.

        Flattening divides by the running noise floor, and pushes lines down to it. The filters are
        the five-vectors A+ and A× of the detector's response.

        `series` and `timings` have one entry for each detector, in the same order; a detector
        without samples is left out. `fastest` is the orbit with the largest speed that will be
        searched, and sets the range of frequencies to flatten. The noise floor follows features of
        `detail` Hz, where the data are long enough to measure them.
        """
        pairs = [pair for pair in zip(series, timings, strict=True) if pair[0].samples.size]
        self.series, self.timings = [s for s, _ in pairs], [t for _, t in pairs]
        self.fastest = fastest
        self.gains = [flatten(s, t, fastest, detail) for s, t in pairs]
        self.five_vector_filters = [make_filters(s, t) for s, t in pairs]
        self._table: np.ndarray = np.empty(0, np.complex64)

    def emission_range(self, step: float) -> tuple[int, int]:
        """Return the range of n, as (first, one past the last), of the emission times n·`step`.

        These are the times at the star, in seconds from the span's start, of all that can reach any
        detector within the span. The first n is negative.
        """
        firsts, ends = zip(
            *(emission_range(t, self.fastest, step) for t in self.timings), strict=True
        )
        return min(firsts), max(ends)

    def least_rate(self) -> float:
        """Return the least samples per second at which no detector's resampled band aliases."""
        pairs = zip(self.series, self.timings, strict=True)
        return max(least_rate(series, timing, self.fastest) for series, timing in pairs)

    def noise(self) -> tuple[float, float]:
        """Return the network's ASD (strain/√Hz), and the 2F that a wave adds for each unit of H0².

        The ASD is the root of the harmonic mean of the PSD over all detectors' live time. The 2F is
        for a wave in the middle of the band, averaged over polarisation.
        """
        live = np.array([series.live_time for series in self.series])
        exposure = live / np.array([series.asd for series in self.series], float) ** 2
        middle = (self.series[0].band.low + self.series[0].band.high) / 2
        power = [
            np.sum(np.abs(timing.response * series.gain(middle)) ** 2) / 2
            for series, timing in zip(self.series, self.timings, strict=True)
        ]
        return math.sqrt(live.sum() / exposure.sum()), float(exposure @ power)

    def filters(self, tau: np.ndarray) -> np.ndarray:
        """Return the weights w, shape (detectors, 2, n), that turn resampled strain y into 2F.

        They are the whitened antenna responses at the n emission times `tau`, in seconds into the
        span. The two filter outputs at frequency f are Σ ∫ w·y·exp(−2πi·f·τ) dτ, summed over the
        detectors, and their squared moduli add up to 2F.
        """
        live = np.array([series.live_time for series in self.series])
        taps = whitened_filters(self.five_vector_filters) / live[:, np.newaxis, np.newaxis]
        return taps @ np.exp(-2j * np.pi / SIDEREAL_DAY * np.outer(HARMONICS, tau))

    def flattened(
        self,
        waves: Sequence[np.ndarray],
        arrivals: Sequence[np.ndarray],
        frequency: float,
        tau: np.ndarray | None = None,
    ) -> tuple[np.ndarray, float]:
        """Return an injected wave as the noise's flattening scales it, and how loud it may become.

        For each detector, `waves` has the wave's terms of the two filter outputs (whose squares add
        up to 2F) in blocks of time, shape (2, blocks), and `arrivals` has its frequency at that
        detector in each block, in Hz. `frequency` is the wave's at the source. `tau` has the
        blocks' emission times in seconds of the span, and is needed if there are several runs.

        The first result is the sum over the detectors, shape (2, blocks), with the gains applied by
        which their noise spectra were flattened. The second is the factor on the wave's amplitude
        from which the flattening could take the wave itself for a line, and push it down.
        """
        own = list(zip(arrivals, self.gains, self.series, strict=True))
        parts = [
            wave * (gain.at(arrival, tau) * series.gain(frequency))
            for wave, (arrival, gain, series) in zip(waves, own, strict=True)
        ]
        total, excess = np.sum(parts, axis=0), 1e-300
        for part, (arrival, gain, series) in zip(parts, own, strict=True):
            # Each block's share of SNR²/2, against the noise's one for each Fourier power.
            power = (total.sum(axis=1).conj() @ part).real / 2
            if not series.cadence:
                excess = max(excess, gain.excess(arrival, power, tau))
        return total, math.sqrt(HARMLESS / excess)

    def outputs(
        self, orbit: Orbit, whole: Sampling, length: int, steady: float = STEADY_TIME
    ) -> np.ndarray:
        """Return two complex time series, shape (2, `length`), whose FFTs' powers add up to 2F.

        Each detector's band is resampled for a star on `orbit` at the emission times `whole`,
        multiplied by its two whitened antenna responses, and added; the rest of the `length` is
        zero. The responses are held constant for `steady` seconds. The next call overwrites the
        array.
        """
        if self._table.shape == (2, length):
            self._table[...] = 0
        else:
            self._table = np.zeros((2, length), np.complex64)
        chunk = max(1, int(steady / whole.step))
        batch = max(1, _BATCH // chunk) * chunk
        for start in range(0, whole.count, batch):
            count = min(batch, whole.count - start)
            part = replace(whole, first=whole.first + start, count=count)
            middles = part.first + np.arange(0, count, chunk) + (chunk - 1) / 2
            filters = self.filters(middles * part.step)
            for series, timing, both in zip(self.series, self.timings, filters, strict=True):
                samples = resample_onto(series, timing, orbit, part).view(np.float32)
                factors = (both * (series.scale * part.step)).astype(np.complex64)
                for factor, output in zip(factors, self._table[:, start:], strict=True):
                    add_filtered(samples, factor, chunk, output.view(np.float32))
        return self._table
