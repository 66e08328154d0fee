"""Small catalogues, drawn at random with the stars, the waves and the dirt of the sweep."""

import pytest
from scipy import stats

import fivevec
from fivevec.followup.significance import SIGNIFICANT
from tests.support.catalogues import planned
from tests.support.scenarios import Scenario, draw_catalogue
from tests.support.sweep import ABOVE_LIMIT, LOUD, faults_of, how_to_repeat
from tests.support.workflow import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")


@pytest.mark.parametrize("seed", range(2))
def test_each_star_of_a_drawn_catalogue_is_searched_as_any_other(tmp_path, seed):
    config, waves = draw_catalogue(seed, tmp_path / "stars.csv")
    for name, wave in waves.items():
        frequency = wave.injection["frequency"]
        scenario = Scenario(planned(config).star(name).config.described(), frequency, [wave], [])
        assert faults_of(scenario)[0] == [], how_to_repeat(scenario)


def false_detections(folder, seed):
    """Search a drawn catalogue, assert that its table has the loud waves, and count the others."""
    folder.mkdir()
    config, waves = draw_catalogue(seed, folder / "stars.csv")
    targets = fivevec.load_results(Workspace(folder).run(config).results)["targets"]
    assert targets["name"].tolist() == [
        s.source.name for s in planned(config).stars.values() for _ in "12"
    ]
    quiet = targets
    for name, wave in waves.items():
        own = targets[targets["name"] == name]
        (row,) = own[(own["frequency"] - wave.injection["frequency"]).abs() < 0.01].itertuples()
        if "semicoherent" in wave.searches:
            assert row.detections == 1 or (not row.detections and wave.snr < LOUD), (seed, row)
            assert row.detections or not ABOVE_LIMIT * row.h0 < wave.injection["h0"], (seed, row)
        quiet = quiet.drop(row.Index)
    return quiet["detections"].sum()


@pytest.mark.validate
def test_the_tables_of_drawn_catalogues_have_their_waves_and_no_more_than_chance_allows(tmp_path):
    false = [false_detections(tmp_path / str(seed), seed) for seed in range(100, 120)]
    print(f"{sum(false)} false detections in {len(false)} catalogues")
    assert stats.binom.sf(sum(false) - 1, len(false), SIGNIFICANT) > 0.01
