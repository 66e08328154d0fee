"""A band of two runs: its samples, its file, and the noise and lines of each run."""

import math
import os
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.stats import chi2

from fivevec import hdf5
from fivevec.config.loader import parse_config
from fivevec.data.band import BandSeries
from fivevec.data.cleaning.weights import weigh
from fivevec.data.grid import CELL, Grid
from fivevec.data.simulation.inject import add_wave, inject
from fivevec.data.simulation.simulate import simulate
from fivevec.errors import DamagedFileError
from fivevec.followup.checks import Uncorrected, doppler
from fivevec.followup.track import demodulate, demodulate_all
from fivevec.limits.lines import cost_of_lines
from fivevec.physics.orbit import Orbit
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan
from fivevec.search.floor import flatten
from fivevec.search.network import NetworkBand
from fivevec.stages.review.trial_band import trial_data
from tests.support import lal
from tests.support.posterior import PRIOR, noise
from tests.support.runs import DAY, periods, segment_list, two_runs

ASD = 1e-23
ORBIT = PRIOR.centre
WAVE = Signal(50.01, 1e-24, 0.3, 0.4, 1.0, ORBIT)
GAPS = {"asd": ASD, "duty_cycle": 0.7, "drift": 0.3}


def add_line(run, frequency, amplitude):
    strain = np.full(run.grid.cells, amplitude)
    add_wave(run.samples, run.grid, strain, lambda t: frequency * t, window=run.window)


def between(series):
    first, end = np.multiply(series.grid.breaks, series.grid.per_cell)
    return series.samples[first:end]


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")


def test_each_run_has_the_configured_noise_and_gaps_and_nothing_lies_between():
    line = {"H1": [{"frequency": 50.005, "amplitude": 1e-25}]}
    loud = [{"frequency": 50.01, "h0": 1e-22, "orbit": "nominal"}]
    (series, _), _ = noise(two_runs(data=GAPS | {"simulated_lines": line}, injections=loud))
    assert not between(series).any()
    for run in series.by_run():
        assert run.live_time == pytest.approx(7 * DAY, rel=1e-3)
        inverse = np.average(1 / run.psd[run.live > 0], weights=run.live[run.live > 0])
        assert inverse**-0.5 / ASD == pytest.approx(1, abs=0.02)
    first, second = (run.samples[:10_000] for run in series.by_run())
    assert not np.array_equal(first != 0, second != 0)


def test_the_first_run_has_the_noise_that_it_would_have_alone():
    config = two_runs(data=GAPS, detectors="H1")
    ((both, _),), ((alone, _),) = noise(config), noise(config | {"span": config["span"][0]})
    assert np.array_equal(both.by_run()[0].psd, alone.psd)


def test_runs_that_touch_share_no_cell():
    grid = Grid.of_runs([(1000, 200_000), (200_000, 400_000 + 10)], 50, 50.1)
    assert sum(run.cells for run, _, _ in grid.by_run()) == grid.cells == grid.searched_cells
    grid = Grid.of_runs([(1000, 200_010), (200_010, 400_000)], 50, 50.1)
    assert grid.breaks[0] == grid.breaks[1] and grid.searched_cells == grid.cells


def test_a_file_holds_only_the_runs_and_notices_damage(tmp_path):
    (series, _), _ = noise(two_runs(data=GAPS))
    hdf5.save(path := tmp_path / "band.h5", series)
    again = hdf5.load(path, BandSeries, mapped=True)
    assert again.grid == series.grid
    for name in ("samples", "live", "psd", "weight"):
        assert np.array_equal(getattr(again, name), getattr(series, name))
    needed = 20 * DAY * (8 * series.grid.rate + 16 / CELL)
    assert needed < path.stat().st_size < needed + 20_000
    with h5py.File(path, "r+") as file:
        file["samples"][-1] += 1
    with pytest.raises(DamagedFileError):
        hdf5.load(path, BandSeries)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_the_time_between_the_runs_takes_no_memory(tmp_path):
    config = two_runs(3, 600, width=2, detectors="H1", results=str(tmp_path))
    config["injections"] = [{"frequency": 50.5, "h0": 1e-24}]
    before, plan = resident(), Plan(parse_config(config))
    ((series, timing),) = noise(config)
    hdf5.save(tmp_path / "band.h5", series)
    trial = {"band": series.band.label, "ra": plan.source.ra, "dec": plan.source.dec, "h0": 0}
    held = [series.copy(), hdf5.load(tmp_path / "band.h5", BandSeries)]
    held.append(trial_data(plan, trial).series("H1"))
    for one in held:
        assert all(map(np.array_equal, *([r.samples for r in s.by_run()] for s in (one, series))))
        flatten(one, timing, ORBIT)
    assert resident() - before < between(series).nbytes / 3


def test_lals_wave_is_coherent_across_the_pause():
    data = noise(two_runs(data=GAPS))
    ours = [(replace(s, samples=np.zeros_like(s.samples)), timing) for s, timing in data]
    for (series, timing), (alone, _) in zip(data, ours, strict=True):
        inject(alone, timing, WAVE)
        for run, own in zip(series.by_run(), alone.by_run(), strict=True):
            wave = lal.band_samples(run.detector, timing.source, WAVE, timing.epoch, run.grid)
            run.samples[:] = wave * run.window.repeat(run.grid.per_cell)
            overlap = np.vdot(own.samples, run.samples) / np.vdot(own.samples, own.samples)
            assert abs(overlap - 1) < 0.02
    track = demodulate_all(data, WAVE.frequency, ORBIT)
    assert track.amplitudes / WAVE.h0 == pytest.approx(WAVE.complex_amplitudes / WAVE.h0, abs=0.02)
    # The shares are of the mean strain over both runs, and the weights have a mean of 1.
    one = track.by_detector()[0]
    mean = np.average(WAVE.complex_amplitudes @ one.response, weights=one.weight)
    assert abs(one.share.sum() - mean) < 0.02 * WAVE.h0


