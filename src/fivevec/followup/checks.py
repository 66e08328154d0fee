"""The four tests of a candidate: Doppler shift, steady growth, agreement of detectors, and noise.

Each test gives a figure and a limit, and a candidate fails if the figure is above the limit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import ducc0
import numpy as np
from scipy.special import chndtrix

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, Grid
from fivevec.followup.track import Track
from fivevec.physics.orbit import Orbit
from fivevec.search.fourier import fast_size

#: A test's figure, and the largest figure that passes.
Outcome = tuple[float, float]

#: The probability that noise makes a true wave fail the test of growth, or that of detectors.
#: Margin: a larger value rejects more true waves, and a smaller one passes more artefacts.
FALSE_DISMISSAL = 1e-4

#: The shares of a wave's 2F that may be uneven in time, as in a sideband of a wrong orbit, and
#: between detectors, as from calibration. They are the non-centralities of the two χ² limits.
#: Margin: without them every loud wave would fail. Larger shares pass more transients, and more
#: artefacts of one detector.
UNEVEN_GROWTH, UNEVEN_DETECTORS = 0.25, 0.1

#: The number of a band's bins that Gaussian noise is expected to lift to the 2F at which a
#: candidate passes the test of noise. Margin: the customary 1%, which is paid again in each band.
#: Detections are decided by the p-value of the whole search.
FALSE_ALARM = 0.01

#: The parts of equal weight in the test of growth. Margin: more parts resolve shorter transients,
#: but add degrees of freedom to the χ².
PARTS = 16

#: A peak can be told from a louder line if more than this share of its weight lies clear of the
#: line. Margin: a smaller share excuses lines on less evidence, and a larger one rejects more waves
#: that cross a line.
CLEAR_SHARE = 0.25

# A wrong orbit's sidebands leak into each other in a part that is shorter than this many orbits,
# and then this multiple of 2F may be uneven. Margin: both were chosen by trial, so that sidebands
# of true waves pass in short spans. A transient that lasts a tenth of the span still fails, as at
# least 6 times its 2F is uneven.
_ORBITS_PER_PART, _UNEVEN_SHORT_PARTS = 4, 2.0

# The share of 2F that may be uneven in the strict test. Margin: a larger share passes more
# sidebands of a transient, and a smaller one rejects more loud waves beside one.
_STRICTLY_UNEVEN = 0.05

# Hz. The spectrum of lines keeps its loudest bin in each such step. Margin: a wider step blames a
# peak on lines that it does not meet, and a narrower one costs memory.
_LINE_STEP = 1e-3

# The least squared SNR of a line. Derived: Gaussian noise exceeds it with the probability
# exp(−50/2), which is one bin in 7e10.
_LINE_POWER = 50


@dataclass(frozen=True)
class Uncorrected:
    """One detector's spectrum of a band, without a Doppler correction, in which lines stand out.

    `by_run` has a row for each run of the `grid`, with the squared SNR of that run's loudest
    sinusoid in the 1 mHz around each `frequency` (Hz). It can be compared with 2F.
    """

    frequency: np.ndarray
    by_run: np.ndarray
    grid: Grid

    @property
    def power(self) -> np.ndarray:
        """The squared SNR of the loudest sinusoid of any run, around each `frequency`."""
        return self.by_run.max(axis=0)

    @classmethod
    def of(cls, series: BandSeries) -> "Uncorrected":
        """Return the squared SNR of the loudest sinusoid in each 1 mHz of a detector's band.

        It comes from one Fourier transform of each run, without a Doppler correction. The band must
        have data.
        """
        grid, runs = series.grid, series.by_run()
        longest = max(run.samples.size for run in runs)
        # Over a short span a signal hardly moves, and a line must not hide between two bins.
        size = fast_size(max(longest, min(4 * longest, 2**22)))
        firsts = np.arange(0, size, math.ceil(_LINE_STEP * size / grid.rate))
        frequency = grid.heterodyne + (firsts - size // 2) * (grid.rate / size) + _LINE_STEP / 2
        return cls(frequency, np.array([_loudest(run, size, firsts) for run in runs]), grid)


def _loudest(run: BandSeries, size: int, firsts: np.ndarray) -> np.ndarray:
    """Return the squared SNR of a run's loudest sinusoid in each group of bins; 0 without data.

    The bins are those of an FFT of `size` points, by rising frequency. Groups start at `firsts`.
    """
    if not run.samples.size:
        return np.zeros(len(firsts))
    padded = np.zeros(size, np.complex64)
    padded[: run.grid.size] = run.samples
    ducc0.fft.c2c(padded, out=padded)
    loudest = np.maximum.reduceat(np.fft.fftshift(np.abs(padded)), firsts).astype(float)
    variance = np.sum(2 * run.psd * run.weight * run.window) * CELL
    return 2 * (loudest * run.scale / run.grid.rate) ** 2 / variance


def doppler(track: Track, spectra: Sequence[Uncorrected]) -> Outcome:
    """Test whether a peak is an instrumental line; return (figure, largest figure that passes).

    `track` is the strain demodulated at the peak's frequency and orbit, and `spectra` has each
    detector's spectrum without Doppler correction, in which a line is louder. The figure is the
    squared SNR of the loudest line that the peak's Doppler-shifted frequency meets, summed over the
    detectors and the runs, and divided by the peak's 2F. The limit is 1. A wave may cross a line
    that has nothing to do with it, so the limit is infinite if the peak persists in the times when
    its frequency is away from all loud lines.
    """
    two_f, loudest, clear = track.two_f, 0.0, np.zeros(len(track.tau), bool)
    for blocks, frequency, power in _by_detector_and_run(track, spectra):
        part = track.where(blocks)
        sweep = np.abs(np.diff(part.arrival)) / np.maximum(np.diff(part.tau), part.seconds)
        # A track that sweeps at ḟ picks a line up from within √ḟ. Margin: three times that counts.
        near = _LINE_STEP + 3 * math.sqrt(sweep.max(initial=0))
        met = frequency > part.arrival.min() - near
        met &= frequency < part.arrival.max() + near
        loudest += power[met & (power > _LINE_POWER)].max(initial=0)
        # Margin: the track must also avoid lines with only a tenth of its 2F.
        lines = frequency[power > max(two_f / 10, _LINE_POWER)]
        below, above = np.searchsorted(lines, [part.arrival - near, part.arrival + near])
        clear[blocks] = below == above
    if loudest <= two_f:
        return loudest / two_f, 1.0
    rest = track.where(clear)
    share = rest.weight.sum() / track.weight.sum()
    # Derived: a wave keeps share·2F in the clear times. Margin: half of that is enough.
    excused = share > CLEAR_SHARE and rest.two_f > 0.5 * share * two_f
    return loudest / two_f, math.inf if excused else 1.0


def _by_detector_and_run(
    track: Track, spectra: Sequence[Uncorrected]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the indices of a `track`'s blocks in each detector's run, with its spectrum of lines.

    The spectrum is given as its frequencies in Hz and its squared SNRs.
    """
    for detector, spectrum in zip(np.unique(track.detector), spectra, strict=True):
        runs = np.where(track.detector == detector, spectrum.grid.run_at(track.tau), -1)
        for run, power in enumerate(spectrum.by_run):
            if len(blocks := np.flatnonzero(runs == run)):
                yield blocks, spectrum.frequency, power


