"""Made-up results of the size of the O3 search with a bank: all the files that its report reads.

The tables are made by the workflow's own code, from records of random numbers.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from fivevec import hdf5
from fivevec.bank import records as bank
from fivevec.config.loader import load_config
from fivevec.data.band import BandSeries
from fivevec.data.grid import SCALE
from fivevec.data.spectrum import BandSpectrum
from fivevec.followup.records import ELEMENTS, MEASURED, PARAMETERS, ROW, TESTS, FollowUp, OrbitMap
from fivevec.limits.estimate import NETWORK, Limit, estimate
from fivevec.logs import Receipt
from fivevec.physics.band import Band
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.plan import Plan
from fivevec.search.distribution import ExponentialFit, exceedance
from fivevec.search.records import Exposure, sidereal_days
from fivevec.search.threshold import Selection
from fivevec.search.veto import CANDIDATE, Candidates
from fivevec.stages.exact import tables as summary
from fivevec.stages.extract import tabulate_timing
from fivevec.stages.listed import planned_jobs
from fivevec.stages.results import drawn, report, signals
from fivevec.stages.results.disturbances import disturbed_table
from fivevec.stages.results.limits import LIMIT_COLUMNS, limit_rows
from fivevec.stages.results.sensitivity import sensitivity_table
from fivevec.stages.results.stages import gather
from fivevec.stages.search import injected_bands
from fivevec.stages.spectrum import SPECTRUM
from fivevec.stages.stage import Stage
from fivevec.tables import read_table, write_table
from tests.support.workflow import ROOT

CANDIDATES, CLUSTERS = 1_000_000, 300

#: The bands without data.
EMPTY = {"H1": range(10, 12), "L1": [*range(10, 15), *range(700, 740)]}


def large_plan(folder):
    default = ROOT / "config/config.yaml"
    offsets = load_config(default).upper_limits.offsets.model_dump(exclude_none=True)
    changes = {"results": str(folder), "data": {"format": "simulated"}}
    return Plan(load_config(default, changes, {"bank": {"offsets": offsets}}))


def write_results(plan, every=1):
    """Write the tables, those records that the report asks for, and `every` n-th spectrum."""
    made = _MadeUp(plan)
    for name, table in made.tables().items():
        write_table(plan.paths.table(name), table)
    for detector in plan.detectors:
        hdf5.save(plan.paths.timing(detector), tabulate_timing(plan, detector))
    for band in list(plan.bands)[::every]:
        settings = SPECTRUM.settings(plan, band=band)
        hdf5.save(plan.paths.spectrum(band), made.spectrum(band), {"settings": settings})
    tables = {n: read_table(plan.paths.table(n)) for n in ("bands", "signals", "upper_limits")}
    write_table(plan.paths.table("disturbed"), disturbed_table(plan, tables))

    def write(stage, plan, kind=None, **wildcards):
        names = (wildcards[k] for k in ("band", "detector") if k in wildcards)
        record, settings = getattr(made, stage.name)(*names), stage.settings(plan, **wildcards)
        hdf5.save(stage.path(plan, **wildcards), record, {"settings": settings})
        return record

    with mock.patch.multiple(Stage, load=write, is_current=write):
        unread = dict.fromkeys(("cost_rows", "read_spectra", "with_spectrograms"), mock.DEFAULT)
        with mock.patch.multiple(report, **unread):
            findings = gather(plan)
        # A search's own sections read what they draw.
        for account in findings.accounts:
            for blocks in account.appendix.values():
                list(blocks(findings))


def made_up_bands():
    """Return a patch under which the spectrograms are made of white noise with gaps.

    Real bands of a year would take 1 GB each. These are as long, but hold only the outlier's wings.
    """

    def again(plan, band, detector):
        random, middle = np.random.default_rng(1), band.low + 0.5
        grid = plan.grid(Band(middle, middle + 0.001))
        live = (random.random(grid.cells // 200 + 1) < 0.7).repeat(200)[: grid.cells]
        samples = random.standard_normal((grid.cells, 2 * grid.per_cell), np.float32)
        samples[~live] = 0
        live, psd = live.astype(np.float32), np.full(grid.cells, SCALE**2 / grid.rate)
        return BandSeries(detector, band, grid, samples.ravel().view(np.complex64), live, psd, live)

    return mock.patch.object(drawn, "band_again", again)


def write_logs(plan):
    """Write the log of every job."""
    for number, (rule, wildcards) in enumerate(planned_jobs(plan)):
        band, name = wildcards.get("band"), f"{rule}-{number}"
        path = Path(plan.paths.band_log(name, band) if band else plan.paths.log(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(Receipt(rule, dict(wildcards), "", "", 2.0, 2.0, 10**9, 0, 10**6)))


def _asd(detector, frequency):
    level = {"H1": 4.4e-24, "L1": 4.0e-24, NETWORK: 4.2e-24}[detector]
    return level * np.sqrt(1 + (45 / frequency) ** 8 + (frequency / 450) ** 2)


@dataclass
class _Cells:
    """What the report reads of an extracted band."""

    live: np.ndarray
    psd: np.ndarray


class _MadeUp:
    """A method named after a stage returns that stage's record."""

    def __init__(self, plan):
        self.plan, self.random = plan, np.random.default_rng(1)
        self.days = sidereal_days(plan.config.span.duration)
        self.full = [label for label, band in plan.bands.items() if band.low not in EMPTY["L1"]]
        self.found = self.full[:: len(self.full) // CLUSTERS][:CLUSTERS]
        for stage in ("threshold", "injection", "bank_followup"):
            setattr(self, stage, functools.cache(getattr(self, stage)))

    def tables(self):
        plan, injected = self.plan, injected_bands(self.plan)
        places = [(template, band) for template in plan.named_orbits for band in plan.bands]
        weights = [self.random.lognormal(0, 1.5) * (band in self.full) for _, band in places]
        counts = self.random.multinomial(CANDIDATES, weights / np.sum(weights))
        searches = (
            self._search(*place, count) for place, count in zip(places, counts, strict=True)
        )
        tables = vars(summary.tabulate(plan, searches))

        records = [(plan.bands[band], self.bank_followup(band).follow_up) for band in self.found]
        found = signals.with_p_values(plan, signals.tabulate(records))
        tables["signals"], rows = found.assign(wave=found.index + 1, known_line=False), []
        for detector in (*plan.detectors, NETWORK):
            measured = [self.injection(band, detector) for band in injected]
            blank = [self._blank(band, detector) for band in plan.bands if band not in injected]
            rows += limit_rows(plan, measured, blank, tables["signals"])
        tables["upper_limits"] = pd.DataFrame(rows, columns=LIMIT_COLUMNS)
        tables["sensitivity"] = sensitivity_table(plan, tables["upper_limits"])

        low = np.array([plan.bands[band].low for band in self.full])
        peaks = np.isin(self.full, self.found).astype(int)
        threshold = 48 + 5 * np.log(low)
        loudest = np.where(peaks, threshold * (1 + self.random.exponential(1, len(low))), threshold)
        columns = {"band": low, "status": "ok", "templates": (low / 8).astype(int) ** 2}
        columns |= {"threshold": threshold, "loudest_two_f": loudest - 8 * (1 - peaks)}
        tables["bank_bands"] = pd.DataFrame(columns).assign(above_threshold=peaks, consistent=peaks)
        tables["bank_candidates"] = pd.DataFrame({"band": low[peaks > 0], "consistent": True})
        return tables

    def _search(self, template, band, count):
        rows = np.zeros(count, CANDIDATE)
        rows["detector"] = self.random.choice(self.plan.detectors, count)
        rows["frequency"] = self.plan.bands[band].low + self.random.random(count)
        rows["s_prime"] = 18 + self.random.exponential(5, count)
        rows["internal"] = self.random.random(count) < 0.1
        rows["coincident"] = rows["internal"] & (self.random.random(count) < 0.005)
        selections = [self.threshold(band, name) for name in self.plan.detectors]
        return template, selections, Candidates(rows, band in self.full)

    def threshold(self, band, detector):
        band, orbit = self.plan.bands[band], self.plan.named_orbits["nominal"]
        if band.low in EMPTY[detector]:
            return Selection(Exposure(detector, band, 0, None, self.days), orbit)
        exposure = Exposure(detector, band, 2.1e7, _asd(detector, band.low), self.days)
        levels, eigenvalues = np.linspace(0, 17, 101), (0.4, 0.6)
        return Selection(
            exposure,
            orbit,
            survival=np.array([levels, len(exposure.bins) * exceedance(levels, eigenvalues)]),
            threshold=18,
            mean=1,
            std=0.72,
            loudest_bin=exposure.bins.start,
            loudest_s=12 + self.random.lognormal(2, 1.5),
            eigenvalues=eigenvalues,
            fit=ExponentialFit(1.4, self.random.normal(1.2, 0.05), 1, 0.72),
        )

    def extract(self, band, detector):
        edges = self.plan.bands[band]
        grid = self.plan.grid(edges)
        live = (self.random.random(grid.cells // 200 + 1) < 0.7).repeat(200)[: grid.cells]
        psd = _asd(detector, edges.low) ** 2 * self.random.lognormal(0, 0.2, grid.cells)
        return _Cells(live.astype(float), psd)

    def spectrum(self, band):
        """The noise curve, with a line in one band of eight."""
        band, step = self.plan.bands[band], 1 / 1024
        grid = self.plan.grid(band)
        frequency = np.arange(grid.low, grid.high, step)
        names = tuple(name for name in self.plan.detectors if band.low not in EMPTY[name])
        asd = np.array([_asd(name, frequency) for name in names]).reshape(-1, len(frequency))
        asd *= self.random.normal(1, 0.004, asd.shape)
        for curve in (curve for curve in asd if self.random.random() < 1 / 8):
            curve[self.random.integers(len(curve))] *= 1 + self.random.lognormal(2, 1.5)
        counts = np.full(len(names), 15_000.0), np.full(len(names), 6e6)
        return BandSpectrum(band, names, grid.low, step, asd.astype(np.float32), *counts)

    def _blank(self, band, detector):
        band, search = self.plan.bands[band], bank.NAME if detector == NETWORK else "nominal"
        if band.low in EMPTY.get(detector, EMPTY["H1"]):
            return Limit(search, detector, band, 0.95)
        asd = _asd(detector, band.low)
        depth = (250 if search == bank.NAME else 110) * self.random.lognormal(0, 0.05)
        return Limit(search, detector, band, 0.95, asd, asd / depth)

    def injection(self, band, detector):
        blank = self._blank(band, detector)
        amplitudes = blank.scale * self.random.lognormal(-0.3, 0.3, 4600)
        return estimate(blank, amplitudes, self.random.uniform(-1, 1, 4600))

    def bank_limit(self, band):
        return self.injection(band, NETWORK)

    def bank_followup(self, band):
        """One cluster. Curves of pure noise make the largest images."""
        signal, band, random = band in self.found[::100], self.plan.bands[band], self.random
        rows = np.zeros(1, ROW)
        rows["search"], rows["verdict"] = bank.NAME, "signal" if signal else "doppler"
        for name in ("frequency", "low", "high"):
            rows[name] = band.low + 0.5
        rows["two_f"], rows["h0"], rows["peaks"] = random.uniform(90, 900), 1e-25, 1
        rows["loudness"] = rows["local_two_f"] = rows["two_f"]
        rows[list(ELEMENTS)] = tuple(vars(self.plan.named_orbits["nominal"])[n] for n in ELEMENTS)
        rows[[f"{name}_error" for name in PARAMETERS]] = 1e-9, 1e-26, 0.1, 0.1, 0.1
        rows[[f"{name}_error" for name in MEASURED]] = np.nan
        rows[[f"{name}_limit" for name in TESTS]], rows["doppler"] = 1, 0.1 if signal else 30
        offsets, share = np.linspace(-5, 5, 7201) / SIDEREAL_DAY, np.linspace(0.06, 1, 16)
        curves = random.exponential(1, (2, 1, 2, len(offsets)))
        growth = np.array([[share, share, 20 * share**0.5, 20 * share**0.5]])
        singles = rows["two_f"].repeat(2)[np.newaxis] / 2
        record = FollowUp(
            rows, ("H1", "L1"), offsets, 1e-26 * curves[0], curves[1], singles, growth
        )
        side = np.linspace(-1, 1, bank.MAP_POINTS)[np.newaxis]
        maps = OrbitMap(1.8 + side / 200, 30 * side, random.exponential(4, (1, *[side.size] * 2)))
        return bank.Findings(bank.Scan(band), 70, follow_up=record, maps=maps)
