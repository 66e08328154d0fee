"""Waves that drift, on eccentric orbits: their fit, their posteriors and their rows."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.lib.recfunctions import drop_fields
from scipy import stats

import fivevec
from fivevec.config.limits import UpperLimits
from fivevec.followup.examiner import Examiner
from fivevec.followup.identify import identify
from fivevec.followup.records import LAST_COLUMNS, Seed
from fivevec.followup.strain import Strain
from fivevec.followup.summary import estimates
from fivevec.followup.verdict import CandidateTests
from fivevec.limits.population import draw_signals
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.physics.wander import diffusion
from fivevec.physics.waveform import Signal
from fivevec.report.sections import survivors
from fivevec.report.verdicts import parameters
from fivevec.stages.results.injections import injection_tables
from fivevec.stages.results.signals import tabulate
from fivevec.stages.results.stages import gather
from tests.followup.test_given import command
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
    ranks,
    truth,
    with_snr,
)
from tests.support.review import reviewed
from tests.support.runs import two_runs
from tests.support.stages import run_bands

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
    """Return the follow-up of a peak near a signal, whose search has found the true phase."""
    examiner = Examiner(strain := Strain(data), box, signal.wander, fdot=fdot)
    seed = near(signal, strain.timing, np.random.default_rng(0))
    track = strain.track(Seed(signal.frequency, signal.orbit, 0, signal.fdot))
    track = track.turned(replace(signal, fdot=0).wandered(strain.timing.duration, track.tau))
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


@pytest.mark.long
@pytest.mark.parametrize("wander", [0, WANDER])
def test_a_drift_is_measured_in_two_runs_whose_count_of_cycles_is_open(wander):
    data = noise(two_runs(30, 600, 100, 0.01))
    add_ours(data, signal := with_snr(replace(WAVE, wander=wander), 18, data))
    record, timing = examined(signal, data), data[0][1]
    samples = record.measured.samples[0]
    assert beyond_four_sigma(pulls(samples, whole_truth(samples, signal, timing))) == {}
    assert record.rows["frequency_error"] > 0.3 / timing.duration


def with_shape(signal, ecc, argp):
    orbit = signal.orbit
    return replace(signal, orbit=Orbit.from_tasc(orbit.asini, orbit.period, ecc, argp, orbit.tasc))


@pytest.mark.parametrize(
    ("least", "most", "ecc", "at_wall"),
    [
        (0, MOST_ECC, 0.01, False),
        (0, MOST_ECC, 0.016, True),
        (0.005, 0.009, 0.007, False),
        (0.005, 0.009, 0.003, True),
        (0.007, 0.00701, 0.007, False),
    ],
)
def test_a_box_of_every_argp_has_walls_only_in_ecc(least, most, ecc, at_wall):
    signal, data, _ = in_noise(with_shape(WAVE, ecc, math.pi), 25, 10)
    (row,) = examined(signal, data, box=eccentric_box(least, most)).rows
    assert row["verdict"] == b"signal" and row["at_wall"] == at_wall
    assert row["ecc"] == pytest.approx(ecc, abs=4 * row["ecc_error"])
    assert abs(math.remainder(row["argp"] - math.pi, math.tau)) < 4 * row["argp_error"] < 0.3


def test_a_circle_that_is_not_ruled_out_is_quoted_with_an_upper_bound():
    signal, data, _ = in_noise(with_shape(WAVE, 0, 0), 25, 10)
    (row,) = (record := examined(signal, data)).rows
    assert row["ecc"] == row["argp"] == 0 and math.isnan(row["argp_error"])
    below = np.mean(record.measured.samples["ecc"] < row["ecc_error"])
    assert below == pytest.approx(0.68, abs=0.01)


@pytest.mark.parametrize("wander", [0, WANDER])
def test_a_sideband_of_an_orbit_that_is_wrong_in_both_harmonics_leads_to_its_wave(wander):
    signal, data, _ = in_noise(replace(WAVE, wander=wander), 50, 15)
    # The first harmonic is 4 rad off, and the second 7.
    wrong = with_shape(signal, 0.002, 1.0).orbit
    wrong = replace(wrong, asini=wrong.asini + 4 / (math.tau * signal.frequency))
    strain = Strain(data)
    seeds = [Seed(signal.frequency + k / wrong.period, wrong, 0, signal.fdot) for k in range(5, 15)]
    peak = max(seeds, key=lambda seed: strain.track(seed).two_f)
    fit = identify(strain, peak, BOX, wander, DRIFTS)
    assert fit.mean.frequency == pytest.approx(signal.frequency, abs=1e-7) and not fit.at_wall
    assert fit.along.two_f == pytest.approx(50**2, rel=0.15)


def with_injection(fdot, ecc=0.0, **sections):
    orbit = {"asini": 2.35, "period": 68023.92, "tasc": 1078153676, "ecc": ecc, "argp": 2.0}
    wave = {"frequency": 100.005, "h0": 4e-25, "cosi": 0.3, "orbit": orbit, "fdot": fdot}
    return circular_search(10, 100, injections=[wave], **sections)


def test_a_given_drift_and_shape_are_fitted_and_their_row_gives_the_wave_again(tmp_path, capsys):
    config = with_injection(-3e-11, 5e-4)
    given = ("--fdot", "-2.95e-11", "--offsets", "asini=0.01,tp=20,ecc=0.0132")
    assert command(config, tmp_path, 100.005, *given, "--output", tmp_path / "first") == 0
    assert "Drift (Hz/s)" in capsys.readouterr().out
    row = (table := pd.read_csv(tmp_path / "first/signals.csv")).iloc[0]
    assert tuple(table.columns[-3:]) == LAST_COLUMNS
    assert row["verdict"] == "signal" and not row["at_wall"]
    for name, value in {"fdot": -3e-11, "ecc": 5e-4, "argp": 2.0}.items():
        assert row[name] == pytest.approx(value, abs=4 * row[f"{name}_error"])
    assert pd.read_csv(tmp_path / "first/posterior.csv")["fdot"].std() > 0

    orbit = row[["asini", "period", "tasc", "ecc", "argp"]].to_dict()
    again = fivevec.follow_up(config, row["frequency"], orbit=orbit, fdot=row["fdot"]).signals
    assert again["two_f"].item() == pytest.approx(row["two_f"], abs=3)
    assert again["fdot"].item() == pytest.approx(row["fdot"], abs=row["fdot_error"])


def test_a_given_drift_has_the_prior_of_the_configured_search():
    search = {"offsets": {"asini": 0.01}, "fdot": [0, 1e-13]}
    config = with_injection(5e-14, semicoherent=search)
    for fdot in (None, 5e-14):
        drifts = fivevec.follow_up(config, 100.005, fdot=fdot).samples["fdot"]
        assert 0 <= drifts.min() < 1e-14 and 9e-14 < drifts.max() <= 1e-13
    with pytest.raises(fivevec.InputError, match=r"fdot: 1e-06 .* source\.spindown"):
        fivevec.follow_up(config, 100.005, fdot=1e-6)


def from_the_prior(number, wander, most_ecc):
    """Return the ranks of a wave of the prior in 20 days, and its flag. Every tenth is LAL's."""
    generator, box = np.random.default_rng([number, bool(wander)]), eccentric_box(0, most_ecc)
    data = noise(circular_search(20, 100, seed=number))
    orbit, frequency = box.draw(generator), generator.uniform(100.004, 100.006)
    angles = generator.uniform([-1, 0, 0], [1, math.pi, math.tau]).tolist()
    h0, fdot = generator.uniform(1, 5) * 1.5e-25, generator.uniform(*DRIFTS)
    signal = Signal(frequency, h0, *angles, orbit, wander, number, fdot)
    (add_ours if number % 10 else add_lals)(data, signal)
    seed = near(signal, data[0][1], generator, generator.normal())
    found = measured(data, seed, box, wander, DRIFTS)
    true = truth(signal, data[0][1]) | {"fdot": fdot, "argp": orbit.argp}
    return ranks(found.samples, true), found.at_wall, math.sqrt(found.along.two_f)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("wander", "most_ecc"), [(0, MOST_ECC), (WANDER, MOST_ECC), (3e-6, 3e-4), (8e-6, MOST_ECC)]
)
def test_the_posteriors_of_eccentric_and_drifting_waves_pass_a_p_p_test(wander, most_ecc):
    places, flags, snrs = zip(
        *(from_the_prior(n, wander, most_ecc) for n in range(100)), strict=True
    )
    chances = {
        name: stats.kstest([each[name] for each in places], "uniform").pvalue for name in places[0]
    }
    print(f"\nSNR {np.quantile(snrs, [0, 0.5, 1]).round()}, {sum(flags)} at the wall; KS p:")
    print(", ".join(f"{name} {chance:.3f}" for name, chance in chances.items()))
    assert min(chances.values()) > 2 * stats.norm.sf(3)


