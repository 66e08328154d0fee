"""The data along one frequency and orbit, in blocks of a few minutes, and their likelihood.

A wave with complex amplitudes a (those of `Signal.complex_amplitudes`) gives a block the mean
`weight`·(a·`response`), and noise gives it the variance `weight`. Any set of blocks then has

    F = Σ response·value,    M = Σ weight·response·responseᵀ,    â = M⁻¹F,    2F = 2·Fᴴ·â.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import ducc0
import numpy as np

from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL
from fivevec.followup.kernels import demodulated_sums
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.response import sidereal_response
from fivevec.physics.timing import Timing, cubic_coefficients
from fivevec.physics.waveform import Signal
from fivevec.search.floor import Gain

#: The seconds of the longest block. Margin: the antenna pattern hardly turns in that time.
BLOCK = 4 * CELL

#: Hz. A track that is shifted further than this is better demodulated anew. Derived: a wave
#: 1/`BLOCK` from the new frequency would show in it with the share shift·`BLOCK` = 3e-4 of its
#: amplitude. Two fits that are closer than this count as the same frequency.
FAR_SHIFT = 0.1 / SIDEREAL_DAY

# An orbit has at least this many blocks, if cells are short enough. Derived: averaging over a block
# then hides no more than (π/24)²/6 = 0.3% of a change of the orbit.
_BLOCKS_PER_ORBIT = 24

# The even times in a sidereal day that `transform` uses. Derived: about one for each `BLOCK`.
_BLOCKS_PER_DAY = 336


@dataclass(frozen=True)
class Track:
    """Strain that is demodulated along one frequency and orbit, and summed in short blocks.

    The blocks with data, of all detectors, lie along the last axis of each array, and each lasts
    `seconds`. `detector` numbers their detector, `tau` is their emission time in seconds after the
    start of the span, and `arrival` the wave's frequency at the detector in Hz. `response` has the
    two antenna patterns. `weight` is the inverse variance of a block's complex strain, and `value`
    is that strain times the weight. `share` is a block's part of the search's own Fourier
    amplitude, in strain. `pauses` has the start and end of each time between two runs, in seconds
    of the span.
    """

    detector: np.ndarray
    tau: np.ndarray
    arrival: np.ndarray
    response: np.ndarray
    value: np.ndarray
    weight: np.ndarray
    share: np.ndarray
    seconds: float = BLOCK
    pauses: tuple[tuple[float, float], ...] = ()

    @classmethod
    def joined(cls, tracks: Sequence["Track"]) -> "Track":
        """Return several series of demodulated strain, usually one for each detector, as one.

        Their blocks of a few minutes are put one after another, and are not sorted by time.
        """
        arrays = {name: np.concatenate([getattr(t, name) for t in tracks], -1) for name in _ARRAYS}
        return cls(**arrays, seconds=tracks[0].seconds, pauses=tracks[0].pauses)

    def where(self, chosen: np.ndarray) -> "Track":
        """Return the demodulated strain in only those of its short blocks that `chosen` picks.

        `chosen` is a mask, or an array of indices, which also sets the order.
        """
        return replace(self, **{name: getattr(self, name)[..., chosen] for name in _ARRAYS})

    def by_detector(self) -> list["Track"]:
        """Return the demodulated strain of each detector that has any, in the detectors' order."""
        return [self.where(self.detector == n) for n in np.unique(self.detector)]

    def shifted(self, offset: float) -> "Track":
        """Return the strain as if it had been demodulated at a frequency `offset` Hz higher.

        Only the phases of its sums over a few minutes change, so the offset must not be more than a
        few sidereal frequencies.
        """
        return self.turned(offset * self.tau)

    def turned(self, cycles: np.ndarray) -> "Track":
        """Return the demodulated strain with each of its short blocks times exp(−2πi·`cycles`)."""
        turn = np.exp(-2j * np.pi * cycles)
        return replace(self, value=self.value * turn, share=self.share * turn)

    def gain(self, gains: Sequence[Gain]) -> np.ndarray:
        """Return the factor by which the flattening of noise and lines scaled each block of strain.

        `gains` has each detector's factors against frequency, run by run. They are read at the
        wave's Doppler-shifted frequency in each block, which lasts a few minutes.
        """
        return np.choose(self.detector, [each.at(self.arrival, self.tau) for each in gains])

    def flattened(self, gains: Sequence[Gain]) -> "Track":
        """Return the demodulated strain reweighted for a flattening that its data have had.

        `gains` has the factors by which each detector's noise and lines were scaled, against
        frequency. With the new weights, fitted amplitudes are true strain again, and times on a
        line count less.
        """
        gain = self.gain(gains)
        return replace(self, value=self.value * gain, weight=self.weight * gain**2)

    def kept_share(self, gains: Sequence[Gain]) -> float:
        """Return the share of the best-fitting wave's SNR² that scaling down the lines has left.

        `gains` has each detector's factors of that flattening. This demodulated strain must come
        from `flattened`, with the same gains.
        """
        power = self.weight * np.abs(self.wave) ** 2
        return float(power.sum() / np.sum(power / self.gain(gains) ** 2))

    @property
    def paused(self) -> float:
        """The seconds of the span that lie between its runs."""
        return sum(end - start for start, end in self.pauses)

    @property
    def elapsed(self) -> np.ndarray:
        """Each block's emission time in seconds, by a clock that stops between the runs."""
        return self.tau - sum(
            np.clip(self.tau - start, 0, end - start) for start, end in self.pauses
        )

    @property
    def covariance(self) -> np.ndarray:
        """The 2×2 covariance M⁻¹ of the estimated complex amplitudes, in strain²."""
        information = (self.response * self.weight) @ self.response.T
        return np.linalg.pinv(information, rtol=1e-9, hermitian=True)

    @property
    def whitened(self) -> np.ndarray:
        """Two real filters w, of shape (2, blocks), for which the two |w·`value`|² add up to 2F.

        They are mixtures of the + and × antenna patterns, at each short block of demodulated
        strain, whose outputs are independent in noise.
        """
        variances, directions = np.linalg.eigh(self.covariance)
        return (directions * np.sqrt(2 * np.maximum(variances, 0))).T @ self.response

    @property
    def amplitudes(self) -> np.ndarray:
        """The two complex amplitudes, of the + and × patterns, that fit best, in strain."""
        return self.covariance @ (self.response @ self.value)

    @property
    def wave(self) -> np.ndarray:
        """The best-fitting wave's complex strain in each short block of the demodulated data.

        It is the fitted + and × amplitudes times the antenna patterns.
        """
        return self.amplitudes @ self.response

    @property
    def two_f(self) -> float:
        """The coherent 2F. Its mean in noise is 4."""
        return 2 * float(np.vdot(self.response @ self.value, self.amplitudes).real)


