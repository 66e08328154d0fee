"""Signals from the prior, in simulated bands, and how well their posteriors hold them."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np

from fivevec.config.loader import parse_config
from fivevec.data.simulation.inject import inject
from fivevec.followup.posterior import posterior
from fivevec.followup.records import Seed
from fivevec.followup.summary import estimates
from fivevec.followup.track import demodulate_all
from fivevec.physics.box import OrbitBox
from fivevec.physics.ephemeris import compute_timing
from fivevec.physics.orbit import Orbit
from fivevec.physics.wander import NO_DRIFT, walk
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan
from fivevec.stages.extract import extract_band
from tests.support import lal as reference
from tests.support.workflow import small_search

CIRCLE = {"asini": 2.35, "period": 68023.92, "tasc": 1078153676}
PRIOR = OrbitBox((1.45, 68023.86, 0, 0, 1078153577), (3.25, 68023.98, 0, 0, 1078153775), True)
WANDER = 3.3e-7

_timing = functools.cache(compute_timing)


def circular_search(days, edge=50, seed=1, **sections):
    narrow = {"bands": {"only": [edge], "width": 0.01}, "templates": {"nominal": CIRCLE}}
    return small_search(days, **narrow | {"data": {"format": "simulated", "seed": seed}} | sections)


def noise(config):
    """Return each detector's band and timing."""
    plan = Plan(parse_config(config))
    span, (band,) = plan.config.span, plan.bands.values()
    timings = [_timing(name, plan.source, span.start, span.end) for name in plan.detectors]
    return [(extract_band(plan, band, timing), timing) for timing in timings]


def with_snr(signal, snr, data):
    """Return a signal with the h0 that gives it this SNR in the data."""
    track = demodulate_all(data, signal.frequency, signal.orbit, signal.fdot)
    power = 2 * track.weight @ np.abs(signal.complex_amplitudes @ track.response) ** 2
    return replace(signal, h0=signal.h0 * snr / math.sqrt(power))


def add_ours(data, signal):
    for pair in data:
        inject(*pair, signal)


def add_lals(data, signal):
    """Add LAL's waveform. A wandering one is made of pieces, each with its own spin-down."""
    for series, timing in data:
        grid, source = series.grid, timing.source
        if not signal.wander:
            # LAL takes the frequency at the start, and the drift as a spin-down.
            first = replace(signal, frequency=signal.frequency - signal.fdot * timing.duration / 2)
            source = replace(source, spindown=(signal.fdot,)) if signal.fdot else source
            wave = reference.band_samples(series.detector, source, first, timing.epoch, grid)
        else:
            wave = _pieces(series.detector, timing, signal, grid)
        series.samples[:] += wave * np.repeat(series.window, grid.per_cell)


def _pieces(detector, timing, signal, grid):
    nodes = signal.frequency + walk(signal.wander, signal.seed, timing.duration)
    nodes += signal.fdot * timing.duration * np.linspace(-0.5, 0.5, len(nodes))
    length, phase = timing.duration / (len(nodes) - 1), signal.phi0
    wave, margin = np.zeros(grid.size, np.complex64), 16
    edges = np.rint(np.linspace(0, grid.cells, len(nodes))).astype(int)
    for n, (first, end) in enumerate(itertools.pairwise(edges)):
        source = replace(timing.source, spindown=((nodes[n + 1] - nodes[n]) / length,))
        piece = Signal(nodes[n], signal.h0, signal.cosi, signal.psi, phase, signal.orbit)
        shift = (first - margin) * grid.per_cell / grid.rate
        part = replace(grid, epoch=grid.epoch + round(shift), cells=end - first + 2 * margin)
        samples = reference.band_samples(detector, source, piece, timing.epoch + n * length, part)
        samples *= np.exp(-2j * np.pi * grid.heterodyne * shift)
        skipped = margin * grid.per_cell
        wave[first * grid.per_cell : end * grid.per_cell] = samples[skipped:-skipped]
        phase = (phase + math.tau * (length * (nodes[n] + nodes[n + 1]) / 2 % 1)) % math.tau
    return wave


def middle_node(orbit, timing):
    middle = timing.epoch + timing.duration / 2
    return orbit.tasc + orbit.period * round((middle - orbit.tasc) / orbit.period)


def off_by_a_cell(signal, timing, generator):
    """Return a start that is off by 0.6 rad of orbital phase, 5 ms of period and 1 µHz."""
    orbit, (longer, higher) = signal.orbit, generator.choice([-1, 1], 2)
    miss = 0.6 / (math.tau * signal.frequency) * np.exp(2j * np.pi * generator.random())
    tasc = middle_node(orbit, timing) + miss.imag / orbit.asini * orbit.period / math.tau
    start = Orbit.from_tasc(orbit.asini + miss.real, orbit.period + 0.005 * longer, 0, 0, tasc)
    return Seed(signal.frequency + 1e-6 * higher, start, 0.0)


def measured(data, seed, box, wander=0.0, fdot=NO_DRIFT):
    track = demodulate_all(data, seed.frequency, seed.orbit, seed.fdot)
    return posterior(track, seed, data[0][1], box, wander, fdot)


def truth(signal, timing):
    values = {name: getattr(signal, name) for name in ("frequency", "h0", "cosi", "psi", "phi0")}
    values |= {name: getattr(signal.orbit, name) for name in ("asini", "period", "ecc")}
    return values | {"tasc": middle_node(signal.orbit, timing)}


def ranks(samples, true):
    """Return the share of the samples below each true value, with ψ in (−π/4, π/4]."""
    quarters = round(true["psi"] / (math.pi / 2))
    true = true | {"psi": true["psi"] - quarters * math.pi / 2}
    true["phi0"] = (true["phi0"] - quarters * math.pi) % math.tau
    return {name: float(np.mean(samples[name] < value)) for name, value in true.items()}


def pulls(samples, true):
    """Return each estimate less the truth, in units of its error."""
    found = estimates(samples)
    misses = {name: found[name] - value for name, value in true.items()}
    quarters = round(misses["psi"] / (math.pi / 2))
    misses["psi"] -= quarters * math.pi / 2
    misses["phi0"] = math.remainder(misses["phi0"] - quarters * math.pi, math.tau)
    return {name: miss / found[f"{name}_error"] for name, miss in misses.items()}
