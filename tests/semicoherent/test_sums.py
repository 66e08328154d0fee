"""The first stage's sums: against direct ones, against LALSuite, and their tail."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import jv

from fivevec.physics.waveform import Signal
from fivevec.search.resample import Sampling
from fivevec.semicoherent import kernels
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.rings import Rings
from fivevec.semicoherent.spectra import Spectra
from fivevec.semicoherent.tail import level_at
from tests.support.semicoherent import (
    Searched,
    compare_with_lals_two_f,
    design_for,
    semicoherent_search,
)


@pytest.mark.parametrize(
    ("along", "across"), [(45, 36), (20, 14), (2, 9), (3, 0), (0, 3), (0.4, 0.4), (0, 0)]
)
def test_the_kernel_finds_the_largest_of_the_direct_sums(along, across):
    rings, streams, columns = Rings(along, across, 1.25), 38, 96
    side = kernels.margin(rings.tables.reach) + 16
    row = kernels.aligned((streams, 2, columns + 4 * side + 48))
    row[:] = np.random.default_rng(1).standard_normal(row.shape)
    best = np.zeros(columns, np.float32)
    found = rings.tables.points[kernels.screen(row, side, rings.tables, best)]

    n, w = np.arange(-side, side + 1), rings.points[:, np.newaxis]
    filters, spectra = jv(n, abs(w)) * np.exp(1j * n * np.angle(w)), row[:, 0] + 1j * row[:, 1]
    for m in range(0, columns, 5):
        sums = np.sum(np.abs(filters @ spectra[:, m : m + len(n)].T) ** 2, axis=1)
        own = sums[np.argmin(abs(rings.points - found[m]))]
        assert [best[m], own] == pytest.approx([sums.max()] * 2, abs=0.02 * np.sqrt(4 * streams))


@pytest.fixture(scope="module")
def loaded():
    return last_disc(semicoherent_search(edge=150, options={"coherence": 272_000}))


def last_disc(config):
    searched = Searched(config)
    network, design = searched.network(), searched.design
    spectra = Spectra(network, design)
    spectra.load(design.tiling.disc(design.discs - 1))
    return network, design, spectra, Exposure(network).blocks(spectra.segments)


def test_the_sums_equal_those_of_data_resampled_at_each_template(loaded):
    compare_with_direct_sums(*loaded)


@pytest.mark.parametrize("cuts", [2, 3, 4])
def test_the_sums_are_right_in_segments_that_are_cut_from_an_orbit(cuts):
    config = semicoherent_search(3, edge=150, options={"coherence": 68_024 / cuts})
    network, design, spectra, blocks = last_disc(config)
    assert spectra.segments.length == pytest.approx(68_024 / cuts, rel=1e-4)
    compare_with_direct_sums(network, design, spectra, blocks)


def compare_with_direct_sums(network, design, spectra, blocks):
    (sums, points, _), segments = spectra.screen(0), spectra.segments
    size = round(2 * segments.length * network.least_rate())
    step, deviation = segments.length / size, np.linalg.norm(blocks.weights)
    rim = np.argsort(-abs(points))[:6]
    assert abs(points[rim]).min() > 45
    for index in (0, len(sums) - 1, sums.argmax(), *rim):
        frequency = spectra.frequency(index)
        orbit = design.tiling.template(spectra.disc, points[index], frequency)
        times = Sampling(frequency, step, segments.start / step, size * segments.count)
        terms = network.outputs(orbit, times, times.count, 10).reshape(2, segments.count, -1)
        direct = np.sum(np.abs(terms.sum(axis=2, dtype=complex)) ** 2)
        short = spectra.short_series(index, points[index]).reshape(2, segments.count, -1)
        both = [sums[index], np.sum(np.abs(short.sum(axis=2)) ** 2)]
        assert both == pytest.approx([direct] * 2, abs=0.05 * deviation)


def test_noise_has_the_tail_of_its_weights(loaded):
    _, _, spectra, blocks = loaded
    values = spectra.values[..., spectra.spare : spectra.spare + 2700].astype(float)
    sums = np.sum(values**2, axis=(1, 2))
    assert blocks.weights.sum() == pytest.approx(4, rel=1e-3)
    assert (sums > level_at(blocks.weights, 0.01)).mean() == pytest.approx(0.01, rel=0.35)


@pytest.mark.parametrize("count", [2, 20, 230, 20_000])
@pytest.mark.parametrize("probability", [0.1, 1e-5, 1e-12])
def test_equal_weights_give_the_tail_of_chi_squared(count, probability):
    level = level_at(np.full(count, 2.0), probability)
    assert stats.chi2.sf(level, 2 * count) == pytest.approx(probability, rel=0.05)


def test_two_unequal_weights_give_their_closed_form():
    level = level_at(np.array([1.0, 0.5, 0.0]), 1e-6)
    assert 2 * np.exp(-level) - np.exp(-2 * level) == pytest.approx(1e-6, rel=0.1)


@pytest.mark.long
def test_a_loud_signals_sum_is_lals_two_f_summed_over_the_segments(tmp_path):
    """At a disc's rim, in four corners of the prior and at both edges of the band."""
    config = semicoherent_search(6.2, width=0.06, options={"coherence": 136_000})
    design = design_for(config)
    geometry, tiling = design.geometry, design.tiling
    places = []
    for share, (a, p, t) in zip(
        (0, 0.33, 0.66, 1), ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)), strict=True
    ):
        index = round(share * (design.bins - 2))
        orbit = geometry.box.orbit(np.array([a, p, 0, 0, t]))
        disc, (point,) = tiling.nearest(orbit, design.band.high, 1)
        frequency = design.band.low + index * design.segments(disc.base.period).bin_width
        signal = Signal(frequency, 1e-24, 0.5, a, t, tiling.template(disc, point, frequency))
        places.append((disc, index, signal))
    assert any(
        abs(tiling.nearest(s.orbit, s.frequency, 1)[1][0]) > d.rings.radius - 2
        for d, _, s in places
    )
    compare_with_lals_two_f(config, places, tmp_path)
