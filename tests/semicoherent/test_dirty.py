"""The semi-coherent search of three days of dirty raw strain; see tests/limits for the others."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fivevec import steps
from fivevec.config.loader import parse_config
from fivevec.followup.significance import detections
from fivevec.limits.population import draw_signals
from fivevec.plan import Plan
from fivevec.stages.results.signals import signal_table
from fivevec.stages.searches import SEMICOHERENT
from tests.limits.test_dirty_rehearsal import DETECTORS, SECONDS, START, place
from tests.support.dirty_strain import COMB, VIOLINS, WANDER, WANDERING, DirtyStrain
from tests.support.search import fill_store
from tests.support.semicoherent import PRIOR, semicoherent_search
from tests.support.stages import band_data, run_limits, run_search, run_semicoherent

pytestmark = pytest.mark.validate


def search(shared_data, folder, source=None, signals=(), seed=1, wider=False):
    files = {
        name: DirtyStrain(shared_data, name, START, SECONDS, seed).write(
            folder / "raw", source, signals
        )
        for name in DETECTORS
    }
    options = {"offsets": PRIOR | {"asini": 0.01, "period": 0.003}, "coherence": 68_000}
    if wider:
        options |= {"offsets": {"asini": 0.005, "tasc": 20, "ecc": 0.002}, "fdot": [0, 1e-10]}
        options |= {"wander": 1e-5, "tracks": 2, "mismatch": 0.8}
    config = semicoherent_search(
        options=options,
        span={"start": START, "end": START + SECONDS},
        bands={"start": 12, "end": 124},
        data={"format": "gwosc", "files": files, "store_range": [8, 127]},
        upper_limits={"injections": 100, "central_share": 1},
        results=str(folder),
    )
    for name in DETECTORS:
        fill_store(Plan(parse_config(config)), name)
    plan = run_search(config, folder)
    shutil.rmtree(folder / "raw")
    return plan


def test_dirty_noise_passes_the_threshold_as_often_as_configured(shared_data, tmp_path):
    """Twelve strains, less the band of the wandering line, which the follow-up has to reject."""
    chances = []
    for seed in range(1, 13):
        plan = search(shared_data, tmp_path / "search", seed=seed)
        for label, band in plan.bands.items():
            if not band.low <= WANDERING < band.high:
                scan = steps.scan_box(plan, "semicoherent", band_data(plan, label))
                chances.append(-np.expm1(-scan.noise.expected(scan.loudest["score"][0])))
        shutil.rmtree(tmp_path / "search")
    for false_alarm in (0.3, 0.1, 0.01):
        passed = np.sum(np.array(chances) < false_alarm)
        print(f"{passed} of {len(chances)} bands for {false_alarm}")
        assert stats.binomtest(int(passed), len(chances), false_alarm).pvalue > 0.003


def without_detections(plan):
    """Search a plan, and assert that nothing is a detection, and that no line is a signal."""
    run_semicoherent(plan)
    table = signal_table(plan).query("search == 'semicoherent'")
    print(table[["frequency", "two_f", "p_value", "verdict"]])
    assert detections(table).empty
    lines = np.array([*COMB, WANDERING, *VIOLINS["H1"], *VIOLINS["L1"]])
    for frequency in table.query("verdict == 'signal'")["frequency"]:
        assert np.abs(lines - frequency).min() > 4e-4 * frequency + WANDER


def test_no_artefact_is_a_detection_of_a_wider_search(shared_data, tmp_path, monkeypatch):
    monkeypatch.setattr("fivevec.semicoherent.examine.MOST_MEASURED", 0)
    without_detections(plan := search(shared_data, tmp_path, wider=True))
    scans = [each.scan for each in SEMICOHERENT.all_findings(plan)]
    scans = [one for one in scans if not one.band.low <= WANDERING < one.band.high]
    expected = [one.noise.expected(one.loudest["score"].max(initial=-100)) for one in scans]
    for false_alarm in (0.3, 0.1, 0.01):
        passed = np.sum(-np.expm1(-np.array(expected)) < false_alarm)
        print(f"{passed} of {len(scans)} bands for {false_alarm}")
        assert stats.binom.sf(passed - 1, len(scans), false_alarm) > 0.003


def test_no_artefact_is_a_signal_and_the_limits_hold(shared_data, tmp_path, monkeypatch):
    monkeypatch.setattr("fivevec.semicoherent.examine.MOST_MEASURED", 0)
    without_detections(plan := search(shared_data, tmp_path / "plain"))
    before = list(SEMICOHERENT.all_findings(plan))
    print(f"\n{sum(len(each.candidates) for each in before)} candidates")

    limits = run_limits(plan).query("search == 'semicoherent'")
    print(limits.groupby("status").size())
    signals = {}
    for row in limits.dropna(subset="h0").itertuples():
        options = plan.config.upper_limits.model_copy(update={"injections": 1, "seed": 2})
        (signal,) = draw_signals(plan.band_at(row.band), plan.boxes["semicoherent"], options)
        signals[row.band] = replace(signal, h0=row.h0)
    run_semicoherent(
        again := search(shared_data, tmp_path / "again", plan.source, [*signals.values()])
    )
    fates = []
    for old, new in zip(before, SEMICOHERENT.all_findings(again), strict=True):
        if signal := signals.get(old.scan.band.low):
            rows = new.follow_up.rows[new.follow_up.rows["verdict"] == b"signal"]
            near = np.abs(rows["frequency"] - signal.frequency) < 2e-4
            fates.append(
                (place(old.scan.band, "network"), (rows["loudness"][near] > old.level).any())
            )
    places = pd.DataFrame(fates).groupby(0)[1].agg(["sum", "size"])
    print(places)
    assert len(fates) >= 100
    assert stats.binom.cdf(places["sum"].sum(), len(fates), 0.95) > 0.02
    assert (stats.binom.cdf(places["sum"], places["size"], 0.95) > 0.005).all()