def test_the_limits_waves_are_uniform_in_the_drift_and_otherwise_the_same():
    how = Band(100, 101), BOX, UpperLimits(injections=500), WANDER
    steady, drifting = draw_signals(*how), draw_signals(*how, fdot=DRIFTS)
    assert [replace(wave, fdot=0.0) for wave in drifting] == steady
    assert stats.kstest([wave.fdot for wave in drifting], "uniform", DRIFTS).pvalue > 0.003


@pytest.mark.long
def test_a_search_of_drifts_lists_its_wave_and_its_limits_pass_their_review(tmp_path):
    search = {"offsets": {"asini": 0.004, "ecc": 0.002}, "fdot": [0, 3e-11]}
    wave = {"frequency": 100.015, "h0": 4e-25, "cosi": 0.6, "orbit": "nominal", "fdot": 2e-11}
    config = circular_search(6, semicoherent=search, injections=[wave], search={"templates": []})
    config["bands"] = {"only": [100, 100.01, 100.5], "width": 0.01}
    config["upper_limits"] = {"injections": 100, "bands": [100.5]}
    plan = run_bands(config, tmp_path)
    table = reviewed(plan, injections=6, off_source=0, hardware=False)
    (row,) = table("signals").query("verdict == 'signal'").itertuples()
    assert row.fdot == pytest.approx(2e-11, abs=4 * row.fdot_error) and row.ecc == 0
    assert tuple(table("signals").columns[-3:]) == LAST_COLUMNS
    assert table()["passed"].all()
    for waves in (table("review_injections"), pd.concat(injection_tables(plan))):
        assert waves["fdot"].between(0, 3e-11).all() and waves["fdot"].is_unique
    assert "at every argp" in (assumes := table("sensitivity")["assumes"].item())
    assert assumes.endswith("and drifts by 0 to 3e-11 Hz/s")
    assert "Drift (Hz/s)" in repr(list(survivors.blocks(gather(plan))))