def growth(track: Track, orbit: Orbit) -> tuple[Outcome, np.ndarray]:
    """Test whether the SNR grows as a steady wave's does; return (figure, limit) and a curve.

    `track` is the strain demodulated at the wave's frequency and `orbit`. The figure is the χ² of
    the best wave's amplitude among `PARTS` times of equal weight, and fails above the limit. Parts
    that hold few orbital periods get a looser limit, and are also tested joined in twos or fours.
    The outcome with the larger ratio of figure to limit is returned.

    The curve has the shape (4, `PARTS`). Its rows are, at the end of each part: the emission time
    in seconds of the span, the share of the weight so far, the SNR so far, and a steady wave's SNR.
    The last grows as √time, but for the turning of the antenna pattern.
    """
    track = track.where(np.argsort(track.tau, kind="stable"))
    wave = track.wave
    elapsed = np.cumsum(track.weight) / track.weight.sum()
    ends = np.searchsorted(elapsed, np.arange(1, PARTS + 1) / PARTS)
    ends = np.minimum(ends, len(wave) - 1)
    found = np.cumsum(wave.conj() * track.value)[ends]
    expected = np.cumsum(track.weight * np.abs(wave) ** 2)[ends]

    def steadiness(joined: int, uneven: float) -> Outcome:
        """Return the χ² of the wave's amplitude among intervals of time, and its upper limit.

        Each interval is `joined` of the span's parts of equal weight. The limit allows for the
        share `uneven` of 2F to be unsteady in a true wave.
        """
        gained, due = (np.diff(sums[joined - 1 :: joined], prepend=0) for sums in (found, expected))
        chi_squared = 2 * np.sum(np.abs(gained - due)[due > 0] ** 2 / due[due > 0])
        limit = chndtrix(1 - FALSE_DISMISSAL, 2 * (len(due) - 1), uneven * track.two_f)
        return float(chi_squared), float(limit)

    shortest = _ORBITS_PER_PART * orbit.period if orbit.asini else 0
    joined = next((n for n in (1, 2) if n * np.ptp(track.elapsed) / PARTS >= shortest), 4)
    outcomes = steadiness(joined, UNEVEN_GROWTH), steadiness(1, _UNEVEN_SHORT_PARTS)
    snr = found.real * np.sqrt(2 / expected)
    curve = np.array([track.tau[ends], elapsed[ends], snr, np.sqrt(2 * expected)])
    return max(outcomes, key=lambda outcome: outcome[0] / outcome[1]), curve


