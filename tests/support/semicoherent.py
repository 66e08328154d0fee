"""The semi-coherent search without Snakemake, and wandering waves from LALSuite."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

from fivevec import hdf5
from fivevec.config.loader import parse_config
from fivevec.data.grid import SCALE
from fivevec.data.simulation.inject import inject
from fivevec.limits.estimate import Limit
from fivevec.limits.population import draw_signals
from fivevec.physics.constants import DAY
from fivevec.physics.ephemeris import compute_timing
from fivevec.plan import Plan
from fivevec.search.network import NetworkBand
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.design import FLOOR_DETAIL
from fivevec.semicoherent.scan import scan
from fivevec.semicoherent.spectra import Spectra
from fivevec.stages.extract import extract_band
from fivevec.stages.searches import SEMICOHERENT
from fivevec.stages.semicoherent.layout import design_of
from tests.support import lal
from tests.support.search import fill_store
from tests.support.workflow import small_search

CENTRE = {"asini": 2.35, "period": 68023.92, "tasc": 1078153676}
PRIOR = {"asini": 0.9, "period": 0.06, "tasc": 99}


def semicoherent_search(days=20, edge=55, width=0.04, options=None, **sections):
    defaults = {
        "bands": {"only": [edge], "width": width},
        "templates": {"nominal": CENTRE},
        "semicoherent": {"offsets": PRIOR} | (options or {}),
    }
    return small_search(days, **defaults | sections)


def o3_search(shared_data, edge, width=1, **sections):
    """The whole prior, in simulated H1 and L1 on the real segments of O3."""
    segments = {
        name: [str(shared_data / f"segments/o3{half}_{name}_times.dat") for half in "ab"]
        for name in ("H1", "L1")
    }
    data = {"format": "simulated", "segments": segments} | sections.pop("data", {})
    return semicoherent_search(edge=edge, width=width, span="O3", data=data, **sections)


def design_for(config):
    plan = Plan(parse_config(config))
    return design_of(plan, next(iter(plan.bands)))


@dataclass
class Searched:
    config: dict

    def __post_init__(self):
        self.plan = plan = Plan(parse_config(self.config))
        (self.band,), span = plan.bands.values(), plan.config.span
        self.design, self.box, self.data = (
            design_of(plan, self.band.label),
            plan.boxes["semicoherent"],
            [],
        )
        for name in plan.detectors:
            if plan.config.data.format == "sft":
                fill_store(plan, name)
            timing = compute_timing(name, plan.source, span.start, span.end)
            self.data.append((extract_band(plan, self.band, timing), timing))

    def network(self, *signals):
        """Return a flattened copy of the data, with these signals in it."""
        copies = [(s.copy(), timing) for s, timing in self.data]
        for pair in copies:
            for signal in signals:
                inject(*pair, signal)
        return NetworkBand(*zip(*copies, strict=True), self.box.fastest, FLOOR_DETAIL)

    def scan(self, *signals):
        return scan(self.network(*signals), self.design, range(self.design.discs))


def lal_wanderer(series, timing, signal, frequencies):
    """Return the real series of LAL's wave, whose frequency is linear between these, at even times.

    It has the band's own gaps and weights once it has been through `add_lal_waves`.
    """
    grid, source = series.grid, timing.source
    shift, rate = grid.heterodyne - grid.rate / 2, 2 * grid.rate
    step, real = timing.duration / (len(frequencies) - 1), np.zeros(2 * grid.size)
    cuts = (
        (timing.epoch - grid.epoch + step * np.arange(len(frequencies))) * grid.rate / grid.per_cell
    )
    cuts = 2 * grid.per_cell * np.r_[0, cuts[1:-1].astype(int).clip(0, grid.cells), grid.cells]
    cycles = np.r_[0, np.cumsum(frequencies[1:] + frequencies[:-1])] * step / 2
    for n, (first, end) in enumerate(itertools.pairwise(cuts)):
        if first == end:  # The series is one of several runs.
            continue
        before, after = frequencies[n : n + 2]
        phi0 = signal.phi0 + 2 * np.pi * ((cycles[n] - shift * first / rate) % 1)
        piece = replace(signal, frequency=before, phi0=phi0)
        star = replace(source, spindown=((after - before) / step,))
        times = timing.epoch + n * step, grid.epoch + first / rate, (end - first) / rate
        real[first:end] = lal.strain(series.detector, star, piece, *times, rate, shift)[
            : end - first
        ]
    return real


def add_lal_waves(series, real):
    samples = np.fft.ifft(np.fft.ifftshift(np.fft.rfft(real / SCALE)[:-1]))
    series.samples[:] += samples * series.window.repeat(series.grid.per_cell)
    return series


def add_lal_wanderers(series, timing, signals, days=5):
    """Add LAL's waves to each run of a band. They drift and wander as the `signals` say."""
    steps = round(timing.duration / (days * DAY))
    times, tracks = np.linspace(-0.5, 0.5, steps + 1) * timing.duration, []
    for signal in signals:
        size = signal.wander * (timing.duration / steps / (10 * DAY)) ** 0.5
        walk = np.cumsum(np.random.default_rng(signal.seed).normal(0, size, steps + 1))
        tracks.append(signal.frequency + signal.fdot * times + walk - np.trapezoid(walk) / steps)
    for run in series.by_run():
        pairs = zip(signals, tracks, strict=True)
        add_lal_waves(run, sum(lal_wanderer(run, timing, *pair) for pair in pairs))
    return series


