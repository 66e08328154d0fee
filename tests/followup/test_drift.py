"""Waves that drift, on eccentric orbits: their fit, their posteriors and their rows."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.recfunctions import drop_fields
from scipy import stats

from fivevec.followup.examiner import Examiner
from fivevec.followup.records import LAST_COLUMNS, Seed
from fivevec.followup.strain import Strain
from fivevec.followup.summary import estimates
from fivevec.followup.verdict import CandidateTests
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.physics.wander import diffusion
from fivevec.physics.waveform import Signal
from fivevec.report.verdicts import parameters
from fivevec.stages.results.signals import tabulate
from tests.support.posterior import (
    PRIOR,
    WANDER,
    add_lals,
    add_ours,
    circular_search,
    measured,
    middle_node,
    noise,
    pulls,
    truth,
    with_snr,
)

MOST_ECC, DRIFTS = 0.0132, (0.0, 9e-12)


def eccentric_box(least=0.0, most=MOST_ECC):
    low, high = list(PRIOR.low), list(PRIOR.high)
    low[2:4], high[2:4] = (least, -math.pi), (most, math.pi)
    return OrbitBox(tuple(low), tuple(high), True)


BOX = eccentric_box()
WAVE = Signal(100.005, 1, 0.3, 0.4, 1, BOX.orbit(np.array([0.3, 0.6, 0.8, 0.85, 0.7])), fdot=6e-12)


def near(signal, timing, generator, sigmas=1.0):
    """Return a peak that is 0.4 rad off in each harmonic, and whose drift is `sigmas` off."""
    orbit, frequency = signal.orbit, signal.frequency
    first, second = 0.4 / (math.tau * frequency) * np.exp(2j * np.pi * generator.random(2))
    tasc = middle_node(orbit, timing) + first.imag / orbit.asini * orbit.period / math.tau
    shape = orbit.ecc * np.exp(1j * orbit.argp) + 2 * second / orbit.asini
    start = Orbit.from_tasc(
        orbit.asini + first.real, orbit.period, abs(shape), np.angle(shape), tasc
    )
    miss = sigmas * math.sqrt(diffusion(max(signal.wander, 2e-7)) / timing.duration)
    return Seed(frequency + 1e-7 * generator.normal(), start, 0.0, signal.fdot + miss)


def in_noise(signal, snr, days, add=add_ours, **sections):
    data = noise(circular_search(days, int(signal.frequency), **sections))
    add(data, signal := with_snr(signal, snr, data))
    return signal, data, data[0][1]


def trial(signal, snr, days, add=add_ours, box=BOX, fdot=DRIFTS, sigmas=1.0, **sections):
    signal, data, timing = in_noise(signal, snr, days, add, **sections)
    seed = near(signal, timing, np.random.default_rng(0), sigmas)
    found = measured(data, seed, box, signal.wander, fdot)
    return found, pulls(found.samples, whole_truth(found.samples, signal, timing)), timing


def whole_truth(samples, signal, timing):
    """Return the true values, with argp in the turn in which its estimate is quoted."""
    quoted = estimates(samples)["argp"]
    argp = quoted + math.remainder(signal.orbit.argp - quoted, math.tau)
    return truth(signal, timing) | {"fdot": signal.fdot, "argp": argp}


def beyond_four_sigma(misses):
    return {name: miss for name, miss in misses.items() if not abs(miss) < 4}


@pytest.mark.parametrize("wander", [0, WANDER])
def test_an_eccentric_and_drifting_wave_of_lals_is_measured(wander):
    found, misses, _ = trial(replace(WAVE, wander=wander), 30, 15, add_lals)
    assert beyond_four_sigma(misses) == {}
    assert found.along.two_f == pytest.approx(30**2, rel=0.25) and not found.at_wall


def test_our_drifting_wave_is_lals():
    data = noise(circular_search(10, 100, detectors=["H1"]))
    waves, ((series, _),) = [], data
    for add in (add_ours, add_lals):
        series.samples[:] = 0
        add(data, replace(WAVE, h0=1e-24, fdot=5e-11))
        waves.append(series.samples.astype(complex))
    assert np.linalg.norm(waves[0] - waves[1]) < 0.03 * np.linalg.norm(waves[1])


@pytest.mark.parametrize("wander", [0, 1e-9])
def test_the_error_of_a_steady_drift_is_that_of_the_metric(wander):
    """The parabola π·ḟ·τ² has the r.m.s. π·ḟ·T²/√180 about its best line, which is 1/SNR."""
    even = {"format": "simulated", "duty_cycle": 1}
    found, _, timing = trial(replace(WAVE, wander=wander), 30, 15, data=even)
    expected = math.sqrt(180 / found.along.two_f) / (math.pi * timing.duration**2)
    assert estimates(found.samples)["fdot_error"] == pytest.approx(expected, rel=0.12)


def test_no_loudness_tells_a_drift_from_the_slope_of_the_walk():
    wander, wide = 3e-6, (-5e-11, 5e-11)
    found, _, timing = trial(replace(WAVE, wander=wander), 300, 15, fdot=wide)
    slope = math.sqrt(diffusion(wander) / timing.duration)
    assert estimates(found.samples)["fdot_error"] == pytest.approx(slope, rel=0.1)


@pytest.mark.parametrize("wander", [0, WANDER])
def test_the_range_bounds_a_drift_that_is_not_measured_and_yields_to_one_that_is(wander):
    found, _, _ = trial(replace(WAVE, wander=wander, fdot=0), 30, 15, fdot=(0, 1e-15))
    assert stats.kstest(found.samples["fdot"], "uniform", (0, 1e-15)).statistic < 0.1
    assert not found.at_wall
    found, misses, _ = trial(replace(WAVE, wander=wander, fdot=1.3e-11), 30, 15)
    assert found.at_wall and beyond_four_sigma(misses) == {}


@pytest.mark.long
@pytest.mark.parametrize("wander", [0, 4e-8])
def test_a_peak_whose_drift_is_many_coherent_bins_off_leads_to_its_wave(wander):
    found, misses, _ = trial(replace(WAVE, wander=wander), 20, 200, sigmas=3)
    assert beyond_four_sigma(misses) == {} and not found.at_wall


def examined(signal, data, fdot=DRIFTS, box=BOX):
    """Return the follow-up of a peak near a signal."""
    examiner = Examiner(strain := Strain(data), box, signal.wander, fdot=fdot)
    seed = near(signal, strain.timing, np.random.default_rng(0))
    track = strain.track(Seed(signal.frequency, signal.orbit, 0, signal.fdot))
    return examiner.record([examiner.examine("any", seed, track, CandidateTests())])


def test_a_row_has_the_drift_and_its_curves_are_level():
    signal, data, _ = in_noise(replace(WAVE, wander=WANDER), 30, 15)
    (row,) = (record := examined(signal, data)).rows
    assert row["verdict"] == b"signal" and not row["at_wall"]
    assert row["fdot"] == pytest.approx(signal.fdot, abs=4 * row["fdot_error"])
    assert row["argp"] == pytest.approx(signal.orbit.argp, abs=4 * row["argp_error"])
    # The drift alone would add ±3.9 µHz.
    assert np.abs(record.measured.frequency[0, 1]).max() < 1e-6
    assert "×10⁻¹²" in parameters(tabulate_one(record))["Drift (Hz/s)"]


def tabulate_one(record):
    table = tabulate([(Band(100, 101), record)])
    return table.assign(p_value=0.0, tasc=0.0).iloc[0].to_dict()


def test_a_range_without_a_width_is_a_fixed_drift():
    signal, data, _ = in_noise(WAVE, 30, 15)
    (row,) = examined(signal, data, (signal.fdot, signal.fdot)).rows
    assert row["verdict"] == b"signal" and row["two_f"] == pytest.approx(30**2, rel=0.25)
    assert row["fdot"] == signal.fdot and math.isnan(row["fdot_error"])


def test_rows_and_samples_that_were_stored_without_a_drift_are_completed():
    signal, data, _ = in_noise(replace(WAVE, fdot=0), 30, 5)
    record = examined(signal, data, (0, 0))
    samples = drop_fields(record.measured.samples, "fdot", usemask=False)
    stored = replace(
        record,
        rows=drop_fields(record.rows, LAST_COLUMNS, usemask=False),
        measured=replace(record.measured, samples=samples),
    )
    row = tabulate_one(stored)
    assert row["fdot"] == 0 and math.isnan(row["fdot_error"]) and math.isnan(row["argp_error"])
    assert "Drift (Hz/s)" not in parameters(row)
    assert np.array_equal(stored.measured.of(0).samples, record.measured.samples[0])