def strict_growth(curve: np.ndarray) -> Outcome:
    """Test a `curve` of `growth` more strictly, in four parts; return (figure, limit).

    The figure is the χ² of the wave's real amplitude among the parts.
    """
    *_, snr, steady = curve[:, PARTS // 4 - 1 :: PARTS // 4]
    gained, due = (np.diff(each * steady, prepend=0) for each in (snr, steady))
    chi_squared = np.sum((gained - due)[due > 0] ** 2 / due[due > 0])
    limit = chndtrix(1 - FALSE_DISMISSAL, 3, _STRICTLY_UNEVEN * steady[-1] ** 2)
    return float(chi_squared), float(limit)


def detectors(track: Track) -> Outcome:
    """Test whether all detectors see the same wave; return (figure, largest figure that passes).

    `track` is their strain, demodulated at the wave's frequency and orbit. The figure is the sum of
    the single detectors' 2F less the coherent 2F, a χ² with four degrees of freedom for each
    detector after the first. The limit grows with 2F, to allow for errors of calibration. With one
    detector, figure and limit are NaN, which passes.
    """
    parts, two_f = track.by_detector(), track.two_f
    if len(parts) < 2:
        return math.nan, math.nan
    limit = chndtrix(1 - FALSE_DISMISSAL, 4 * (len(parts) - 1), UNEVEN_DETECTORS * two_f)
    return sum(part.two_f for part in parts) - two_f, float(limit)


def noise(two_f: float, bins: float) -> Outcome:
    """Return how many of so many `bins` Gaussian noise should lift to this 2F, and `FALSE_ALARM`.

    A peak fails the test of noise if the first is above the second. Derived: 2F in noise is a χ²
    with four degrees of freedom, whose tail is (1 + F)·exp(−F).
    """
    half = two_f / 2
    return bins * (1 + half) * math.exp(-half), FALSE_ALARM
