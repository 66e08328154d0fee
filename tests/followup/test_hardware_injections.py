"""The two binaries that were injected into O3, simulated on its segments and noise curves."""

import dataclasses
import math

import pytest
import yaml

from fivevec import hdf5
from fivevec.config.loader import load_config
from fivevec.plan import Plan
from fivevec.search.threshold import Selection
from fivevec.search.veto import Candidates
from fivevec.stages.results.signals import signal_table
from tests.support.limits import o3_noise
from tests.support.stages import run_search
from tests.support.workflow import ROOT

SIMULATED = {"data": {"format": "simulated"}}


def example(number):
    return ROOT / f"config/pulsar{number}.yaml"


def from_par(number, shared_data, seed=1):
    """Return an example's search as a simulation, with the star and its wave from the par file."""
    path = shared_data / f"o3-injections/PULSAR{number}.par"
    values = dict(line.split() for line in path.read_text().splitlines() if line[:1].isalpha())
    wave = {"frequency": 2 * float(values["F0"]), "cosi": math.cos(float(values["IOTA"]))}
    wave |= {"h0": values["H0"], "psi": values["PSI"], "orbit": "nominal"}
    return yaml.safe_load(example(number).read_text()) | {
        "data": o3_noise(shared_data, seed=seed),
        "source": {"par": str(path)},
        "templates": {},
        "injections": [wave],
    }


def outcome(plan):
    """Return each detector's selection, and the survivors among the wave's nine peaks."""
    (label,), (wave,) = plan.bands, plan.signals
    paths = [plan.paths.threshold(label, name, "nominal") for name in plan.detectors]
    rows = hdf5.load(plan.paths.veto(label, "nominal"), Candidates).rows
    near = abs(rows["frequency"] - wave.frequency) < 5e-5
    return [hdf5.load(path, Selection) for path in paths], rows[near & rows["coincident"]]


@pytest.mark.parametrize("number", [16, 17])
def test_an_example_adds_its_pulsar_to_a_simulation_only(number):
    assert Plan(load_config(example(number))).signals == ()
    assert len(Plan(load_config(example(number), SIMULATED)).signals) == 1


@pytest.mark.parametrize("number", [16, 17])
def test_an_example_has_the_parameters_of_the_par_file(number, shared_data, tmp_path):
    (tmp_path / "par.yaml").write_text(yaml.safe_dump(from_par(number, shared_data)))
    ours, true = (Plan(load_config(f, SIMULATED)) for f in (example(number), tmp_path / "par.yaml"))
    assert ours.source.direction == pytest.approx(true.source.direction, abs=1e-7)
    (wave,), (true_wave,) = ours.signals, true.signals
    assert wave.frequency == pytest.approx(true.source.frequency, abs=1e-10)
    assert wave.complex_amplitudes / true_wave.complex_amplitudes == pytest.approx(1, abs=1e-4)
    elements = [dataclasses.astuple(each.orbit) for each in (wave, true_wave)]
    assert elements[0] == pytest.approx(elements[1], abs=1e-5)


def test_pulsar_16_survives_the_vetoes_in_31_days(shared_data, tmp_path):
    plan = run_search(from_par(16, shared_data), tmp_path)
    selections, survivors = outcome(plan)
    (row,) = signal_table(plan).itertuples()
    print(f"\nS' {[round(s.loudest_s_prime, 1) for s in selections]}, {len(survivors)} survivors")
    print(f"2F {row.two_f:.0f}, h0 {row.h0:.3g} ± {row.h0_error:.1g}")
    assert set(survivors["detector"]) == {b"H1", b"L1"}
    assert row.verdict == "signal"
    assert row.frequency == pytest.approx(234.567, abs=4 * row.frequency_error)


def test_the_example_of_pulsar_16_finds_it_as_a_simulation(tmp_path):
    config = yaml.safe_load(example(16).read_text().replace("format: gwosc", "format: simulated"))
    (row,) = signal_table(run_search(config, tmp_path)).itertuples()
    assert row.verdict == "signal"
    assert row.frequency == pytest.approx(234.567, abs=4 * row.frequency_error)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("centred", "seeds"), [(True, 10), (False, 1)], ids=["par file", "example"]
)
def test_pulsar_17_is_the_loudest_bin_of_its_band_over_o3(shared_data, tmp_path, centred, seeds):
    """A par file puts a bin on the wave's frequency; in the example it is 0.27 bins from one."""
    survived = 0
    for seed in range(1, seeds + 1):
        config = from_par(17, shared_data, seed)
        if not centred:
            config = yaml.safe_load(example(17).read_text()) | {"data": config["data"]}
        plan = run_search(config, tmp_path)
        selections, survivors = outcome(plan)
        loudest = [round(found.loudest_s_prime, 1) for found in selections]
        rows = signal_table(plan)[["two_f", "verdict"]].to_numpy().tolist()
        print(f"\nSeed {seed}: S' {loudest}, {len(survivors)} survivors, {rows}", end="")
        for found in selections:
            assert found.loudest_frequency == pytest.approx(890.123, abs=found.exposure.bin_width)
        assert [verdict for _, verdict in rows] == ["signal"] * bool(len(survivors))
        survived += bool(len(survivors))
    print(f"\nIt survives the vetoes with {survived} of {seeds} seeds")
