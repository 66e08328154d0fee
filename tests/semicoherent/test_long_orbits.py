"""Orbits so long that a wandering frequency leaves the bin of a whole one, such as Cyg X-2's."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

from fivevec.config.loader import parse_config
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.semicoherent import scan
from fivevec.stages.checks import check_plan
from fivevec.stages.results.signals import signal_table
from fivevec.stages.semicoherent.forecast import band_depth
from fivevec.stages.semicoherent.layout import design_of
from tests.support.semicoherent import (
    Searched,
    design_for,
    semicoherent_search,
    share_recovered_at_the_median,
)
from tests.support.stages import run_limits, run_search, run_semicoherent

CYG_X2 = {"name": "Cyg X-2", "ra": "21h44m41.15s", "dec": "+38d19m17.1s"}
ORBIT = {"asini": 12.5, "period": 850586.7, "tasc": 1238000000}
WANDER = 8e-7


def cyg_x2(days=120, wander=WANDER, period=ORBIT["period"], **sections):
    options = {"offsets": {"asini": 0.02, "tasc": period / 4000}, "wander": wander}
    templates = {"nominal": ORBIT | {"period": period, "asini": period / 68_000}}
    return semicoherent_search(
        days, 50, 0.01, options, source=CYG_X2, templates=templates, **sections
    )


def test_a_year_of_cyg_x2_is_searched_in_half_orbits():
    config = cyg_x2(wander=3.3e-7, span="O3")
    check_plan(Plan(parse_config(config)))
    assert design_for(config).segments().length == pytest.approx(ORBIT["period"] / 2)


@pytest.mark.long
def test_a_wandering_wave_is_found_once_on_its_orbit(tmp_path):
    orbit = ORBIT | {"asini": 12.521, "tasc": ORBIT["tasc"] - 130}
    wave = {"frequency": 50.0043, "h0": 1.3e-25, "cosi": 0.5, "orbit": orbit, "wander": WANDER}
    plan = run_search(cyg_x2(injections=[wave]), tmp_path)
    assert design_of(plan, *plan.bands).segments().cuts == 3
    run_semicoherent(plan)
    (row,) = signal_table(plan).query("search == 'semicoherent'").itertuples()
    assert row.verdict == "signal"
    assert row.frequency == pytest.approx(wave["frequency"], abs=5e-7)
    assert row.asini == pytest.approx(orbit["asini"], abs=4 * row.asini_error)
    assert row.h0 == pytest.approx(wave["h0"], abs=4 * row.h0_error)


@pytest.mark.validate
def test_the_forecast_depth_is_that_of_the_injections(tmp_path):
    plan = run_search(cyg_x2(upper_limits={"injections": 300, "central_share": 1}), tmp_path)
    run_semicoherent(plan)
    (row,) = run_limits(plan).query("search == 'semicoherent'").itertuples()
    assert band_depth(plan, *plan.bands)[0] == pytest.approx(row.h0_depth, rel=0.1)


def test_what_a_refusal_advises_is_accepted():
    advised = 0
    for period, days, wander in itertools.product(
        (2400, 68_000, 300_000, 864_000), (2, 15, 120), (0, 3.3e-7, 5e-6, 1e-4)
    ):
        try:
            check_plan(Plan(parse_config(cyg_x2(days, wander, period))))
        except InputError as error:
            if found := re.search(r"at least (\S+) days", str(error)):
                cures = [(float(found[1]), 0)]
            else:
                cures = [(days, float(re.search(r"the limit is (\S+) Hz", str(error))[1]))]
                cures += [(float(n), wander) for n in re.findall(r"at most (\S+) days", str(error))]
            for cure in cures:
                check_plan(Plan(parse_config(cyg_x2(*cure, period))))
                advised += 1
    assert advised > 20


@pytest.mark.validate
def test_the_threshold_of_quarter_orbits_is_too_strict_by_at_most_the_stated_factor(monkeypatch):
    bands, scans = 60, []
    for seed in range(bands):
        searched = Searched(cyg_x2(30, 3e-6, data={"format": "simulated", "seed": seed}))
        scans.append(searched.scan())
        if seed == 3:
            monkeypatch.setattr(scan, "calibrate", lambda stages: None)  # The bands are alike.
    assert searched.design.segments().cuts == 4
    for false_alarm in (0.9, 0.6, 0.1):
        threshold = np.mean([one.noise.threshold(false_alarm) for one in scans[:4]])
        passed = sum(one.loudest["score"].max(initial=-np.inf) > threshold for one in scans)
        print(f"{passed} of {bands} bands for {false_alarm}")
        # docs/semicoherent.md states that noise makes up to six times fewer peaks than counted.
        assert stats.binom.sf(passed - 1, bands, false_alarm) > 0.003
        assert stats.binom.cdf(passed, bands, 1 - (1 - false_alarm) ** (1 / 6)) > 0.003


@pytest.mark.validate
def test_full_searches_of_cut_orbits_recover_what_the_limits_injections_do(tmp_path, monkeypatch):
    config = cyg_x2(30, 3e-6, upper_limits={"injections": 400, "central_share": 1})
    plan = run_search(config, tmp_path)
    run_semicoherent(plan)
    run_limits(plan)
    monkeypatch.setattr(scan, "calibrate", lambda stages: None)
    groups = np.linspace(50.0005, 50.0095, 160).reshape(8, 20).T
    share = share_recovered_at_the_median(plan, config, groups, 5e-6)
    # A limit that is off by 5% would move this share by 0.15.
    assert share == pytest.approx(0.5, abs=0.12)
