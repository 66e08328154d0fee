"""Whole small searches, drawn at random. `tests/support/sweep.py` says what must hold."""

import traceback
from collections import Counter

import pandas as pd
import pytest
from scipy import stats

import fivevec
from fivevec.config.loader import load_config
from fivevec.followup.significance import SIGNIFICANT, detections
from tests.support.review import reviewed
from tests.support.scenarios import SEARCHES, draw_loud_waves, draw_scenario, draw_wider
from tests.support.stages import run_bands
from tests.support.sweep import CHANCE, ERRORS, UNMODELLED, faults_of, how_to_repeat

pytestmark = pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")


def tried(seed, draw=draw_scenario):
    """Return a scenario's faults, and a text that says what they are and how to see them again."""
    scenario = draw(seed)
    try:
        faults = faults_of(scenario)[0]
    except Exception:
        faults = [traceback.format_exc()]
    return faults, "\n".join([f"Scenario {seed}:", *faults, how_to_repeat(scenario)])


@pytest.mark.parametrize("seed", range(12))
def test_a_scenario(seed):
    faults, text = tried(seed)
    assert not faults, text


@pytest.mark.long
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(5045, id="an eccentric wave has two sidebands at the template"),
        pytest.param(5180, id="in three orbits the bank's loudest template is a wrong sideband"),
        pytest.param(5211, id="two sidebands fit a weak wave equally well"),
        pytest.param(6032, id="noise lifts a weak wave's sideband above it"),
        pytest.param(6257, id="two searches fit a wave outside the box at two sidebands"),
    ],
)
def test_a_hard_scenario(seed):
    faults, text = tried(seed)
    assert not faults, text


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("seed", range(4))
def test_a_wider_scenario(seed):
    faults, text = tried(seed, draw_wider)
    assert not faults, text


def test_the_printed_configuration_is_the_scenario(tmp_path):
    scenario = draw_scenario(2)
    (tmp_path / "sweep.yaml").write_text(how_to_repeat(scenario).split("\n\n")[1])
    loaded = load_config(tmp_path / "sweep.yaml")
    assert [wave.h0 for wave in loaded.injections] == [w.injection["h0"] for w in scenario.waves]
    assert loaded.data.seed == 2 and scenario.waves


@pytest.mark.validate
@pytest.mark.parametrize(("draw", "count"), [(draw_scenario, 300), (draw_wider, 100)])
def test_no_more_scenarios_fail_than_chance_allows(draw, count):
    failed = Counter()
    for seed in range(6000, 6000 + count):
        faults, text = tried(seed, draw)
        if faults:
            print(text)
        failed.update({next((k for k in (CHANCE, UNMODELLED) if k in f), "other") for f in faults})
        assert "Traceback" not in text
    print(f"Of {count} scenarios, these fail: {dict(failed)}")
    # The rates are those that docs/validation.md states.
    rates = {CHANCE: len(SEARCHES) * SIGNIFICANT, UNMODELLED: 0.03, "other": 0.005}
    for kind, rate in rates.items():
        assert stats.binom.sf(failed[kind] - 1, count, rate) > 0.01


@pytest.mark.long
@pytest.mark.parametrize(
    ("bands", "most"), [(1, 0), pytest.param(50, 2, marks=pytest.mark.validate)]
)
def test_loud_waves_of_the_search_s_own_model_are_not_rejected(bands, most):
    lost = 0
    for seed in range(1100, 1100 + bands):
        scenario = draw_loud_waves(seed, 10)
        found = detections(fivevec.search_band(scenario.config, scenario.frequency).signals)
        for wave in scenario.waves:
            apart = (found["frequency"] - wave.injection["frequency"]).abs()
            if not (apart < 2e-6 + ERRORS * found["frequency_error"]).any():
                print(f"Lost: {wave.injection}\n{how_to_repeat(scenario)}")
                lost += 1
    print(f"{lost} of {10 * bands} loud waves were lost")
    assert lost <= most


@pytest.mark.validate
def test_the_review_passes_random_scenarios(tmp_path):
    waves, searches = [], []
    for seed in range(7000, 7016):
        plan = run_bands(draw_scenario(seed).config, tmp_path / str(seed))
        table = reviewed(plan, injections=4, off_source=2, hardware=False, seed=seed)
        waves.append(table("review_injections").assign(seed=seed))
        searches.append(table("review_off_source").assign(seed=seed))
    waves, searches = pd.concat(waves), pd.concat(searches)
    print(f"\n{waves.groupby(['search', 'aim', 'outcome']).size()}")
    fainter, waves = (waves[waves["aim"] == aim] for aim in ("median", "limit"))
    assert 0.4 < (fainter["outcome"] == "recovered").mean() < 0.8
    print(f"{searches['detection'].sum()} detections in {len(searches)} off-source searches")
    assert stats.binom.cdf((waves["outcome"] == "recovered").sum(), len(waves), 0.95) > 0.01
    assert stats.binom.sf(searches["detection"].sum() - 1, len(searches), SIGNIFICANT) > 0.01
