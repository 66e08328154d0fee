"""A search of two runs for eccentric, drifting and wandering waves, with much else in its data."""

from dataclasses import replace

import numpy as np
import pytest

import fivevec
from fivevec import hdf5
from fivevec.data.simulation.inject import inject
from fivevec.physics.orbit import Orbit
from fivevec.physics.position import position_loss
from fivevec.physics.source import Source
from fivevec.physics.waveform import Signal
from fivevec.semicoherent.records import CANDIDATE, RESULT, Findings, Scan, merge
from fivevec.stages.results.signals import signal_table
from fivevec.stages.searches import SEMICOHERENT
from tests.support.review import reviewed
from tests.support.runs import periods
from tests.support.semicoherent import (
    CENTRE,
    add_lal_wanderers,
    semicoherent_search,
    share_recovered_at_the_median,
)
from tests.support.stages import run_bands, run_search, run_semicoherent
from tests.support.workflow import O3_START

WANDER = 1.5e-6
OPTIONS = {"offsets": {"asini": 0.008, "tasc": 12, "ecc": 0.008}, "fdot": [0, 6e-12], "tracks": 2}
OPTIONS |= {"wander": WANDER, "mismatch": 0.7, "peaks": 600}
SPAN = [{"start": start, "end": end} for start, end in periods(12, 20)]


def wave(frequency, h0, asini, ecc, argp, fdot):
    orbit = Orbit.from_tasc(asini, CENTRE["period"], ecc, argp, CENTRE["tasc"] + 8)
    return Signal(frequency, h0, 0.3, 0.2, 1, orbit, WANDER, round(frequency * 1000), fdot)


WAVES = (
    wave(55.006, 4e-25, 2.355, 0.0075, 2.5, 5.5e-12),
    wave(55.034, 1.5e-24, 2.343, 0.004, -1, 1e-12),
)


def search(**sections):
    return semicoherent_search(options=OPTIONS, span=SPAN, search={"templates": []}, **sections)


def with_waves_and_artefacts(series, timing):
    """Add LAL's waves, one that only H1 has and one of the first run, and kill two days of L1."""
    days = series.cell_times(O3_START) / 86400
    if series.detector == "H1":
        inject(series, timing, wave(55.015, 1.5e-24, 2.35, 0.002, 0, 5e-12))
    else:
        dead = (days > 35) & (days < 37)
        series.samples.reshape(len(days), -1)[dead] = 0
        series.live[dead] = series.weight[dead] = series.psd[dead] = 0
    brief = replace(series, live=series.live * (days < 4))
    inject(brief, timing, wave(55.024, 2e-24, 2.35, 0.006, 1, 5e-12))
    return add_lal_wanderers(series, timing, WAVES, 1)


@pytest.mark.long
def test_each_of_lals_waves_is_one_row_and_no_artefact_is_a_signal(tmp_path):
    data = {"format": "simulated", "simulated_glitches": {"per_day": 20, "snr": 1000}}
    data["simulated_lines"] = {"H1": [{"frequency": 55.0072, "amplitude": 1e-23}]}
    run_semicoherent(plan := run_search(search(data=data), tmp_path, with_waves_and_artefacts))
    table = signal_table(plan)
    assert "detectors" in set(table["verdict"])
    rows = table.query("verdict == 'signal'").sort_values("frequency")
    assert len(rows) == len(WAVES) and not rows["at_wall"].any()
    for (_, row), truth in zip(rows.iterrows(), WAVES, strict=True):
        values = vars(truth) | vars(truth.orbit)
        for name in ("frequency", "h0", "asini", "ecc", "argp", "fdot"):
            assert row[name] == pytest.approx(values[name], abs=4 * row[f"{name}_error"]), name
        assert row["ecc_error"] < 4e-4 and row["fdot_error"] < 1.5e-12


@pytest.mark.long
def test_full_searches_and_the_review_recover_what_the_limits_shortcut_does(tmp_path):
    config = search(upper_limits={"injections": 200, "central_share": 1}, width=0.03)
    plan = run_bands(config, tmp_path)
    groups = 55.001 + 0.028 * np.arange(60).reshape(-1, 2).T / 60
    assert share_recovered_at_the_median(plan, config, groups, 5e-6) == pytest.approx(0.5, abs=0.17)
    table = reviewed(plan, injections=2, off_source=1, hardware=False)("review_injections")
    assert table["fdot"].between(0, 6e-12).all() and table["ecc"].gt(0).all()
    assert len(table) == 2 and table["outcome"].eq("recovered").any()


def test_the_peaks_of_0_2_0_have_no_drift_and_join_new_ones(tmp_path):
    band = next(iter(run_search(semicoherent_search(3), tmp_path).bands.values()))
    findings = Findings(Scan(band))
    for record, name, dtype in (
        (findings.scan, "loudest", RESULT),
        (findings, "candidates", CANDIDATE),
    ):
        old = np.ones(1, [field for field in dtype.descr if field[0] not in ("fdot", "track")])
        object.__setattr__(record, name, old)
    hdf5.save(tmp_path / "old.h5", findings)
    loaded = hdf5.load(tmp_path / "old.h5", Findings)
    assert loaded.candidates[["score", "consistent", "fdot", "track"]].tolist() == [(1, True, 0, 0)]
    new = Scan(band, loudest=np.array([(2, *[55.02] * 8, True, 1e-12, 3)], RESULT))
    assert merge([loaded.scan, new]).loudest["fdot"].tolist() == [1e-12, 0]
    assert SEMICOHERENT.candidate_table(None, [loaded]).columns[-3:].tolist() == [
        *("consistent", "fdot", "track")
    ]


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 4])
def test_a_steady_drift_in_unequal_runs_is_measured_over_all_its_fringes(seed):
    ends = O3_START + 86400 * np.array([[0, 12], [400, 403]])
    config = semicoherent_search(
        width=0.01,
        options={"offsets": {}, "wander": 0, "peaks": 100, "fdot": [0, 1e-12]},
        span=[{"start": start, "end": end} for start, end in ends.tolist()],
        templates={"nominal": {"asini": 0}},
        search={"templates": []},
        data={"format": "simulated", "seed": seed},
        injections=[{"frequency": 55.005, "h0": 2e-25, "cosi": 0.5, "fdot": 6e-13}],
    )
    (row,) = fivevec.search_band(config, 55.005).signals.itertuples()
    assert row.frequency == pytest.approx(55.005, abs=3 * row.frequency_error)
    assert row.fdot == pytest.approx(6e-13, abs=3 * row.fdot_error)
    assert row.frequency_error < 1e-6


def test_a_rough_position_costs_two_runs_about_what_it_costs_each():
    source, runs = Source("", 4.3, -0.27), np.array(periods(20, 345))
    alone = [position_loss(source, 2e-4, 150, run) for run in runs]
    assert 0.01 < min(alone) <= position_loss(source, 2e-4, 150, runs, 2) <= max(alone) < 0.9
