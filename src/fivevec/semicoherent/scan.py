"""A band's discs: the sums at every bin and template, and the second stage for their peaks."""

import math
from dataclasses import astuple

import numpy as np

from fivevec.search.network import NetworkBand
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.calibration import calibrate
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.records import RESULT, SLICES, Scan, keep_loudest, slice_of
from fivevec.semicoherent.spectra import Spectra
from fivevec.semicoherent.two_stages import TwoStages


def scan(data: NetworkBand, design: Design, discs: range) -> Scan:
    """Search a band semi-coherently in the numbered `discs`, and return the loudest results.

    A disc is the templates around one base orbit. The first stage sums the segments' powers at each
    bin, template and track, and the second scores the peaks of that sum and fits their orbits. Each
    narrow slice of frequency keeps its best result whose SNR grows steadily, and its best other
    one.

    If `discs` has disc 0, the distribution of scores in Gaussian noise is measured too. A band
    without data gives an empty `Scan`.
    """
    if not data.series:
        return Scan(design.band)
    exposure, spectra = Exposure(data), Spectra(data, design)
    central = TwoStages(design, exposure.blocks(design.segments()))
    weights = central.blocks.weights
    mean, deviation = weights.sum(), math.sqrt(weights @ weights)
    loudest, levels = np.empty(0, RESULT), np.full(SLICES, central.level)
    templates, count, always_fitted = 0, 0, -math.inf
    for disc in map(design.tiling.disc, discs):
        spectra.load(disc)
        search = TwoStages(design, exposure.blocks(spectra.segments))
        sums, points, tracks = spectra.screen(central.level)
        peaks, found = _select_peaks(design, spectra, sums, central.level, levels), []
        for index in peaks:
            frequency, track = spectra.frequency(index), int(tracks[index])
            frame = design.tiling.template(disc, points[index], frequency)
            series = spectra.short_series(index, points[index], track)
            phases = design.geometry.phases(frame, search.blocks.tau)
            if fit := search.fit(series, phases, track, always_fitted):
                # Margin: a peak that starts within 3 of the best score so far is always fitted, so
                # that even a quiet band has a loudest result.
                always_fitted = max(always_fitted, fit.score - 3)
                orbit = astuple(design.geometry.moved(frame, fit.offset, frequency))
                values = fit.score, (sums[index] - mean) / deviation, fit.snr
                mean_frequency = frequency + search.second.pieces.mean(fit.frequencies)
                spin = design.middle_drift + fit.fdot, track
                found.append((*values, mean_frequency, *orbit, fit.unevenness < 1, *spin))
        loudest = keep_loudest(design.band, np.r_[loudest, np.array(found, RESULT)])
        templates, count = templates + len(disc.rings.points), count + len(peaks)
    del spectra
    detectors = tuple(series.detector for series in data.series)
    noise = calibrate(central) if 0 in discs else None
    # Derived: in segments of even weight, a wave adds SNR²·deviation²/8 to the sum.
    needed = 8 * (central.level - mean) / deviation**2
    fields = detectors, templates, count, loudest, levels, needed, noise
    return Scan(design.band, *fields, *data.noise())


def _select_peaks(
    design: Design, spectra: Spectra, sums: np.ndarray, level: float, levels: np.ndarray
) -> list[int]:
    """Return the frequency bins whose peaks go on to the second stage; raise `levels` in place.

    `sums` has each bin's largest summed power over the templates of one base orbit, and a peak is a
    local maximum above `level`. A loud wave or an artefact makes thousands. So each narrow slice of
    the band gives only its loudest ones, up to about 6 plus three times the number expected of
    noise, and its entry of `levels` is raised to the loudest peak that is left out.
    """
    around = np.r_[-np.inf, sums, -np.inf]
    bins = np.flatnonzero((sums > np.float32(level)) & (sums >= around[:-2]) & (sums > around[2:]))
    slices = slice_of(design.band, design.band.low + bins * spectra.segments.bin_width)
    order = np.lexsort((-sums[bins], slices))
    bins, slices = bins[order], slices[order]
    rank = np.arange(len(bins)) - np.searchsorted(slices, slices)
    expected = len(spectra.disc.rings.points) * design.bins * design.peak_chance
    expected *= design.tracks.count
    # Margin: three times what noise puts in a slice, and 6 more, so that noise is hardly ever cut.
    # More would cost time beside lines, and fewer would raise the limits there.
    kept = rank < 6 + 3 * expected / SLICES
    np.maximum.at(levels, slices[~kept], sums[bins[~kept]])
    return bins[kept].tolist()
