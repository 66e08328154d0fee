"""The sums along tracks, on eccentric orbits and over several runs, against their slow twins."""

import numpy as np
import pytest
from scipy.special import i0e, logsumexp

from fivevec.physics.wander import drift_cycles, excursion, walk
from fivevec.search.resample import Sampling
from fivevec.semicoherent import markov, shifts
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.runs import Runs
from fivevec.semicoherent.second_stage import SecondStage
from fivevec.semicoherent.segments import Segments
from fivevec.semicoherent.spectra import Spectra
from fivevec.semicoherent.tracks import Tracks, code_book
from tests.support.runs import two_runs
from tests.support.semicoherent import PRIOR, Searched, design_for, semicoherent_search

YEAR = Runs(((0.0, 3.12e7),))
SMALL = PRIOR | {"asini": 0.03}
DRIFTING = {"offsets": SMALL, "fdot": [-2e-11, 1e-10], "coherence": 136_000}
WANDERING = {"offsets": SMALL, "wander": 3e-5, "tracks": 3}


def test_two_runs_have_the_mean_and_the_spread_of_their_times():
    runs = Runs(((0.0, 30.0), (100.0, 110.0)))
    times = np.r_[0.5:30, 100.5:110]
    assert runs.even_times(40) == pytest.approx(times)
    assert [runs.middle, runs.spread] == pytest.approx([times.mean(), times.std()], rel=1e-4)


@pytest.mark.parametrize("walks", [1, 2, 8, 64])
def test_the_stated_scatter_is_that_of_simulated_walks_from_their_nearest_track(walks):
    tracks, times = Tracks(YEAR, 1e-6, walks=walks), np.linspace(0, YEAR.duration, 1446)
    book = np.array([tracks.offsets(n, times) for n in range(walks)])
    drawn = np.array([walk(1e-6, seed, YEAR.duration) for seed in range(500)])
    misses = [np.var(each - book, axis=1).min() for each in drawn]
    assert np.mean(misses) ** 0.5 == pytest.approx(tracks.scatter, rel=0.06)


def test_one_and_two_walks_miss_by_their_closed_forms():
    """The first component has 6/π² of the variance, and its sign takes 2/π of that away."""
    one, two = (Tracks(YEAR, 1e-6, walks=walks).scatter for walks in (1, 2))
    assert one == pytest.approx(excursion(1e-6, YEAR.duration), rel=0.02)
    assert (two / one) ** 2 == pytest.approx(1 - 12 / np.pi**3, rel=0.04)


