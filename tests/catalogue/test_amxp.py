"""The twenty accreting millisecond pulsars of the O3 search: their cost and their depth."""

import json

import pytest
import yaml

import fivevec
from fivevec.cli import main
from tests.support.catalogues import planned
from tests.support.workflow import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")

EXAMPLE = yaml.safe_load((ROOT / "config/amxp.yaml").read_text(encoding="utf-8"))
EXAMPLE["targets"] = str(ROOT / EXAMPLE["targets"])


def budget_of(config, tmp_path, capsys):
    (tmp_path / "search.yaml").write_text(yaml.safe_dump(config))
    assert main(["budget", "--json", "--configfile", str(tmp_path / "search.yaml")]) == 0
    return json.loads(capsys.readouterr().out)


def on_o3_s_segments(shared_data):
    segments = {d: str(shared_data / f"segments/o3[ab]_{d}_times.dat") for d in ("H1", "L1")}
    return EXAMPLE | {"data": {"format": "simulated", "segments": segments}}


@pytest.mark.parametrize("data", [{"format": "simulated"}, {"store_range": [100, 1210]}])
def test_twenty_stars_at_three_harmonics_cost_under_ten_hours(tmp_path, capsys, data):
    budget = budget_of(EXAMPLE | {"data": data}, tmp_path, capsys)
    store = [row["cpu_hours"] for row in budget["stages"] if row["stage"] in ("download", "sfdb")]
    assert budget["cpu_hours"] - sum(store) <= 10
    assert len({(row["name"], row["harmonic"]) for row in budget["bands"]}) == 60
    assert min(row["depth"] for row in budget["bands"]) >= 80


def test_the_example_has_the_published_values(shared_data):
    ours = planned(EXAMPLE)
    theirs = planned(EXAMPLE | {"targets": str(shared_data / "targets/amxp_o3.csv")})
    assert {name: star.config for name, star in ours.stars.items()} == {
        name: star.config for name, star in theirs.stars.items()
    }


def test_on_o3_s_segments_the_forecast_is_at_least_80_for_all(shared_data, tmp_path, capsys):
    bands = budget_of(on_o3_s_segments(shared_data), tmp_path, capsys)["bands"]
    assert len(bands) == 60 and min(row["depth"] for row in bands) >= 80


@pytest.mark.validate
@pytest.mark.parametrize(
    "name", ["SAX J1808.4-3658", "XTE J1814-338", "Swift J1749.4-2807", "IGR J16597-3704"]
)
def test_the_depth_at_twice_the_spin_is_at_least_90(shared_data, tmp_path, capsys, name):
    config = on_o3_s_segments(shared_data) | {"bands": {"harmonics": 2}}
    star = planned(config).star(name)
    (depth,) = fivevec.search_band(config, 2 * star.spin, name).upper_limits["h0_depth"]
    (row,) = (row for row in budget_of(config, tmp_path, capsys)["bands"] if row["name"] == name)
    print(f"{name}: {depth:.1f} by injections, and {row['depth']:.1f} forecast")
    assert depth >= 90 and depth == pytest.approx(row["depth"], rel=0.07)