@pytest.mark.parametrize("simulated", [True, False])
def test_a_far_quieter_run_is_kept_and_weighted_by_its_own_noise(simulated):
    plan = Plan(parse_config(two_runs(4, width=0.3, data={"asd": ASD})))
    (band,) = plan.bands.values()
    segments = plan.segments("H1")
    segments[1, 1] -= 3.5 * DAY
    raw = simulate(plan.config.data, "H1", plan.grid(band), segments)
    raw.by_run()[0].samples[:] *= 10
    series = weigh(raw, "H1", band, simulated=simulated)
    loud, quiet = series.by_run()
    assert quiet.live_time == pytest.approx(DAY / 2, rel=1e-3)
    assert quiet.window.sum() / loud.window.sum() == pytest.approx(100 / 8, rel=0.05)
    assert series.asd / ASD == pytest.approx(math.sqrt(4.5 / (0.5 + 4 / 100)), rel=0.02)


def test_a_line_of_one_run_is_neither_diluted_nor_charged_to_the_other():
    (series, timing), _ = noise(two_runs(data={"asd": ASD}))
    clean, amplitude = series.copy(), 1e-24
    add_line(series.by_run()[0], 50.01, amplitude)
    power = Uncorrected.of(series).by_run.max(axis=1)
    # A sinusoid has SNR² = A²·T/S, less up to 5% between two bins.
    alone = (amplitude / ASD) ** 2 * series.by_run()[0].live_time
    assert power[0] == pytest.approx(alone, rel=0.08) and power[1] < 50
    gain, _ = flatten(series, timing, ORBIT), flatten(clean, timing, ORBIT)
    assert np.array_equal(series.by_run()[1].samples, clean.by_run()[1].samples)
    first, second = gain.at(np.full(2, 50.01), np.array([5.0, 75.0]) * DAY)
    expected = 1 + (amplitude / ASD) ** 2 / (2 * gain.runs[0].step)
    assert first**-2 == pytest.approx(expected, rel=0.25) and second == pytest.approx(1, abs=0.03)
    with pytest.raises(ValueError, match="needs the times"):
        gain.at(np.array([50.01]))


def test_injections_and_tracks_lose_to_a_line_only_in_its_run():
    data = noise(two_runs(data={"asd": ASD}, detectors="H1"))
    ((series, timing),) = data
    for frequency in np.linspace(50.008, 50.012, 20):
        add_line(series.by_run()[1], frequency, 1e-24)
    assert cost_of_lines([(series.copy(), timing)], PRIOR) > 1.02
    track = demodulate(series, timing, 50.01, ORBIT)
    network = NetworkBand([series], [timing], ORBIT)
    gain, early = track.gain(network.gains), track.tau < 40 * DAY
    assert gain[early].min() > 0.95 and gain[~early].min() < 0.5
    wave, _ = network.flattened([np.ones((2, len(gain)))], [track.arrival], 50.01, track.tau)
    assert np.array_equal(wave[0], gain)


def test_a_peak_is_blamed_only_on_a_line_that_it_meets_in_that_lines_run():
    # Half a year apart, the Earth's Doppler shift has the other sign.
    ((series, timing),) = noise(two_runs(10, 172, edge=200, data={"asd": ASD}, detectors="H1"))
    inject(series, timing, wave := Signal(200.01, 2e-25, 1.0))
    arrival = demodulate(series, timing, wave.frequency, Orbit()).arrival
    assert abs(arrival[0] - arrival[-1]) > 0.02
    figures = []
    for run in (0, 1):
        add_line((dirty := series.copy()).by_run()[run], arrival[1000], 1e-24)
        track = demodulate(dirty, timing, wave.frequency, Orbit())
        figures.append(doppler(track, [Uncorrected.of(dirty)])[0])
    assert figures[0] > 1 > figures[1]


def test_a_detector_may_have_data_in_only_one_run(tmp_path):
    lists = {"L1": segment_list(tmp_path / "L1.txt", periods()[1:])}
    data = noise(two_runs(data={"asd": ASD, "segments": lists}))
    series = data[1][0]
    assert [bool(run.samples.size) for run in series.by_run()] == [False, True]
    hdf5.save(tmp_path / "band.h5", series)
    assert np.array_equal(hdf5.load(tmp_path / "band.h5", BandSeries).samples, series.samples)
    for pair in data:
        inject(*pair, replace(WAVE, h0=2e-25))
    spectra = [Uncorrected.of(one) for one, _ in data]
    network = NetworkBand(*zip(*data, strict=True), ORBIT)
    track = demodulate_all(data, WAVE.frequency, ORBIT).flattened(network.gains)
    assert track.by_detector()[1].tau.min() > 69 * DAY
    miss = track.amplitudes - WAVE.complex_amplitudes / 5
    assert 2 * np.vdot(miss, np.linalg.solve(track.covariance, miss)).real < chi2.isf(1e-3, 4)
    assert doppler(track, spectra)[0] < 1
    assert network.noise()[0] / ASD == pytest.approx(1, abs=0.02)
