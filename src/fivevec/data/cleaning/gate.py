"""Taking loud, broad glitches and short runs of dead data out of a baseband.

Short frames are compared, bin by bin, with their median over a couple of minutes, which whitens
them. Asking for most bins of an octave keeps a line that wanders or switches on from being gated.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from ducc0 import fft

from fivevec.data.cleaning.dead import QUIET, USUAL_QUANTILE
from fivevec.data.cleaning.dropped import ZONES, Ledger
from fivevec.data.cleaning.taper import TAPER, fade
from fivevec.data.grid import CELL
from fivevec.data.segments import merge, runs, subtract, total
from fivevec.data.shortfft import Baseband, Piece, windows

#: A frame is gated when most bins of one octave have this many times their median power. Margin:
#: one bin of Gaussian noise gets there with a chance of 2⁻⁵⁰. A lower value would gate weak
#: glitches at the cost of more holes, and a higher one would leave louder glitches to the weights.
THRESHOLD = 50.0

# A frame lasts half a second, or as long as it takes to hold the wanted frequency bins. A range
# with fewer than `_MIN_BINS` is not judged by itself. Margins: with fewer bins, noise or a line
# could pass for a fault; more would need longer frames, which miss short dropouts.
_WANTED_BINS, _MIN_BINS = 32, 8

# Frames per window, which overlap by half, and the fewest that give a median. Margins: fewer frames
# would give a noisier median, and more would follow changes of the noise more slowly.
_FRAMES, _MIN_FRAMES = 512, 30

# The frames that are transformed together, so that they stay in the CPU's cache. This affects only
# speed.
_AT_ONCE = 128

# Dead data are judged by the median of this many windows, and are taken for usual once they fill
# most of them. Margin: a longer memory would drop more data after a real improvement. Data that
# stay dead for longer are found later, by `dropped.dead_times`.
_MEMORY = 5

# Data within this factor of the amplitude of the best fifth so far have only recovered. Margin: a
# larger factor would keep shallow dead data, and a smaller one would drop good data after a loud
# period.
_FAMILIAR = 2.0

# Beside dead data, frames are dropped until their amplitude over the usual one is within these
# bounds again. Margin: wider bounds would keep more of a fade, and narrower ones would drop more
# good frames.
_NORMAL = (0.85, 1.5)

# A list of faults that is empty.
_NONE = np.empty((0, 2), int)


@dataclass(frozen=True)
class _UsualSpectrum:
    """The usual spectrum of a window's frames, against which each frame is judged.

    `amplitude` is the median modulus in each frequency bin. `ratio` is the median over the frames
    of their mean ratio to `amplitude`. `level` is `ratio` times the geometric mean of `amplitude`.
    """

    amplitude: np.ndarray
    level: float
    ratio: float


def remove_faults(
    pieces: Iterable[Piece], baseband: Baseband, held: np.ndarray, gate: bool, ledger: Ledger
) -> Iterator[Piece]:
    """Yield the data with short dead times faded out, and with glitches too if `gate` is set.

    Dead data have far less noise than usual, and a glitch is loud in most of an octave. The data
    come and go as `pieces`, runs of complex heterodyned strain with the sampling `baseband`. `held`
    lists the (low, high) ranges in Hz that they fill. The lost seconds and the noise level are
    noted in `ledger`. Data that are too narrow in frequency to be judged pass unchanged.
    """
    finder = _FaultFinder(baseband, held, ledger)
    if finder.inside.sum() < _MIN_BINS:
        yield from pieces
        return
    hop, rate = finder.size // 2, baseband.rate
    # A taper reaches into the next window and the last, so each waits for its successor.
    recent: deque[dict[str, np.ndarray]] = deque(maxlen=3)
    waiting = None
    for window in windows(pieces, _FRAMES * hop, hop):
        recent.append(finder.faults(window, gate))
        if waiting is not None:
            yield _fade_out(waiting, recent, rate, ledger)
        waiting = window.part(hop, len(window.samples) - hop)
    if waiting is not None:
        yield _fade_out(waiting, recent, rate, ledger)


def _fade_out(
    piece: Piece, faults: Iterable[dict[str, np.ndarray]], rate: int, ledger: Ledger
) -> Piece:
    """Return the run of samples `piece`, tapered to zero in place at its dropouts and glitches.

    Each of `faults` has the dropouts under 'quiet' and the glitches under 'gated', as (first, end)
    rows of sample indices from GPS zero. `rate` is in samples a second. The lost seconds are noted
    in `ledger` by cause.
    """
    size, bad, factor = len(piece.samples), np.empty((0, 2)), None
    kept = 0.0
    for cause in ("quiet", "gated"):
        if not any(len(found[cause]) for found in faults):
            continue
        own = (np.concatenate([found[cause] for found in faults]) - piece.first) / rate
        own = own[(own[:, 1] > -TAPER) & (own[:, 0] < size / rate + TAPER)]
        if len(own):
            before = kept if len(bad) else float(piece.factor.sum(dtype=float))
            bad = np.r_[bad, own]
            good = subtract([-3 * TAPER, size / rate + 3 * TAPER], bad)
            factor = fade(good[good[:, 1] - good[:, 0] >= 2 * TAPER], size, rate)
            kept = float((piece.factor * factor).sum(dtype=float))
            ledger.lose(cause, (before - kept) / rate)
    if factor is not None:
        piece.samples[:] *= factor
        piece.factor[:] *= factor
    return piece


class _FaultFinder:
    """Finds the dead frames and the glitches in one window of a baseband after another.

    `held` lists the (low, high) ranges in Hz that the data fill. The noise level of each window is
    noted in `ledger`.
    """

    def __init__(self, baseband: Baseband, held: np.ndarray, ledger: Ledger) -> None:
        """Set up the short FFTs (frames) in which glitches and dropouts of the noise are sought.

        `baseband` is the sampling of the complex data. `held` lists the (low, high) ranges in Hz
        that they fill. A frame lasts half a second, or longer if a narrow range would give it too
        few bins. Its bins are grouped into octaves. `ledger` is where the noise levels will be
        noted.
        """
        self.rate, self.ledger = baseband.rate, ledger
        halves = min(math.ceil(2 * _WANTED_BINS / max(total(held), 1e-3)), 4 * CELL)
        self.size = self.rate // 2 * fft.good_size(halves, True)
        taper = np.sin(np.pi * np.arange(self.size, dtype=np.float32) / self.size) ** 2
        self.taper = np.repeat(taper, 2)  # For the real and the imaginary part of each sample.
        frequency = baseband.heterodyne + np.fft.fftfreq(self.size, 1 / self.rate)
        self.inside = np.searchsorted(merge(held).ravel(), frequency, "right") % 2 == 1
        zones = np.array([(a <= frequency) & (frequency < b) for a, b in itertools.pairwise(ZONES)])
        zones &= self.inside
        counts = zones.sum(axis=1)
        # Noise in the lowest zone comes and goes too often to be worth every other band's time.
        self.octaves = zones[1:][counts[1:] >= _MIN_BINS].T.astype(np.float32)
        # A zone with too few bins has the level of the whole range, which is the last column.
        self.touched = (ZONES[:-1] < held.max()) & (ZONES[1:] > held.min())
        zones[counts < _MIN_BINS] = self.inside
        members = np.vstack([zones[self.touched], self.inside]).T
        self.means = (members / np.maximum(members.sum(axis=0), 1)).astype(np.float32)
        self.history: deque[_UsualSpectrum] = deque(maxlen=_MEMORY)
        self.levels: list[float] = []

    def faults(self, window: Piece, gate: bool) -> dict[str, np.ndarray]:
        """Return the dropouts in a `window` of data under 'quiet', and its glitches under 'gated'.

        Each is an array of (first, end) rows of sample indices from GPS zero. A dropout has far
        less noise than usual. A glitch is loud in most of an octave, and is sought only if `gate`
        is set. The window's noise level is noted in the ledger, and remembered for the windows that
        follow.
        """
        hop = self.size // 2
        lowest = np.minimum.reduceat(window.factor, np.arange(0, len(window.factor), hop))
        whole = np.minimum(lowest[:_FRAMES], lowest[1 : _FRAMES + 1]) == 1
        amplitude = self._amplitudes(window.samples)
        dead, gated = np.zeros(_FRAMES, bool), np.zeros(_FRAMES, bool)
        if usual := self._usual_spectrum(amplitude, np.flatnonzero(whole)):
            ratios = amplitude @ (self.means / usual.amplitude[:, np.newaxis])
            ratio = ratios[:, -1] / usual.ratio
            if (quiet := whole & (ratio < QUIET**0.5)).any():
                for first, end in runs(~whole | (ratio < _NORMAL[0]) | (ratio > _NORMAL[1])):
                    if len(low := ratio[first:end][quiet[first:end]]):
                        dead[first:end] = not self._is_familiar(float(np.median(low)) * usual.level)
            if gate:
                loud = amplitude > THRESHOLD**0.5 * usual.amplitude
                suspects = np.flatnonzero(loud.any(axis=1))
                counts = loud[suspects].astype(np.float32) @ self.octaves
                gated[suspects] = (2 * counts > self.octaves.sum(axis=0)).any(axis=1)
            shown = np.flatnonzero(whole & ~gated)
            self.ledger.measure(
                (window.first + hop * (shown + 1)) / self.rate,
                ~dead[shown] * (hop / self.rate),
                self._zone_psds(ratios[shown, :-1], usual),
            )
        return {
            cause: window.first + hop * (runs(flags) + np.array([0, 1])) if flags.any() else _NONE
            for cause, flags in (("quiet", dead), ("gated", gated))
        }

    def _amplitudes(self, samples: np.ndarray) -> np.ndarray:
        """Return the moduli of the FFTs of a window's half-overlapping, Hann-tapered frames.

        The shape is (frames, bins). `samples` are the window's complex samples.
        """
        parts = samples.view(np.float32)
        strides = self.size * parts.itemsize, parts.itemsize
        frames = np.ndarray((_FRAMES, 2 * self.size), np.float32, parts.data, strides=strides)
        amplitude = np.empty((_FRAMES, self.size), np.float32)
        for first in range(0, _FRAMES, _AT_ONCE):
            some = (frames[first : first + _AT_ONCE] * self.taper).view(np.complex64)
            np.abs(fft.c2c(some, axes=(1,), out=some), out=amplitude[first : first + _AT_ONCE])
        return amplitude

    def _usual_spectrum(self, amplitude: np.ndarray, whole: np.ndarray) -> _UsualSpectrum | None:
        """Return the usual noise spectrum for one window of data, or None if none is known yet.

        `amplitude` has the moduli of the window's short FFTs in the shape (FFTs, bins), and `whole`
        the indices of those without gaps. The result is their median, which is also remembered. An
        earlier window's is returned if too few are whole, or if the noise has fallen below half the
        amplitude of the last few windows, and not merely back to a known quiet level.
        """
        if len(whole) < _MIN_FRAMES:
            return self.history[-1] if self.history else None
        # Margin: some 48 frames give the median. More would lessen its scatter, and cost time.
        some = amplitude[whole[:: max(len(whole) // 48, 1)]]
        median = np.sort(some, axis=0)[len(some) // 2]
        # Below a millionth of the loudest bin there is only rounding.
        median += max(1e-6 * median.max(), 1e-15)
        mean = self.means[:, -1]
        ratios = np.sort(some @ (mean / median))
        ratio = max(float(ratios[len(ratios) // 2] + ratios[(len(ratios) - 1) // 2]) / 2, 1e-3)
        own = _UsualSpectrum(median, ratio * float(np.exp(np.log(median) @ mean)), ratio)
        self.history.append(own)
        self.levels.append(own.level)
        past = sorted(self.history, key=lambda one: one.level)[len(self.history) // 2]
        return past if own.level < 0.5 * past.level and not self._is_familiar(own.level) else own

    def _is_familiar(self, level: float) -> bool:
        """Tell whether a noise amplitude `level` is within a factor 2 of the usual quiet one.

        That is the 20% quantile of the levels of the data so far. Data at such a level have only
        recovered from a loud period, and are no dropout.
        """
        best = float(np.quantile(self.levels, USUAL_QUANTILE, method="higher"))
        return best / _FAMILIAR < level < best * _FAMILIAR

    def _zone_psds(self, ratios: np.ndarray, usual: _UsualSpectrum) -> np.ndarray:
        """Return the one-sided PSD of each short FFT by frequency zone, in shape (FFTs, zones).

        The zones are 0 to 25 Hz and the octaves above, and the unit is `SCALE`² (1e-46/Hz).
        `ratios` has each FFT's mean amplitude over the `usual` one, in every zone that the data
        touch. The PSD of the other zones is NaN.
        """
        amplitude = ratios * np.exp(np.log(usual.amplitude) @ self.means[:, :-1]).astype(float)
        levels = np.full((len(ratios), len(self.touched)), np.nan)
        # Derived: the squared mean amplitude is π/4 of the mean power, an analytic series has twice
        # the one-sided density, and the Hann taper has a mean square of 3/8.
        levels[:, self.touched] = amplitude**2 / (np.pi / 2 * self.rate * 3 / 8 * self.size)
        return levels