_ARRAYS = [field.name for field in fields(Track) if field.name not in ("seconds", "pauses")]


def demodulate(
    series: BandSeries,
    timing: Timing,
    frequency: float,
    orbit: Orbit,
    detector: int = 0,
    fdot: float = 0.0,
) -> Track:
    """Return one detector's band with the phase of a wave taken out, summed in short blocks.

    The wave has this mean `frequency` in Hz and this `orbit`, and drifts by `fdot` Hz/s. The band
    must have data. A block lasts 256 s, or down to 64 s for a short orbit, and empty ones are left
    out. The blocks are weighted by inverse noise variance, and labelled with the number `detector`.
    """
    if series.grid.breaks:
        runs = [run for run in series.by_run() if run.samples.size]
        parts = [demodulate(run, timing, frequency, orbit, detector, fdot) for run in runs]
        for run, part in zip(runs, parts, strict=True):
            part.share[:] *= run.live_time / series.live_time
        edges = (series.grid.epoch - timing.epoch + CELL * np.array(series.grid.breaks)).tolist()
        return replace(Track.joined(parts), pauses=tuple(zip(edges[::2], edges[1::2], strict=True)))
    seconds: float = BLOCK
    while orbit.asini and seconds > max(CELL, orbit.period / _BLOCKS_PER_ORBIT):
        seconds /= 2
    cells = round(seconds / CELL)
    grid, size = series.grid, cells * series.grid.per_cell
    longest = max(1, min(size, int(orbit.smooth_time(frequency) * grid.rate)))
    chunk = next(count for count in range(longest, 0, -1) if size % count == 0)
    firsts = np.arange(0, grid.cells, cells)
    nodes = np.arange(-1, len(firsts) * size // chunk + 2) * (chunk / grid.rate)
    start = grid.epoch - timing.epoch
    cycles = Signal(frequency, 0, orbit=orbit, fdot=fdot).cycles(timing, start + nodes)
    phase = cubic_coefficients(cycles - grid.heterodyne * nodes)
    sums = demodulated_sums(series.samples.view(np.float32), phase, chunk)
    sums = sums.reshape(len(firsts), -1).sum(axis=1) * (series.scale / grid.rate)

    window = series.window.astype(float)
    exposure = np.add.reduceat(window, firsts) * CELL
    # The two-sided density of the analytic series is twice the one-sided PSD.
    variance = np.add.reduceat(2 * series.psd * series.weight * window, firsts) * CELL
    on = variance > 0
    factor = exposure[on] * series.gain(frequency)
    t = start + CELL * firsts[on] + seconds / 2
    return Track(
        detector=np.full(len(t), detector),
        tau=timing.emission_time(t, orbit),
        arrival=np.diff(cycles[1 : -1 : size // chunk])[on] / seconds,
        response=sidereal_response(timing.response, t),
        value=sums[on] * factor / variance[on],
        weight=factor**2 / variance[on],
        share=sums[on] / series.live_time,
        seconds=seconds,
    )


def demodulate_all(
    data: Iterable[tuple[BandSeries, Timing]], frequency: float, orbit: Orbit, fdot: float = 0.0
) -> Track:
    """Return all detectors' bands demodulated at one `frequency` (Hz) and `orbit`, as one `Track`.

    `data` has each detector's band, which must not be empty, and its timing. The detectors are
    numbered in that order, and the strain is summed in blocks of a few minutes. The frequency
    drifts by `fdot` Hz/s about its mean.
    """
    parts = [demodulate(*pair, frequency, orbit, n, fdot) for n, pair in enumerate(data)]
    return Track.joined(parts)


def binned(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Return the sums of complex `values` that share an `index`, in at least `size` bins."""
    return np.bincount(index, values.real, size) + 1j * np.bincount(index, values.imag, size)


def segment_spectra(
    track: Track,
    duration: float,
    segments: int,
    offsets: np.ndarray,
    kept: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the antenna-pattern filters' outputs F and information matrices M, in equal segments.

    The demodulated strain `track` spans `duration` seconds, and is cut into so many `segments`. F
    is Σ pattern·weighted strain, of shape (2, segments, offsets), for frequencies `offsets` Hz from
    that of the demodulation, with the phase at the middle of each segment. M is Σ
    weight·pattern·patternᵀ, of shape (segments, 2, 2), so that 2F = 2·Fᴴ·M⁻¹·F. If `kept` has the
    numbers of some segments, only those are returned.
    """
    length = duration / segments
    slots = math.ceil(min(24 * length * np.abs(offsets).max(), length / 64)) + 1
    slot = (track.tau * (slots / length)).astype(int).clip(0, segments * slots - 1)
    sums = [binned(slot, row * track.value, segments * slots) for row in track.response]
    times = ((np.arange(slots) + 0.5) / slots - 0.5) * length
    chosen = slice(None) if kept is None else kept
    turns = np.exp(-2j * np.pi * np.outer(times, offsets))
    outputs = np.reshape(sums, (2, segments, slots))[:, chosen] @ turns
    products = (track.response[:, np.newaxis] * track.response * track.weight).reshape(4, -1)
    information = np.array([np.bincount(slot // slots, row, segments) for row in products])
    return outputs, information.T.reshape(segments, 2, 2)[chosen]


def transform(values: np.ndarray, tau: np.ndarray, per_day: int) -> np.ndarray:
    """Return the spectrum Σ values·exp(−2πi·f·τ) of `values` at `tau` seconds, in FFT order.

    The frequencies f are spaced `per_day` to a sidereal frequency, and reach ±2 mHz. Each value is
    moved to the nearest of a row of even times, which keeps its phase to 0.07 rad within 7 sidereal
    frequencies of zero.
    """
    size = per_day * _BLOCKS_PER_DAY
    slot = np.rint(tau * (_BLOCKS_PER_DAY / SIDEREAL_DAY)).astype(int) % size
    even = binned(slot, values, size)
    return ducc0.fft.c2c(even, out=even)


def resolution(tau: np.ndarray, oversampling: int) -> int:
    """Return how many points a spectrum needs in 1/(sidereal day) Hz, as `transform`'s `per_day`.

    That gives at least `oversampling` points in each bin of 1/span, for data at the times `tau` in
    seconds. It is rounded up to a fast FFT length.
    """
    return ducc0.fft.good_size(oversampling * math.ceil(np.ptp(tau) / SIDEREAL_DAY + 1), True)
