"""The bank in Gaussian noise, and beside a line."""

import numpy as np
import pytest
from scipy import stats

from fivevec.bank.records import SLICES
from fivevec.data.grid import CELL
from fivevec.physics.response import sidereal_response
from fivevec.stages.results.signals import tabulate
from tests.support.bank import Banked, bank_search
from tests.support.workflow import O3_START


def scans(seeds, **search):
    for seed in seeds:
        banked = Banked(bank_search(data={"format": "simulated", "seed": seed}, **search))
        yield banked.bank, banked.scan().loudest["two_f"]


def assert_binomial(count, trials, probability):
    print(f"{count} of {trials} above the threshold; {trials * probability:.1f} expected")
    assert stats.binomtest(int(count), trials, probability).pvalue > 0.01


def test_noise_passes_the_threshold_as_often_as_configured():
    """Each slice of a band is a small search of its own, and keeps its loudest."""
    found = list(scans(range(4), edge=100, width=0.25))
    bank, loudest = found[0][0], np.concatenate([two_f for _, two_f in found])
    for per_slice in (0.03, 0.1):
        threshold = bank.threshold(1 - (1 - per_slice) ** SLICES)
        assert_binomial(np.sum(loudest > threshold), 4 * SLICES, per_slice)


@pytest.mark.validate
def test_whole_bands_pass_the_threshold_as_often_as_configured():
    found = list(scans(range(300), edge=100, width=0.05))
    bank, loudest = found[0][0], np.array([two_f[0] for _, two_f in found])
    for false_alarm in (0.01, 0.1, 0.3):
        assert_binomial(np.sum(loudest > bank.threshold(false_alarm)), len(found), false_alarm)


@pytest.mark.parametrize(
    "line",
    [
        pytest.param({"amplitude": 1e-21}, id="steady"),
        pytest.param({"amplitude": 1e-22, "wander": 2e-3}, id="wandering"),
    ],
)
def test_a_strong_line_is_no_signal_and_hides_none(line):
    orbit = {"asini": 1.807, "period": 68023.91, "ecc": 0.0132, "argp": 0.7871, "tp": 1078161997.8}
    config = bank_search(
        edge=100,
        width=0.5,
        data={"format": "simulated", "simulated_lines": {"H1": [{"frequency": 100.1} | line]}},
        injections=[{"frequency": 100.4, "h0": 3.5e-25, "cosi": 0.3, "orbit": orbit}],
    )
    findings = Banked(config).findings()
    rows = findings.follow_up.rows
    print(findings.candidates[["frequency", "two_f", "consistent"]], rows[["frequency", "verdict"]])
    assert rows["frequency"][rows["verdict"] == b"signal"] == pytest.approx([100.4], abs=1e-6)


@pytest.mark.parametrize(("frequency", "flagged"), [(60.05008, True), (60.025, False)])
def test_sidebands_of_a_wave_outside_the_search_are_flagged(frequency, flagged):
    signal = {"frequency": frequency, "h0": 1e-24, "orbit": "nominal"}
    banked = Banked(bank_search(5, 60, 0.05, injections=[signal]))
    table = tabulate([(banked.band, banked.findings().follow_up)])
    assert table["at_edge"].tolist() == [flagged]


@pytest.mark.parametrize("h0", [2e-24, 1e-22])
def test_a_loud_and_barely_modulated_wave_keeps_its_2f(h0):
    orbit = {"asini": 0.002, "period": 68023.92, "tasc": O3_START}
    wave = {"frequency": 60.025, "h0": h0, "cosi": 0.5, "orbit": "nominal"}
    sections = {"templates": {"nominal": orbit}, "injections": [wave]}
    banked = Banked(bank_search(4, 60, 0.05, {"asini": 0.0015}, **sections))
    findings, (signal,) = banked.findings(), banked.plan.signals
    # The squared SNR of a wave is ∫ |h|² dt / PSD, for its analytic h.
    expected = 0
    for series, timing in banked.data:
        on = series.live > 0
        patterns = sidereal_response(timing.response, series.cell_times(timing.epoch)[on])
        power = np.abs(signal.complex_amplitudes @ patterns) ** 2
        expected += CELL * np.sum(power * series.live[on] / series.psd[on])
    for two_f in findings.scan.loudest["two_f"], findings.candidates["two_f"]:
        assert two_f[0] == pytest.approx(expected, rel=0.1)
    assert findings.detector_two_f[0].sum() == pytest.approx(expected, rel=0.1)
    assert findings.follow_up.rows["verdict"][0] == b"signal"


def test_a_wave_in_one_detector_only_is_vetoed():
    signal = {"frequency": 100.01, "h0": 2e-24, "orbit": "nominal"}
    banked = Banked(bank_search(edge=100, width=0.02, injections=[signal]))
    banked.data[1] = Banked(bank_search(edge=100, width=0.02)).data[1]
    findings = banked.findings()
    assert findings.candidates["frequency"][0] == pytest.approx(100.01, abs=2e-6)
    assert not findings.candidates["consistent"][0]
    assert b"signal" not in findings.follow_up.rows["verdict"]
