"""The spectra and spectrograms that the report and `fivevec plot` draw, read or made anew."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL
from fivevec.data.spectrum import BandSpectrum, segment_cells, spectrogram
from fivevec.followup.records import ELEMENTS
from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan
from fivevec.report.disturbed import WITHOUT_DATA
from fivevec.report.findings import Spectra, Survivor, View
from fivevec.stages.extract import EXTRACT, extract_band
from fivevec.stages.spectrum import stored_spectrum
from fivevec.stages.stored import store_is_current

#: The most disturbed bands whose spectra the report draws.
MAX_SPECTRA = 6

# The spectrum of the whole search is thinned to about this many points, and up to one more a band.
_POINTS = 1000

# A spectrogram has at most this many times, and from this many frequencies to twice as many. Its
# close-up shows this many orbits, with so many frequencies that a track stays within one bin.
_TIMES, _FREQUENCIES, _ORBITS, _CLOSE_FREQUENCIES = 120, 48, 3, 32

# A track is computed at this many times in each orbit, and at most so many in all.
_PER_ORBIT, _MOST_TIMES = 64, 200_000


def read_spectra(plan: Plan, disturbed: pd.DataFrame) -> Spectra:
    """Return the whole search's spectrum, thinned, and those of the most disturbed bands in full.

    `disturbed` is that table. Bands with the strongest lines come first, and then those with a
    rejected outlier or any other cause. A band without a saved spectrum is left out.
    """
    listed = disturbed[~disturbed["cause"].isin(WITHOUT_DATA)]
    seen = listed["strength"].where(listed["cause"].isin(["line", "raised floor"]))
    rank = seen.astype(float).fillna(0.5 * (listed["cause"] == "rejected outlier"))
    wanted = listed["band"][rank.sort_values(ascending=False, kind="stable").index].unique()
    points: dict[str, list[np.ndarray]] = {}
    kept, measured = {}, 0
    # A band gets its share of a logarithmic axis, which for a narrow range is that of a linear one.
    widths = {label: math.log(band.high / band.low) for label, band in plan.bands.items()}
    whole_width = sum(widths.values())
    shares = {label: width / whole_width for label, width in widths.items()}
    for label, band in plan.bands.items():
        if (spectrum := stored_spectrum(plan, label)) is None:
            continue
        measured += 1
        if spectrum.detectors and band.low in wanted:
            kept[band.low] = spectrum
        own = spectrum.within(band.low, band.high)
        for name, curve in _thinned(own, math.ceil(_POINTS * shares[label])):
            points.setdefault(name, []).append(curve)
    chosen = sorted([edge for edge in wanted if edge in kept][:MAX_SPECTRA])
    whole = {name: np.hstack(curves) for name, curves in points.items()}
    return Spectra(whole, [kept[edge] for edge in chosen], measured)


def _thinned(spectrum: BandSpectrum, pieces: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each detector with its spectrum in at most so many `pieces`, as `Spectra.whole` has."""
    if not (size := spectrum.asd.shape[1]):
        return
    firsts = np.unique(np.linspace(0, size, pieces, endpoint=False).astype(int))
    edges = spectrum.first + spectrum.step * (np.r_[firsts, size] - 0.5)
    for name, asd in zip(spectrum.detectors, spectrum.asd.astype(float), strict=True):
        medians = [np.sort(piece)[len(piece) // 2] for piece in np.split(asd, firsts[1:])]
        yield name, np.array([edges[:-1], edges[1:], medians, np.maximum.reduceat(asd, firsts)])


def band_again(plan: Plan, band: Band, detector: str) -> BandSeries | None:
    """Return a detector's band from its file or, if that was temporary, extracted again.

    The result is None if a file that was to be kept is missing or stale, or if the stored FFTs that
    are needed no longer match the plan.
    """
    if EXTRACT.is_current(plan, band=band.label, detector=detector):
        return hdf5.load(plan.paths.extract(band.label, detector), BandSeries, mapped=True)
    stored = bool(plan.stored_detectors)
    if plan.config.search.keep_extracted or (stored and not store_is_current(plan, detector)):
        return None
    return extract_band(plan, band, hdf5.load(plan.paths.timing(detector), Timing))


def with_spectrograms(plan: Plan, survivors: Sequence[Survivor]) -> list[Survivor]:
    """Return the outliers with their spectrograms, in each detector whose band can be had.

    One detector's band is in memory at a time, and each is read or extracted only once.
    """
    views: dict[int, list[View]] = {one.number: [] for one in survivors}
    # Heterodyned data hold nothing beside their own track.
    edges = {one.row["band"] for one in survivors if plan.config.data.format != "heterodyned"}
    for edge, detector in ((edge, name) for edge in sorted(edges) for name in plan.detectors):
        if series := band_again(plan, plan.band_at(edge), detector):
            timing = hdf5.load(plan.paths.timing(detector), Timing)
            for one in survivors:
                if one.row["band"] == edge:
                    views[one.number] += outlier_views(series, timing, one.row)
        del series
    return [replace(one, views=views[one.number]) for one in survivors]


def outlier_views(series: BandSeries, timing: Timing, row: Mapping[Any, Any]) -> list[View]:
    """Return one detector's spectrograms around the outlier in a `row` of `signals`.

    The first covers the whole span. If that holds too many orbits to tell them apart, a second
    shows the three with the most weight of data. There are none without data.
    """
    if not series.samples.size or series.cadence:
        return []
    orbit = Orbit(*(row[name] for name in ELEMENTS)) if row["asini"] else Orbit()
    wave, grid = Signal(row["frequency"], 0, orbit=orbit, fdot=row.get("fdot", 0.0)), series.grid
    timing = timing.in_band(series.band)
    orbits = timing.duration / orbit.period if orbit.asini else 0
    views = [_view(series, timing, wave, range(grid.cells), _FREQUENCIES)]
    if orbits > 4 * _ORBITS:
        cells = max(math.ceil(_ORBITS * orbit.period / CELL), 8)
        gathered = np.r_[0, np.cumsum(series.window, dtype=float)]
        first = int(np.argmax(gathered[cells:] - gathered[:-cells]))
        views.append(_view(series, timing, wave, range(first, first + cells), _CLOSE_FREQUENCIES))
    return views


def _view(series: BandSeries, timing: Timing, wave: Signal, cells: range, bins: int) -> View:
    """Return the spectrogram of these `cells` of a band, in about so many `bins` around a wave.

    It shows half the track's range again to each side, and more if that would leave few times.
    """
    grid, seconds, orbit = series.grid, len(cells) * CELL, wave.orbit
    count = _PER_ORBIT * seconds / orbit.period if orbit.asini else 0
    times = grid.epoch + CELL * np.linspace(
        cells.start, cells.stop, int(np.clip(count, 4 * _TIMES, _MOST_TIMES))
    )
    ends = (wave.cycles(timing, times - timing.epoch + step) for step in (4, -4))
    track = np.subtract(*ends) / 8
    middle, width = (track.max() + track.min()) / 2, 2 * float(np.ptp(track))
    width = max(width, bins / (seconds / 16))
    length = segment_cells(grid, bins / width)
    segments = range(cells.start // length, math.ceil(cells.stop / length))
    low, high = max(middle - width / 2, grid.low), min(middle + width / 2, grid.high)
    power = spectrogram(series, length, segments, low, high, _TIMES)
    if count <= 4 * _ORBITS * _PER_ORBIT:
        return View(series.detector, timing.epoch, times[[0, -1]], power, np.array([times, track]))
    # Each piece holds whole orbits, so that its extremes are the orbit's.
    firsts = np.arange(0, len(track) - _PER_ORBIT, max(len(track) // _TIMES, _PER_ORBIT))
    edges = [how.reduceat(track, firsts) for how in (np.minimum, np.maximum)]
    middles = (times[firsts] + times[np.r_[firsts[1:], -1]]) / 2
    return View(series.detector, timing.epoch, times[[0, -1]], power, np.array([middles, *edges]))