def test_a_code_book_does_not_depend_on_the_signs_of_the_eigenvectors(monkeypatch):
    usual, eigh = code_book.__wrapped__(YEAR, 8, False), np.linalg.eigh

    def other(matrix):
        values, vectors = eigh(matrix * (1 + 1e-15))
        return values, vectors * (-1) ** (np.arange(len(values)) // 3)

    monkeypatch.setattr(np.linalg, "eigh", other)
    assert code_book.__wrapped__(YEAR, 8, False).walks == pytest.approx(usual.walks, abs=1e-6)


@pytest.mark.parametrize("orbits", [4, 1, 1 / 3])
def test_shifted_spectra_are_the_transforms_at_the_shifted_frequencies(orbits):
    segments, generator = (
        Segments(0, 1000, orbits, (range(2), range(7, 10))),
        np.random.default_rng(0),
    )
    rows, size, node = segments.rows, 288, 0.37
    length, offsets = round(size * orbits), generator.uniform(-0.02, 0.02, 5)
    data = generator.standard_normal((10, 2 * length)).view(complex)
    times = (
        np.arange(length) + (segments.numbers % segments.cuts * length).repeat(2)[:, None]
    ) / size

    def spectra(columns, hertz):
        bins = np.add.outer(np.arange(rows) / rows, columns)[:, None, :] + 1000 * hertz[:, None]
        found = np.einsum(
            "rsct,st->rsc", np.exp(-2j * np.pi * bins[..., None] * times[:, None]), data
        )
        return found * np.exp(-2j * np.pi * node * columns)

    stored = spectra(np.arange(144), np.zeros(10))
    values = np.stack([stored.real, stored.imag], axis=2).astype("f4", order="C")
    out, (lowest, taps) = np.zeros((rows, 10, 2, 48), "f4"), shifts.filters(segments, offsets, node)
    shifts.shift(values, 40, 48, lowest, taps.view("f4"), out)
    wanted = spectra(np.arange(40, 88), offsets.repeat(2))
    assert np.abs(out[:, :, 0] + 1j * out[:, :, 1] - wanted).std() < 0.005 * wanted.std()


@pytest.mark.parametrize(("pieces", "loudness"), [(1, 1), (2, 1), (19, 1), (19, 4)])
def test_the_second_stage_sums_over_all_tracks_as_plain_numpy_does(pieces, loudness):
    generator, bins = np.random.default_rng(0), 11
    spectra = generator.standard_normal((2, pieces, 2 * bins), "f4").view("c8") * loudness
    jumps = generator.uniform(0, 0.2, (pieces - 1, 2 * bins - 1)).astype("f4")
    design = design_for(semicoherent_search())
    second = SecondStage(design, design.segments(), np.zeros((2, 2, 1)))
    likelihoods, logs = np.empty((pieces, bins, 32), "f4"), np.empty(32)
    markov.forward(spectra / 4, second._stokes, jumps, likelihoods, logs)

    x = second.snr / 4 * np.abs(np.einsum("pf,fnb->nbp", second.polarisations.conj(), spectra))
    each, apart = np.log(i0e(x)) + x, np.subtract.outer(np.arange(bins), np.arange(bins))
    steps = np.log(jumps[:, apart + bins - 1])[..., np.newaxis]
    before, after = [0 * each[0]], [0 * each[0]]
    for n in range(pieces - 1):
        before.append(logsumexp(steps[n] + before[-1] + each[n], axis=1))
        after.append(logsumexp(steps[-n - 1] + (after[-1] + each[-n - 1])[:, np.newaxis], axis=0))
    assert logs == pytest.approx(logsumexp(before[-1] + each[-1], axis=0), abs=0.007 * pieces)
    odds = np.exp(np.array(before) + np.array(after[::-1]) + each - logs)[..., 5]
    odds /= odds.sum(axis=1, keepdims=True)
    found = markov.posterior(likelihoods[..., 5].astype(float), jumps)
    assert found == pytest.approx(odds, abs=0.005)


@pytest.mark.parametrize(
    "config",
    [
        semicoherent_search(12, 150, 0.03, DRIFTING),
        semicoherent_search(8, 150, 0.03, WANDERING | {"coherence": 23_000}),
        semicoherent_search(
            8, 150, 0.03, {"offsets": PRIOR | {"ecc": 0.0132}, "coherence": 136_000}
        ),
        two_runs(4, 40, 150, 0.03, semicoherent=WANDERING | {"wander": 3e-6, "coherence": 34_000}),
    ],
    ids=["drifting", "wandering", "eccentric", "two runs"],
)
def test_the_sums_equal_those_of_data_resampled_at_each_template_and_track(config):
    searched = Searched(config)
    network, design = searched.network(), searched.design
    spectra = Spectra(network, design)
    # In a range of eccentricities, a disc may get its spectra from the one before.
    for number in range(design.discs)[-12:-3] or [0]:
        spectra.load(design.tiling.disc(number))
    assert bool(spectra.disc.second) == design.geometry.eccentric
    (sums, points, tracks), segments = spectra.screen(0), spectra.segments
    blocks, size = (
        Exposure(network).blocks(segments),
        round(2 * segments.length * network.least_rate()),
    )
    step, deviation = segments.length / size, np.linalg.norm(blocks.weights)
    assert len(set(tracks)) == design.tracks.count
    for index in (0, len(sums) - 1, sums.argmax(), *np.argsort(-abs(points))[:3]):
        frequency, direct = spectra.frequency(index), []
        orbit = design.tiling.template(spectra.disc, points[index], frequency)
        offsets = design.tracks.offsets(tracks[index], segments.middles)
        for number, offset in zip(segments.numbers, offsets, strict=True):
            first = segments.start / step + number * size
            terms = network.outputs(
                orbit, Sampling(frequency + offset, step, first, size), size, 10
            )
            tau = step * (first + np.arange(size))
            drift = drift_cycles(design.middle_drift, design.geometry.duration, tau)
            direct.append(terms @ np.exp(-2j * np.pi * drift))
        short = spectra.short_series(index, points[index], tracks[index])
        short = short * np.exp(-2j * np.pi * offsets.repeat(segments.samples) * blocks.tau)
        short = short.reshape(2, segments.count, -1).sum(axis=2).T
        # A disc leaves out terms in e², of up to 0.04 rad.
        allowed = (0.1 if design.geometry.eccentric else 0.05) * deviation
        assert sums[index] == pytest.approx(np.sum(np.abs(direct) ** 2), abs=allowed)
        assert np.sum(np.abs(short) ** 2) == pytest.approx(sums[index], abs=0.1 * deviation)
        # The second stage needs the phases too, but for one that all segments share.
        assert abs(np.vdot(short, direct)) == pytest.approx(sums[index], rel=0.03)
