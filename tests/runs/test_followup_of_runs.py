"""The follow-up of a wave whose spin wanders between two runs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fivevec.data.simulation.inject import inject
from fivevec.followup import pauses
from fivevec.followup.estimate import best_offset
from fivevec.followup.given import examine_given
from fivevec.followup.records import Seed
from fivevec.followup.track import demodulate_all
from fivevec.followup.wandering import Lattice, draw_phases
from fivevec.physics.wander import diffusion
from fivevec.physics.waveform import Signal
from tests.support.posterior import PRIOR, WANDER, add_lals, add_ours, noise, pulls, truth, with_snr
from tests.support.runs import DAY, two_runs

ORBIT = PRIOR.orbit(np.array([0.3, 0.6, 0, 0, 0.7]))
WAVE = Signal(50.005, 1.0, 0.3, 0.4, 1.0, ORBIT, WANDER, 3)
SEED = Seed(WAVE.frequency + 1e-6, ORBIT, 0.0)


def with_wave(snr, days=20, pause=1100, wave=WAVE, add=add_ours):
    data = noise(two_runs(days, pause, width=0.01))
    add(data, signal := with_snr(wave, snr, data))
    return data, signal


def test_a_leap_gives_what_going_through_the_pause_step_by_step_gives(monkeypatch):
    data, signal = with_wave(12, pause=200)
    track, duration = demodulate_all(data, WAVE.frequency, ORBIT), data[0][1].duration
    leaping = Lattice(track, duration, WANDER)
    monkeypatch.setattr(pauses, "_FORGOTTEN", math.inf)
    stepping = Lattice(track, duration, WANDER)
    assert len(leaping.kept) < len(stepping.kept) / 4
    assert leaping.guess()[1] == pytest.approx(stepping.guess()[1], abs=0.01)
    wave, generator = signal.complex_amplitudes, np.random.default_rng(0)
    fast, slow = (
        np.diff(one.draw(wave, 4000, generator)[:, [0, -1]]) for one in (leaping, stepping)
    )
    assert fast.mean() == pytest.approx(slow.mean(), abs=0.1 * slow.std())
    assert fast.std() == pytest.approx(slow.std(), rel=0.06)


def test_the_mean_frequency_is_as_uncertain_as_a_random_walk_between_its_ends():
    data, signal = with_wave(100)
    track, duration = demodulate_all(data, WAVE.frequency, ORBIT), data[0][1].duration
    lattice = Lattice(track, duration, WANDER)
    phases = draw_phases(lattice, signal.complex_amplitudes, 600, np.random.default_rng(0))
    # The integral of a Brownian bridge over the time T has the variance D·T³/12.
    bridge = math.sqrt(diffusion(WANDER) * (1100 * DAY) ** 3 / 12) / duration
    assert phases.offsets.std() == pytest.approx(bridge, rel=0.1)
    assert len(phases.times) < 60
    assert phases.taken_from(track).two_f == pytest.approx(100**2, rel=0.05)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("snr", [16, 200])
def test_lals_wandering_wave_is_confirmed_and_measured(snr):
    data, signal = with_wave(snr, pause=300, add=add_lals)
    found = examine_given(SEED, data, PRIOR, WANDER)
    (row,) = found.rows
    assert row["verdict"] == b"signal" and not row["at_wall"]
    assert row["two_f"] ** 0.5 == pytest.approx(snr, abs=4)
    misses = pulls(found.measured.samples[0], truth(signal, data[0][1]))
    assert max(abs(misses[name]) for name in ("frequency", "h0", "asini", "period", "tasc")) < 3.5


def test_neither_noise_nor_a_wave_of_one_run_is_a_signal():
    data = noise(two_runs(20, 1100, width=0.01))
    assert examine_given(SEED, data, None, WANDER).rows["noise"] > 0.01
    signal = with_snr(WAVE, 40, data)
    for series, timing in data:
        inject(series.by_run()[0], timing, signal)
    assert examine_given(SEED, data, None, WANDER).rows["verdict"] == b"growth"


@pytest.mark.parametrize("offset", [0, 1e-9, 3e-9])
def test_a_steady_wave_is_found_on_its_own_fringe(offset):
    data, _ = with_wave(3000, 10, 600, replace(WAVE, wander=0))
    track = demodulate_all(data, WAVE.frequency + offset, ORBIT)
    assert best_offset(track) == pytest.approx(-offset, abs=0.01 / (610 * DAY))
