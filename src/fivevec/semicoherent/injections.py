"""The amplitude from which each injection passes both stages, without scanning again.

Both stages need only the short series at the templates next to a wave, and that is linear in the
data. The wave's part is summed block by block. The noise is the band's own at the wave's frequency,
with its lines and glitches, but from the central disc and not from the wave's own orbit.
"""

import math
from collections.abc import Sequence

import numpy as np

from fivevec.limits.estimate import HIGHEST, LOWEST
from fivevec.physics.wander import drift_cycles
from fivevec.physics.waveform import Signal
from fivevec.search.network import NetworkBand
from fivevec.semicoherent.blocks import Exposure, rotation
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.records import Findings, slice_of
from fivevec.semicoherent.spectra import Spectra
from fivevec.semicoherent.two_stages import Nearby, TwoStages, overlaps, powers

# The bisection stops when it has the amplitude within this factor. Margin: the middle is then off
# by at most 0.75%, and a finer one costs time.
_PRECISION = 1.015


def detection_amplitudes(
    data: NetworkBand, design: Design, findings: Findings, signals: Sequence[Signal], scale: float
) -> np.ndarray:
    """Return for each injected wave the least H0 at which the search would recover it, or inf.

    A wave is recovered if it passes the semi-coherent search's first stage, its SNR grows steadily,
    and its score is above the threshold and every candidate in the band's `findings`. `scale` is a
    typical H0, in whose units the amplitudes from `LOWEST` to `HIGHEST` are tried. The result is
    inf if none of them is enough, or if the wave would be so loud that the flattening of the noise
    could take it for a line.
    """
    injector, generator = Injector(data, design), np.random.default_rng(0)
    spectra, scan = Spectra(data, design), findings.scan
    spectra.load(disc := design.tiling.disc(design.tiling.covering(design.geometry.centre)))
    found = []
    for signal in signals:
        nearest = round((signal.frequency - design.band.low) / spectra.segments.bin_width)
        index, near = min(nearest, design.bins - 1), injector.nearby(signal)
        noise = spectra.short_series(index, generator.choice(disc.rings.points), near.tracks[0])
        level = scan.levels[slice_of(design.band, np.array(signal.frequency))]
        found.append(injector.least_h0(signal, near, noise, level, findings.level, scale))
    return np.array(found)


class Injector:
    """Computes the short series of injected waves in a band, and takes them through both stages."""

    def __init__(self, data: NetworkBand, design: Design) -> None:
        """Set up both stages of the semi-coherent search, for taking injected waves through them.

        `data` is the flattened band in all detectors, and `design` gives the search's segments and
        templates. Each detector's Doppler shift and the source's spin-down are tabulated against
        time.
        """
        self._data, self.search = data, TwoStages(design, Exposure(data).blocks(design.segments()))
        around = self.search.blocks.tau + np.array([[-0.5], [0.5]])
        self._doppler = [np.diff(timing.delay(around), axis=0)[0] for timing in data.timings]
        self._drift = np.diff(data.timings[0].source.spindown_cycles(around), axis=0)[0]

    def nearby(self, signal: Signal) -> Nearby:
        """Return the templates, tracks and bin at which the first stage could find a wave."""
        segments = self.search.blocks.segments
        ends = segments.middles + np.array([[-0.5], [0.5]]) * segments.length
        path = np.diff(self._cycles(signal, ends), axis=0)[0] / segments.length
        return self.search.nearby(signal.orbit, signal.frequency, path)

    def _cycles(self, signal: Signal, tau: np.ndarray) -> np.ndarray:
        """Return the cycles of a wave's wander and drift that the resampling leaves, at `tau`."""
        design = self.search.design
        duration = design.geometry.duration
        return signal.wandered(duration, tau) - drift_cycles(design.middle_drift, duration, tau)

    def wave(self, signal: Signal, near: Nearby) -> tuple[np.ndarray, float]:
        """Return an injected wave's filter outputs for H0 = 1, and the H0 up to which they scale.

        The two outputs are summed in blocks of time, shape (2, blocks), and have no noise. They are
        taken at the template and the frequency bin `near` the wave. From that H0 on, the flattening
        of the noise could take the wave for a line, and push it down.
        """
        data, blocks, geometry = self._data, self.search.blocks, self.search.design.geometry
        tau, frequency = blocks.tau, signal.frequency
        delay = signal.orbit.delay(tau, geometry.epoch)
        turns = (frequency - near.frequency) * tau + self._cycles(signal, tau)
        turns += frequency * (near.frame.delay(tau, geometry.epoch) - delay)
        orbital_stretch = 1 + signal.orbit.delay(tau + 1, geometry.epoch) - delay
        drifted = self._drift + signal.fdot * (tau - geometry.duration / 2)
        emitted = (frequency + drifted) / orbital_stretch
        amplitudes = np.exp(1j * signal.phi0) * signal.polarisation
        arrivals = [emitted * (1 + doppler) for doppler in self._doppler]
        by_detector = [amplitudes @ each for each in blocks.response]
        total, ceiling = data.flattened(by_detector, arrivals, frequency, tau)
        return total * rotation(math.tau * (turns % 1)), ceiling

    def least_h0(
        self,
        signal: Signal,
        near: Nearby,
        noise: np.ndarray,
        level: float,
        score: float,
        scale: float,
    ) -> float:
        """Return the least H0 at which a wave, added to `noise`, passes both stages of the search.

        `noise` is the two filter outputs summed in blocks of time, shape (2, blocks). The wave's
        power summed over the segments must be above `level` somewhere `near` it, its log Bayes
        factor above `score`, and its SNR must grow steadily. H0 is sought from `LOWEST` times
        `scale` up. The result is inf if it takes more than `HIGHEST` times `scale`, or so much that
        the flattening of the noise could take the wave for a line.
        """
        wave, ceiling = self.wave(signal, near)
        wave = (wave * scale).astype(np.complex64)
        of_wave, of_noise = self.search.spectra(near, wave), self.search.spectra(near, noise)
        # At the amplitude size·scale, the first stage's sums are a + b·size + c·size².
        a, c = powers(of_noise), powers(of_wave)
        b = 2 * overlaps(of_wave, of_noise)

        def passes(size: float) -> bool:
            """Tell whether the injected wave passes the second stage at H0 = `size`·`scale`.

            Its log Bayes factor must be above `score`, and its SNR must grow steadily with time.
            """
            sums = a + size * (b + size * c)
            fit = self.search.fit_loudest(near, noise + np.float32(size) * wave, sums)
            return fit is not None and fit.score > score and fit.unevenness < 1

        with np.errstate(divide="ignore", invalid="ignore"):
            roots = (np.sqrt(b * b + 4 * c * np.maximum(level - a, 0)) - b) / (2 * c)
        low = high = max(float(np.nanmin(roots, initial=HIGHEST)), LOWEST)
        highest, step = min(HIGHEST, ceiling / scale), 1.1
        while high < highest and not passes(high):
            low, high, step = high, high * step, step**1.5
        while high < highest and high > _PRECISION * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if passes(middle) else (middle, high)
        return scale * math.sqrt(low * high) if high < highest else math.inf
