"""`semicoherent.cpu_hours`, and the defaults of the keys that it chooses."""

import json
import os
import subprocess
import sys
from dataclasses import astuple, replace

import pytest

from fivevec.budget import make_budget
from fivevec.config.loader import load_config, parse_config
from fivevec.plan import Plan
from fivevec.semicoherent.depth import relative_depth
from fivevec.stages.checks import check_plan
from fivevec.stages.semicoherent.layout import design_of, model_of, settings_for, settings_of
from fivevec.stages.semicoherent.stages import SCAN
from tests.support.workflow import ROOT


def sco_x1(name="scox1", changes=None, **options):
    changes = {"semicoherent": options, "review": None} | (changes or {})
    return Plan(load_config(ROOT / f"config/{name}.yaml", changes))


@pytest.fixture(scope="module")
def plan():
    return sco_x1(cpu_hours=200)


def test_the_scans_stay_within_the_hours_and_use_most_of_them(plan):
    hours = sum(SCAN.predict(plan, job).cpu for job in SCAN.jobs(plan)) / 3600
    assert 120 < hours <= 200


def test_more_hours_reach_deeper_and_no_neighbour_of_the_choice_is_better(plan):
    model, chosen = model_of(plan), settings_of(plan)
    depths = [relative_depth(model.middle(settings_for(plan, hours))) for hours in (20, 200, 2000)]
    assert depths == sorted(set(depths))
    for change in (
        *({"orbits": chosen.orbits + step} for step in (-1, 1)),
        *({"mismatch": chosen.mismatch + step} for step in (-0.08, 0.08)),
        *({"tracks": chosen.tracks + step} for step in (-1, 1)),
        *({"peaks": round(chosen.peaks * factor)} for factor in (0.5, 2)),
    ):
        if model.seconds(other := replace(chosen, **change)) < 190 * 3600:
            assert relative_depth(model.middle(other)) < 1.015 * depths[1], change


def test_the_budget_prints_the_choice_and_what_a_tenth_and_ten_times_buy(plan):
    rows = [line.split() for line in str(make_budget(plan)).splitlines()[-4:]]
    assert [row[0] for row in rows] == ["cpu_hours", "20", "200", "2,000"]
    # Typed into the configuration, the middle row gives the same search.
    keys = dict(zip(("coherence", "mismatch", "peaks", "tracks"), rows[2][3:], strict=True))
    assert SCAN.settings(sco_x1(**keys), band="0100") == SCAN.settings(plan, band="0100")


def test_a_key_that_is_given_is_kept_even_at_its_default():
    chosen = settings_of(sco_x1(cpu_hours=200, mismatch=0.44, coherence=340_000))
    assert (chosen.mismatch, chosen.orbits) == (0.44, 5) and chosen.tracks > 1


def test_the_recorded_configuration_makes_the_same_choice(plan):
    assert settings_of(Plan(parse_config(plan.config.described()))) == settings_of(plan)


@pytest.mark.long
def test_the_choice_depends_on_neither_the_machine_nor_the_data(plan, tmp_path):
    other = sco_x1(changes={"data": {"format": "simulated", "duty_cycle": 0.2}}, cpu_hours=200)
    assert settings_of(other) == settings_of(plan)
    code = (
        "from tests.semicoherent.test_choice import *;"
        "print(json.dumps(astuple(settings_of(sco_x1(cpu_hours=200)))))"
    )
    # An old CPU's arithmetic rounds otherwise.
    older = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | older, cwd=ROOT, capture_output=True
    )
    assert json.loads(done.stdout) == list(astuple(settings_of(plan))), done.stderr


def test_a_search_of_0_2_0_keeps_its_settings():
    settings = SCAN.settings(sco_x1(), band="0100")
    assert list(settings) == ["H1", "L1", "wander", "mismatch", "peaks", "box", "orbits"]
    assert [settings[key] for key in ("mismatch", "peaks", "orbits")] == [0.44, 30_000, 4]


def test_two_runs_follow_the_step_between_them_by_default_and_skip_their_pause():
    one, two = (design_of(sco_x1(changes={"span": s}), "0100") for s in ("O3", ["O3", "O4a"]))
    assert two.tracks.count > 1 and two.tracks.scatter < 1.15 * one.tracks.scatter
    assert two.segments().count / one.segments().count == pytest.approx(598 / 361, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize(("name", "hours"), [("scox1-eccentric", 5000), ("scox1-spinup", 500)])
def test_the_shipped_searches_are_affordable(name, hours):
    check_plan(plan := sco_x1(name))
    total = make_budget(plan).total
    assert total.cpu < 3600 * hours and total.memory < 4e9


def test_a_short_orbit_gets_segments_of_many_orbits():
    orbit = {"asini": 0.006, "period": 2615, "tasc": 1238166018}
    changes = {"templates": {"nominal": orbit}, "bands": {"start": 370, "end": 370.1, "width": 0.1}}
    changes |= {"data": {"store_range": [360, 380]}}
    offsets = {"asini": 1e-4, "period": 1e-4, "tasc": 10}
    usual, chosen = (sco_x1(changes=changes, offsets=offsets, cpu_hours=h) for h in (None, 1))
    depths = [relative_depth(design_of(each, "0370")) for each in (usual, chosen)]
    assert settings_of(chosen).orbits > 80 and depths[1] >= depths[0]
