"""Published errors at the dates of a run: the node, the period, the spin and the position."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

import fivevec
from fivevec import InputError, steps
from fivevec.errors import InputWarning
from fivevec.followup.significance import detections
from fivevec.physics.orbit import Orbit
from fivevec.physics.position import position_loss
from fivevec.physics.source import Source
from fivevec.physics.waveform import Signal
from tests.support import lal
from tests.support.catalogues import (
    DAY,
    catalogue_search,
    made_up_star,
    planned,
    source_and_orbit,
    write_stars,
)
from tests.support.search import fill_store
from tests.support.workflow import O3_START, SCO_X1, small_search

YEAR, ARCSEC = 365.25 * DAY, math.radians(1 / 3600)
OLD = made_up_star("Old", 50, 1) | {"period": 3000, "asini": 0.02, "tasc": O3_START - 3e8}


def one_star(tmp_path, row, **sections):
    plan = planned(catalogue_search(write_stars(tmp_path / "stars.csv", [row]), **sections))
    return plan, next(iter(plan.stars.values()))


@pytest.mark.parametrize(
    ("changes", "lost", "half_width"),
    [
        # 100,000 orbits add so many times the period's offset to that of the node.
        ({"period_offset": 0.014}, False, 20),
        ({"period_offset": 0.015}, True, 1500),
        ({"tasc_offset": 9000}, True, 1500),
        ({"tasc": "", "tasc_offset": ""}, True, 1500),
    ],
)
def test_the_whole_orbit_is_searched_once_the_node_is_lost(tmp_path, changes, lost, half_width):
    plan, star = one_star(tmp_path, OLD | changes)
    assert plan.lost_nodes == ["Old"] * lost
    assert star.config.semicoherent.offsets.tasc == half_width


def test_without_a_search_of_a_box_no_orbit_counts_as_searched_whole(tmp_path):
    exact = OLD | {"name": "Exact", "asini_offset": 1e-5, "period_offset": 0, "tasc_offset": 1}
    path = write_stars(tmp_path / "stars.csv", [OLD | {"tasc": ""}, exact])
    config = {
        k: v for k, v in catalogue_search(path).items() if k not in ("search", "semicoherent")
    }
    with pytest.warns(InputWarning, match="the offsets of Old are not searched") as caught:
        plan = steps.read_plan(config)
    assert len(caught) == 1 and (plan.lost_nodes, plan.unsearched) == ([], ["Old"])


def search_lal_wave(tmp_path, row, orbit, days, search="semicoherent"):
    """Return the detections of LAL's wave on this orbit, at twice the spin of a row's star."""
    wave = Signal(2 * row["spin"] + 0.003, 5e-25, 0.4, 0.3, 1.0, orbit)
    starts = range(O3_START, O3_START + days * DAY, 1800)
    low, source = 2 * row["spin"] - 1, source_and_orbit(row)[0]
    files = {
        name: lal.make_sfts(
            tmp_path / name, name, source, wave, O3_START, starts, 1800, low, low + 2, 5e-24, seed
        )
        for seed, name in enumerate(("H1", "L1"), start=1)
    }
    sections = {"data": {"format": "sft", "files": files}, "results": str(tmp_path)}
    sections |= {"bands": {"harmonics": 2, "width": 0.02}, "semicoherent": None, search: {}}
    star = planned(config := one_star(tmp_path, row, days=days, **sections)[1].config.described())
    for name in star.detectors:
        fill_store(star, name)
    (found,) = detections(fivevec.search_band(config, wave.frequency).signals).itertuples()
    assert abs(found.frequency - wave.frequency) < 5 * found.frequency_error
    assert abs(found.h0 - wave.h0) < 4 * found.h0_error and not found.at_wall
    return found


@pytest.mark.long
@pytest.mark.parametrize("search", ["semicoherent", "bank"])
@pytest.mark.parametrize("longer", [0.013, -0.04])
def test_lal_s_wave_is_found_at_any_phase_of_an_old_ephemeris(tmp_path, longer, search):
    """A period that is so much longer puts the node 0.43 or 1.33 orbits off by the run."""
    row = OLD | {"period_offset": 0.05}
    orbit = Orbit.from_tasc(row["asini"], row["period"] + longer, 0, 0, row["tasc"])
    found = search_lal_wave(tmp_path, row, orbit, 3, search)
    assert abs(math.remainder(found.tasc - orbit.tasc, orbit.period)) < 30
    assert abs(found.period - orbit.period) < 4 * found.period_error


@pytest.mark.validate
@pytest.mark.parametrize("longer", [1.4, -0.9])
def test_a_period_may_be_uncertain_by_several_orbits_in_the_span(tmp_path, longer):
    """As that of IGR J16597-3704 is in O3. Here it makes 2.3 orbits in 40 days."""
    row = OLD | {"period": 1500, "period_offset": 1.5, "asini": 0.008, "asini_offset": 1e-4}
    orbit = Orbit.from_tasc(row["asini"], row["period"] + longer, 0, 0, O3_START + 400)
    found = search_lal_wave(tmp_path, row, orbit, 40)
    assert abs(found.period - orbit.period) < 5 * found.period_error < 0.05


PAR = """PSRJ J1808-3658
RAJ 18:08:27.62 1 0.01
DECJ -36:58:43.3 1 0.15
F0 400.97521 1 1e-7
F1 -1e-15 1 1e-16
PEPOCH 55000
UNITS TDB
BINARY ELL1
A1 0.0628 1 1e-5
PB 0.0839 1 {}
TASC 55000 1 1e-5
EPS1 0
EPS2 0
"""


def test_the_errors_of_a_par_file_are_carried_to_the_run(tmp_path):
    (tmp_path / "a.par").write_text(PAR.format(1e-8))
    plan, star = one_star(tmp_path, {"name": "", "par": "a.par"})
    assert list(plan.stars) == ["J1808-3658"] and not plan.lost_nodes
    elapsed = O3_START - (55000 - 44244) * DAY
    assert star.spin == pytest.approx(400.97521 - 1e-15 * elapsed, abs=1e-9)
    spin_error = math.hypot(1e-7, 1e-16 * elapsed)
    assert star.config.source.spin_offset == pytest.approx(3 * spin_error, rel=1e-3)
    offsets, orbits = star.config.semicoherent.offsets, elapsed / (0.0839 * DAY)
    assert (offsets.asini, offsets.period) == pytest.approx((3e-5, 3e-8 * DAY))
    since = abs(O3_START - star.named_orbits["nominal"].tasc) / (0.0839 * DAY)
    three_sigma = 3 * DAY * math.hypot(1e-5, 1e-8 * orbits)
    assert three_sigma <= offsets.tasc + since * offsets.period < 1.1 * three_sigma
    assert 0.3 < star.config.source.position_error / ARCSEC < 0.5

    (tmp_path / "a.par").write_text(PAR.format(4e-7))
    assert one_star(tmp_path, {"name": "Mine", "par": "a.par"})[0].lost_nodes == ["Mine"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"ra": "18h", "dec": "-37d"}, "ra and dec lie 1.69 deg from those of"),
        ({"spin": 801.95}, "spin is 801.95, and 400.97521 in"),
        ({"tasc": O3_START}, "tasc is not that of"),
        ({"par": "b.par"}, "b.par does not exist"),
    ],
)
def test_a_row_may_not_contradict_its_par_file(tmp_path, cells, cause):
    (tmp_path / "a.par").write_text(PAR.format(1e-8))
    with pytest.raises(InputError, match=rf"line 2 \(Mine\): .*{cause}"):
        one_star(tmp_path, {"name": "Mine", "par": "a.par"} | cells)


def test_at_the_ecliptic_s_pole_a_year_s_loss_is_that_of_a_sinusoidal_phase():
    pole, span = Source("", 1.5 * math.pi, math.radians(66.56)), (O3_START, O3_START + YEAR)
    for error in (0.003 * ARCSEC, 0.03 * ARCSEC, 0.1 * ARCSEC):
        expected = 1 - j0(math.tau * 800 * 499 * error) ** 2
        assert position_loss(pole, error, 800, span) == pytest.approx(expected, rel=0.02)


@pytest.mark.long
def test_the_loss_is_that_of_lal_s_f_statistic_in_the_worst_direction(tmp_path):
    source, span = Source("", 4.75, -0.645), (O3_START, O3_START + 120 * DAY)
    wave, error = Signal(400.0, 1e-24, 1.0, 0.3, 1.0), 3 * ARCSEC
    starts = range(span[0], span[1], 6 * 3600 + 600)
    files = [lal.make_sfts(tmp_path, "L1", source, wave, span[0], starts, 600, 399.5, 400.5)]

    def kept(angle):
        ra = source.ra + error * math.cos(angle) / math.cos(source.dec)
        aim = replace(source, ra=ra, dec=source.dec + error * math.sin(angle))
        tried = 400 + np.linspace(-7e-7, 7e-7, 57)
        return max(lal.two_f(files, aim, f, Orbit(), span[0], 1e-23) for f in tried)

    whole = lal.two_f(files, source, 400.0, Orbit(), span[0], 1e-23)
    loss = 1 - min(map(kept, np.arange(6) * math.pi / 6)) / whole
    assert 0.1 < loss < 0.9
    assert position_loss(source, error, 400, span) == pytest.approx(loss, abs=0.04)


def test_a_rough_position_gives_a_warning_with_the_loss_and_marks_the_limit():
    def search(error):
        source = SCO_X1 | {"position_error": error}
        bands = {"only": [229], "width": 0.01}
        return small_search(source=source, bands=bands, upper_limits={"injections": 20})

    plan = planned(rough := search("10 arcmin"))
    span = plan.config.span
    loss = position_loss(plan.source, 600 * ARCSEC, 229.01, (span.start, span.end))
    with pytest.warns(InputWarning, match=f"a star 10 arcmin from .* lose up to {loss:.0%} of"):
        limits = fivevec.search_band(rough, 229.005).upper_limits
    assert limits["position_loss"].tolist() == [loss] * 2 and loss > 0.05
    assert limits["note"].str.contains("holds only at the given position").all()
    limits = fivevec.search_band(search("0.1 arcsec"), 229.005).upper_limits
    assert (limits["position_loss"] < 1e-6).all() and not limits["note"].any()
    with pytest.raises(InputError, match=r"give the unit, as in '0\.6 arcsec'"):
        steps.read_plan(search(0.6))
