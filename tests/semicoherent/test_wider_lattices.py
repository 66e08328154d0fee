"""Eccentric and drifting waves lie within the stated mismatch, and their sums are LAL's 2F."""

from dataclasses import replace

import numpy as np
import pytest

from fivevec.physics.wander import drift_cycles
from fivevec.physics.waveform import Signal
from fivevec.semicoherent.shapes import COVERING, count_shapes, shapes_between
from tests.support.semicoherent import (
    CENTRE,
    PRIOR,
    compare_with_lals_two_f,
    design_for,
    semicoherent_search,
)

ECCENTRIC, DRIFTING = {"offsets": PRIOR | {"ecc": 0.0132}}, {"fdot": [0, 9e-12]}


def losses(design, count):
    """Return the share of power that random orbits and drifts lose to their nearest template."""
    generator, geometry, segments = np.random.default_rng(1), design.geometry, design.segments()
    middles = segments.middles[:: max(1, segments.count // 20), np.newaxis]
    tau, found = middles + segments.length * (np.arange(67) / 67 - 0.5), []
    tracks = np.array([design.tracks.offsets(n, middles) for n in range(design.tracks.count)])
    for _ in range(count):
        orbit, frequency = geometry.box.draw(generator), design.band.high
        disc, (point,) = design.tiling.nearest(orbit, frequency, 1)
        template = design.tiling.template(disc, point, frequency)
        left = frequency * (orbit.delay(tau, geometry.epoch) - template.delay(tau, geometry.epoch))
        fdot = generator.uniform(*design.fdot) - design.middle_drift
        apart = fdot * (middles - geometry.duration / 2) - tracks
        nearest = np.argmin(apart.var(axis=(1, 2)))
        left -= drift_cycles(fdot, geometry.duration, tau)
        left += (tracks[nearest] + apart[nearest].mean()) * tau
        found.append(1 - np.mean(np.abs(np.exp(2j * np.pi * left).mean(axis=1)) ** 2))
    return np.array(found)


@pytest.mark.quick_cases(0, 2)
@pytest.mark.parametrize(
    ("edge", "span", "options"),
    [
        (100, "O3", ECCENTRIC | {"mismatch": 0.74, "coherence": 136_000}),
        (199, "O3", ECCENTRIC | {"mismatch": 0.44}),
        (100, "O3", DRIFTING | {"mismatch": 0.62, "coherence": 204_000}),
        (25, "O3", DRIFTING | {"mismatch": 0.44}),
        (60, ["O3", "O4a"], ECCENTRIC | DRIFTING | {"mismatch": 0.44, "tracks": 1}),
    ],
)
def test_99_of_100_waves_lie_within_the_mismatch(edge, span, options):
    config = semicoherent_search(1, edge, 1, options, span=span, search={"templates": []})
    found = losses(design_for(config), 1000)
    print(f"\n{options}: mean {found.mean():.2f}, 99% {np.quantile(found, 0.99):.2f}")
    assert np.quantile(found, 0.99) < options["mismatch"]
    assert found.mean() > options["mismatch"] / 4, "the templates are closer than they need be"


@pytest.mark.parametrize(
    ("centre", "offsets"),
    [
        (CENTRE, {"ecc": 0.1}),
        (CENTRE | {"ecc": 0.05, "argp": 2}, {"ecc": 0.01, "asini": 0.3, "tasc": 500}),
        (CENTRE | {"asini": 0.05}, {"ecc": 0.03, "asini": 0.05, "tasc": 34_000}),
        (CENTRE | {"asini": 0.4}, {"ecc": 0.02, "asini": 0.01, "tasc": 34_000}),
        ({"asini": 0.1, "period": 7200, "tp": 1238166018}, {"ecc": 0.05, "period": 0.01}),
    ],
)
def test_other_ranges_of_eccentricity_are_covered_too(centre, offsets):
    options = {"offsets": offsets, "mismatch": 0.3}
    config = semicoherent_search(100, 300, options=options, templates={"nominal": centre})
    assert losses(design_for(config), 200).max() < 0.3


@pytest.mark.parametrize(("least", "most"), [(0, 0.3), (0, 0.8), (0, 27), (11, 14)])
def test_the_shapes_cover_their_ring_in_rosettes_of_neighbours(least, most):
    shapes, generator = shapes_between(least, most, 1.3), np.random.default_rng(0)
    drawn = generator.uniform(least, most, 3000) * np.exp(2j * np.pi * generator.random(3000))
    assert np.abs(drawn[:, np.newaxis] - shapes.points).min(axis=1).max() <= 1.3 * COVERING
    assert len(set(shapes.points)) == len(shapes.points) == count_shapes(least, most, 1.3)
    assert np.abs(shapes.points - shapes.centres).max() < 1.3 * 1.08
    assert np.count_nonzero(np.diff(shapes.centres)) + 1 == len(set(shapes.centres))


@pytest.mark.long
def test_the_sum_of_an_eccentric_and_drifting_wave_is_lals_two_f(tmp_path):
    """In four corners of the prior, at the largest eccentricity, on four lines of drift."""
    options = ECCENTRIC | {"fdot": [-2e-11, 4e-11], "coherence": 136_000, "wander": 0}
    config = semicoherent_search(6.2, width=0.06, options=options)
    design, places = design_for(config), []
    tiling, tracks = design.tiling, design.tracks
    assert tracks.count >= 4
    for n, (a, p, t) in enumerate(((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0))):
        index = round(n / 3 * (design.bins - 2))
        orbit = design.geometry.box.orbit(np.array([a, p, 1, 0.1 + 0.23 * n, t]))
        disc, (point,) = tiling.nearest(orbit, design.band.high, 1)
        frequency = design.band.low + index * design.segments(disc.base.period).bin_width
        signal = Signal(frequency, 1e-24, 0.5, a, t, tiling.template(disc, point, frequency))
        fdot = design.middle_drift + tracks.slope(round(n / 3 * (tracks.count - 1)))
        assert signal.orbit.ecc > 0.01
        places.append((disc, index, replace(signal, fdot=fdot)))
    assert any(disc.second for disc, *_ in places)
    compare_with_lals_two_f(config, places, tmp_path)
