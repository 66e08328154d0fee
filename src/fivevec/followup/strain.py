"""A band's data as the follow-up sees them: as they were extracted, or with their lines flattened.

The flattening cannot tell a line from a loud wave that dwells on one frequency, as near a pole of
the ecliptic. Such a wave is therefore taken out before the rest is flattened, and then put back.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.simulation.inject import add_wave
from fivevec.followup.checks import Uncorrected
from fivevec.followup.fit import Fit
from fivevec.followup.records import Seed
from fivevec.followup.track import Track, demodulate, demodulate_all
from fivevec.physics.orbit import Orbit
from fivevec.physics.response import sidereal_response
from fivevec.physics.timing import Timing
from fivevec.physics.waveform import Signal
from fivevec.search.floor import HARMLESS, Gain, flatten

#: The band and the timing of each detector.
Data = Sequence[tuple[BandSeries, Timing]]


@dataclass(frozen=True)
class Strain:
    """One band's strain as it was extracted, in each detector that has `data`."""

    data: Data

    @property
    def timing(self) -> Timing:
        """The first detector's timing, for the epoch and the duration that all detectors share."""
        return self.data[0][1]

    @cached_property
    def uncorrected(self) -> list[Uncorrected]:
        """Each detector's spectrum of lines: the top SNR² in each 1 mHz, not Doppler-corrected."""
        return [Uncorrected.of(series) for series, _ in self.data]

    def track(self, seed: Seed) -> Track:
        """Return all detectors' data demodulated at a seed's frequency and orbit."""
        return demodulate_all(self.data, seed.frequency, seed.orbit, seed.fdot)


@dataclass(frozen=True)
class FlattenedStrain(Strain):
    """One band's strain after `flatten` has scaled its lines down to the noise floor.

    `gains` has the factors that each detector got, and `fastest` and `detail` are the arguments
    that `flatten` was given. `extracted` returns a named detector's series as it was before, in a
    copy that may be changed. Only one such copy is held at a time.
    """

    gains: Sequence[Gain]
    fastest: Orbit
    detail: float
    extracted: Callable[[str], BandSeries]

    def track(self, seed: Seed) -> Track:
        """Return the data with lines scaled down, demodulated at a seed's frequency and orbit.

        The weights allow for that scaling, so that fitted amplitudes are true strain.
        """
        return super().track(seed).flattened(self.gains)

    def flattens(self, along: Track) -> bool:
        """Tell whether a wave is so loud that it may have been scaled down like a line.

        The wave is the one that best fits the demodulated strain `along`. Margin: it counts as that
        if, at some frequency in some detector and run, it adds half the excess power that
        `HARMLESS` allows. Heterodyned data are never scaled.
        """
        power = along.weight * np.abs(along.wave) ** 2
        for n, ((series, _), gain) in enumerate(zip(self.data, self.gains, strict=True)):
            own = along.detector == n
            excess = gain.excess(along.arrival[own], power[own], along.tau[own])
            if not series.cadence and excess > HARMLESS / 2:
                return True
        return False

    @cached_property
    def unflattened_spectra(self) -> list[Uncorrected]:
        """Each detector's spectrum of lines from before they were scaled down to the noise floor.

        It has the loudest SNR² in each 1 mHz, without a Doppler correction.
        """
        return [Uncorrected.of(series) for series, _ in self._copies()]

    def unflattened_track(self, seed: Seed) -> Track:
        """Return the data with lines still whole, demodulated at a seed's frequency and orbit."""
        return demodulate_all(self._copies(), seed.frequency, seed.orbit, seed.fdot)

    def track_sparing(self, fit: Fit) -> Track:
        """Return the data demodulated at a fitted wave, with lines scaled down but the wave whole.

        The wave is subtracted from a copy of the original data. The rest is flattened anew and
        demodulated at the `fit`'s best frequency and orbit, and the wave is added back.
        """
        seed, amplitudes = fit.best, fit.along.amplitudes
        parts, gains = [], []
        for n, (series, timing) in enumerate(self._copies()):
            for run in series.by_run():
                if run.samples.size:
                    _add_fitted_wave(run, timing, fit, -amplitudes)
            gains.append(flatten(series, timing, self.fastest, self.detail))
            parts.append(demodulate(series, timing, seed.frequency, seed.orbit, n, seed.fdot))
        rest = Track.joined(parts).flattened(gains)
        wave = amplitudes @ rest.response
        if fit.phases:
            wave *= np.exp(2j * np.pi * fit.phases.cycles(rest.tau))
        shares = [part.weight / part.weight.sum() for part in rest.by_detector()]
        return replace(
            rest,
            value=rest.value + rest.weight * wave,
            share=rest.share + np.concatenate(shares) * wave,
        )

    def _copies(self) -> Iterator[tuple[BandSeries, Timing]]:
        """Yield each detector's (band, timing), the band a new copy with its lines still whole."""
        return ((self.extracted(series.detector), timing) for series, timing in self.data)


def _add_fitted_wave(series: BandSeries, timing: Timing, fit: Fit, amplitudes: np.ndarray) -> None:
    """Add a wave with a fit's phase and these two complex `amplitudes` to a band, in place."""
    seed, start = fit.best, series.grid.epoch - timing.epoch
    steady = Signal(seed.frequency, 0, orbit=seed.orbit, fdot=seed.fdot)

    def cycles(t: np.ndarray) -> np.ndarray:
        """Return the wave's phase in cycles, at `t` seconds after the band's first sample."""
        found = steady.cycles(timing, start + t)
        if fit.phases:
            found += fit.phases.cycles(timing.emission_time(start + t, seed.orbit))
        return found

    envelope = amplitudes @ sidereal_response(timing.response, series.cell_times(timing.epoch))
    window = series.window * series.gain(seed.frequency)
    smooth_time = seed.orbit.smooth_time(seed.frequency)
    add_wave(series.samples, series.grid, envelope, cycles, smooth_time, window)
