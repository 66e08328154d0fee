"""What becomes a row of `signals`, in 40 days of two narrow bands with much else in them."""

from dataclasses import replace

import numpy as np
import pytest

from fivevec.data.inject import inject
from fivevec.physics.orbit import Orbit
from fivevec.physics.waveform import Signal
from fivevec.stages.results.signals import signal_table
from fivevec.stages.semicoherent.forecast import band_depth
from fivevec.stages.semicoherent.scan import all_findings
from tests.support.semicoherent import CENTRE, PRIOR, Searched, semicoherent_search
from tests.support.stages import run_limits, run_search, run_semicoherent
from tests.support.workflow import O3_START

WANDER = 1.5e-6
OPTIONS = {"offsets": PRIOR | {"asini": 0.05}, "wander": WANDER}
ORBIT = Orbit.from_tasc(2.33, 68023.92, 0, 0, CENTRE["tasc"])

WAVES = {
    "beside a line": (55.010, 4e-25, CENTRE | {"asini": 2.39, "period": 68023.97}),
    "loud, at an edge": (55.0399, 3e-24, CENTRE | {"asini": 2.31, "tasc": CENTRE["tasc"] - 90}),
}
IN_ONE_DETECTOR, TRANSIENT = 55.022, 55.030


def with_artefacts(series, timing):
    """Add waves that only H1 has, or that last three days, and kill two days of L1."""
    days = series.cell_times(O3_START) / 86400
    if series.detector == "H1":
        inject(series, timing, Signal(IN_ONE_DETECTOR, 1e-24, 1, orbit=ORBIT))
    else:
        dead = (days > 20) & (days < 22)
        series.samples.reshape(len(days), -1)[dead] = 0
        series.live[dead] = series.weight[dead] = series.psd[dead] = 0
    brief = replace(series, live=series.live * ((days > 9) & (days < 12)))
    inject(brief, timing, Signal(TRANSIENT, 2e-24, 1, orbit=ORBIT))
    return series


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    lines = {
        "H1": [{"frequency": 55.0112, "amplitude": 1e-23}],
        "L1": [{"frequency": 55.06, "amplitude": 3e-24, "wander": 2e-3}],
    }
    config = semicoherent_search(
        40,
        options=OPTIONS,
        bands={"start": 55, "end": 55.08, "width": 0.04},
        data={"format": "simulated", "simulated_lines": lines},
        injections=[
            {"frequency": frequency, "h0": h0, "cosi": 0.2, "orbit": orbit, "wander": WANDER}
            for frequency, h0, orbit in WAVES.values()
        ],
    )
    plan = run_search(config, tmp_path_factory.mktemp("waves"), with_artefacts)
    run_semicoherent(plan)
    return plan


def test_each_wave_gives_one_row_and_no_artefact_is_a_signal(plan):
    rows = signal_table(plan).query("search == 'semicoherent' and verdict == 'signal'")
    for row, signal in zip(rows.sort_values("frequency").itertuples(), plan.signals, strict=True):
        assert row.frequency == pytest.approx(signal.frequency, abs=4 * row.frequency_error)
        assert row.frequency_error < 1e-7
        assert row.asini == pytest.approx(signal.orbit.asini, abs=4 * row.asini_error)
        assert row.h0 == pytest.approx(signal.h0, abs=4 * row.h0_error)
        turns = (row.tasc - signal.orbit.tasc) / signal.orbit.period
        assert abs(turns - round(turns)) * signal.orbit.period < 4 * row.tasc_error
        assert abs(row.tasc - O3_START - 20 * 86400) < 35_000
        assert row.p_value < 1e-10


def test_the_artefacts_and_the_sidebands_were_above_the_threshold(plan):
    first, second = (findings.candidates for findings in all_findings(plan))
    lone, brief = (first[abs(first["frequency"] - f) < 1e-4] for f in (IN_ONE_DETECTOR, TRANSIENT))
    assert lone["steady"].any() and not lone["consistent"].any()
    assert len(brief) and not brief["steady"].any()
    assert second["consistent"][abs(second["frequency"] - 55.04) < 1e-3].any()


def test_the_limit_is_the_forecast_one_and_full_searches_recover_its_injections(tmp_path):
    limits = {"injections": 200, "central_share": 1}
    config = semicoherent_search(40, options=OPTIONS, upper_limits=limits)
    plan = run_search(config, tmp_path)
    run_semicoherent(plan)
    (row,) = run_limits(plan).query("search == 'semicoherent'").itertuples()
    assert (row.detector, row.status) == ("network", "ok")
    assert row.h0_depth == pytest.approx(band_depth(plan, "0055")[0], rel=0.12)

    searched, generator = Searched(config), np.random.default_rng(1)
    (findings,), frequencies = all_findings(plan), np.linspace(55.001, 55.039, 24)
    counts = []
    for share in (1, 0.65):
        signals = [
            Signal(f, share * row.h0, 0.15, f * 1e4, 0, searched.box.draw(generator), WANDER, n)
            for n, f in enumerate(frequencies)
        ]
        loudest = searched.scan(*signals).loudest
        found = loudest["frequency"][loudest["score"] > findings.level]
        counts.append(sum(np.abs(found - f).min(initial=1) < 3e-6 for f in frequencies))
    # Nearly edge-on stars are those that the limit misses.
    assert counts[0] >= 16 and counts[1] <= 8


@pytest.mark.parametrize(
    "changes",
    [
        {"templates": {}, "options": {"offsets": {}}},
        {"detectors": ["L1"], "options": {"offsets": {"asini": 0.01}, "wander": 0}},
    ],
    ids=["without an orbit", "steady, in one detector"],
)
def test_simpler_stars_are_found_too(tmp_path, changes):
    wander, orbit = changes["options"].get("wander", 3.3e-7), changes.get("templates", "nominal")
    wave = {"frequency": 55.02, "h0": 4e-25, "cosi": 0.5, "wander": wander, "orbit": orbit or None}
    plan = run_search(semicoherent_search(20, injections=[wave], **changes), tmp_path)
    run_semicoherent(plan)
    (row,) = signal_table(plan).query("search == 'semicoherent'").itertuples()
    assert row.verdict == "signal"
    assert row.frequency == pytest.approx(55.02, abs=2e-7)
    assert row.h0 == pytest.approx(4e-25, abs=4 * row.h0_error)