def share_recovered_at_the_median(plan, config, groups, tolerance):
    """Return the share of new waves that full scans find, at the injections' median amplitude.

    Each row of `groups` holds the frequencies of the waves of one scan.
    """
    searched, (findings,) = Searched(config), SEMICOHERENT.all_findings(plan)
    limit = hdf5.load(plan.paths.semicoherent_limit(searched.band.label), Limit)
    half, recovered = np.median(limit.detection_amplitudes), []
    options = plan.config.upper_limits.model_copy(update={"seed": 2})
    drawn = iter(
        draw_signals(
            searched.band, searched.box, options, searched.design.wander, fdot=searched.design.fdot
        )
    )
    for frequencies in groups:
        pairs = zip(frequencies, drawn, strict=False)
        signals = [replace(s, frequency=f, h0=half / s.amplitude) for f, s in pairs]
        loudest = searched.scan(*signals).loudest
        found = loudest["frequency"][loudest["score"] > findings.level]
        recovered += [np.abs(found - f).min(initial=1) < tolerance for f in frequencies]
    print(f"{sum(recovered)} of {len(recovered)}")
    return np.mean(recovered)


def compare_with_lals_two_f(config, places, tmp_path):
    """Assert that each (disc, bin, wave) has LAL's 2F, summed over the segments, in LAL's SFTs."""
    design, asd, length = design_for(config), 1e-23, 240
    geometry, segments = design.geometry, design.segments()
    # No data lie within the Earth's delay of a segment's ends, so both sum the same.
    source, files = Searched(config).plan.source, {"H1": [], "L1": []}
    stars = [replace(source, spindown=(signal.fdot,)) for *_, signal in places]
    waves = [replace(s, frequency=s.frequency - s.fdot * geometry.duration / 2) for *_, s in places]
    for n in range(segments.count):
        first = geometry.epoch + segments.start + n * segments.length
        starts = np.arange(
            first + 1500,
            min(first + segments.length, geometry.epoch + geometry.duration) - 1500,
            length,
        )
        for seed, (name, own) in enumerate(files.items()):
            folder = tmp_path / f"{name}-{n}"
            own.append(
                lal.make_sfts(
                    folder,
                    name,
                    stars,
                    waves,
                    geometry.epoch,
                    starts,
                    length,
                    54.5,
                    55.5,
                    asd,
                    10 * n + seed + 1,
                )
            )
    data = {"format": "sft", "files": files, "weights": False}
    searched = Searched(config | {"data": data, "results": str(tmp_path)})
    # LAL takes the noise to be white, so our floor must not follow its scatter either.
    network = NetworkBand(*zip(*searched.data, strict=True), searched.box.fastest)

    # LAL is told the noise that we measure, which the signals raise a little.
    pairs = zip(network.series, network.gains, strict=True)
    measured = [series.asd / np.median(gain.values) for series, gain in pairs]
    spectra, exposure, ratios = Spectra(network, design), Exposure(network), []
    for (disc, index, _), star, signal in zip(places, stars, waves, strict=True):
        spectra.load(disc)
        # Whitening each segment by itself gives them equal weights.
        noise = exposure.blocks(spectra.segments).noise.reshape(2, 2, segments.count, -1).sum(-1)
        whitening = np.linalg.inv(np.linalg.cholesky(noise.T / 2))
        values = spectra.values.reshape(segments.rows, segments.count, 2, -1)
        values[:] = whitening @ values
        theirs = sum(
            lal.two_f(both, star, signal.frequency, signal.orbit, geometry.epoch, measured)
            for both in zip(*files.values(), strict=True)
        )
        assert theirs > 800
        ratios.append(float(spectra.screen(0)[0][index] / theirs))
    print(f"Ours over LAL's: {np.round(ratios, 4)}")
    assert ratios == pytest.approx([1] * len(places), rel=0.02)
