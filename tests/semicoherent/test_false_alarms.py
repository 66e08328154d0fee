"""Gaussian noise passes both stages as often as `false_alarm` and the stated factor say."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fivevec.physics.band import Band
from fivevec.semicoherent import scan
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.calibration import calibrate
from fivevec.semicoherent.two_stages import TwoStages
from tests.support.runs import periods
from tests.support.semicoherent import PRIOR, Searched, semicoherent_search

NARROW = {"offsets": PRIOR | {"asini": 0.02}, "wander": 3e-6}
LONG = {"offsets": PRIOR | {"asini": 0.04}, "wander": 1e-6}


# Each `factor` is the one that docs/semicoherent.md states, under "False alarms".
@pytest.mark.long
@pytest.mark.parametrize(
    ("days", "width", "options", "factor", "bands"),
    [
        (20, 0.02, NARROW, 0.6, 25),
        *(
            pytest.param(*case, marks=pytest.mark.validate)
            for case in (
                (20, 0.05, {"offsets": {}, "wander": 0}, 1.0, 150),
                (20, 0.05, {"offsets": {"asini": 0.05}}, 0.8, 150),
                (20, 0.02, NARROW, 0.6, 150),
                (120, 0.03, LONG, 0.4, 100),
            )
        ),
    ],
)
def test_noise_passes_the_threshold_as_often_as_stated(
    days, width, options, factor, bands, monkeypatch
):
    scans = []
    for seed in range(bands):
        data = {"format": "simulated", "seed": seed, "duty_cycle": 1}
        scans.append(Searched(semicoherent_search(days, 55, width, options, data=data)).scan())
        if seed == 3:
            monkeypatch.setattr(scan, "calibrate", lambda stages: None)  # The bands are alike.
    for false_alarm in (0.6, 0.3, 0.1, 0.01):
        threshold = np.mean([each.noise.threshold(false_alarm) for each in scans[:4]])
        passed = int(sum(one.loudest["score"].max(initial=-np.inf) > threshold for one in scans))
        print(f"{passed} of {bands} bands for {false_alarm}")
        assert stats.binomtest(passed, bands, 1 - (1 - false_alarm) ** factor).pvalue > 0.005


SMALL = {"asini": 0.02, "tasc": 40}

# The days, the band's width and the options of each search, and its factor in docs/wider.md.
WIDER = {
    "eccentric": (30, 0.01, {"offsets": SMALL | {"ecc": 0.006}, "mismatch": 0.7}, 0.4),
    "drifting": (60, 0.01, {"offsets": SMALL, "fdot": [0, 9e-12], "mismatch": 0.55}, 0.45),
    "wandering": (40, 0.01, {"offsets": SMALL, "wander": 8e-6, "tracks": 8}, 0.45),
    "two runs": (20, 0.01, {"offsets": PRIOR | {"asini": 0.01, "tasc": 20}, "wander": 1e-6}, 0.45),
    "brief": (
        8,
        0.15,
        {"offsets": {"asini": 0.005}, "wander": 3e-5, "tracks": 4, "coherence": 68_000},
        0.6,
    ),
}


@pytest.mark.validate
@pytest.mark.parametrize("name", WIDER)
def test_noise_passes_the_threshold_of_a_wider_search_as_often_as_stated(name, monkeypatch):
    (days, width, options, factor), scans, bands = WIDER[name], [], 100
    span = [{"start": start, "end": end} for start, end in periods(days, 100)]
    sections = {"span": span, "search": {"templates": []}} if name == "two runs" else {}
    for seed in range(100, 100 + bands):
        sections["data"] = {"format": "simulated", "seed": seed, "duty_cycle": 0.8}
        config = semicoherent_search(days, 55, width, options | {"peaks": 150}, **sections)
        scans.append(Searched(config).scan())
        if len(scans) == 4:
            monkeypatch.setattr(scan, "calibrate", lambda stages: None)
    for false_alarm in (0.6, 0.3, 0.1, 0.01):
        threshold = np.mean([each.noise.threshold(false_alarm) for each in scans[:4]])
        passed = int(sum(one.loudest["score"].max(initial=-np.inf) > threshold for one in scans))
        print(f"{name}: {passed} of {bands} bands for {false_alarm}", flush=True)
        assert stats.binomtest(passed, bands, 1 - (1 - false_alarm) ** factor).pvalue > 0.005


@pytest.mark.validate
def test_no_band_draws_a_threshold_far_below_the_others():
    """One less in the score is nearly three times the false alarms."""
    options = {"offsets": PRIOR | {"asini": 0.01, "period": 0.003}, "coherence": 68_000}
    searched = Searched(semicoherent_search(3, 119, 1, options))
    blocks = Exposure(searched.network()).blocks(searched.design.segments())
    # A band's edge seeds its waves.
    designs = [replace(searched.design, band=Band(119 + 1e-5 * n, 120)) for n in range(30)]
    thresholds = np.array(
        [calibrate(TwoStages(design, blocks)).threshold(0.01) for design in designs]
    )
    print(thresholds.std(), np.median(thresholds) - thresholds.min())
    assert 0 < thresholds.std() < 0.3
    assert thresholds.min() > np.median(thresholds) - 0.8
