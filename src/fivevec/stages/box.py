"""A search of a box of orbits: a scan in parts, its follow-up, its upper limits and its tables.

`BoxSearch` holds all that such searches share. Each subclass adds its own scan, its costs and its
text for the report.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec import hdf5
from fivevec.errors import InputError
from fivevec.followup.records import FollowUp
from fivevec.limits.estimate import NETWORK, Limit, estimate_all
from fivevec.limits.population import draw_signals
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan, remembered
from fivevec.progress import progress
from fivevec.review.records import Repeat, peak_table
from fivevec.stages.band_data import BandData
from fivevec.stages.cost import TABLE_BASE, TABLE_START, Cost
from fivevec.stages.search import (
    Limits,
    Search,
    extrapolated_bands,
    injected_bands,
    injected_populations,
    limit_options,
)
from fivevec.stages.stage import Settings, Stage, Tables, each_band

if TYPE_CHECKING:
    import pandas as pd


class BoxSearch(Search):
    """A search of a box of orbits, which runs if the configuration has the section `name`.

    The scan of a band is cut into parts, one for each job. A part is a range of numbered groups of
    templates, and is named `first-end`. Each part gives a `Scan`, and the follow-up joins these
    into the band's `Findings`.
    """

    #: Its name in a sentence.
    title: str
    #: The field of a scan's results that holds its detection statistic.
    statistic: str
    #: The columns of its table of bands, and the fields of its candidates.
    band_columns: tuple[str, ...]
    candidate_columns: tuple[str, ...]

    scan_stage: Stage
    limit_stage: Stage

    @abstractmethod
    def scan(self, plan: Plan, data: BandData, numbers: range) -> Any:
        """Search one job's share of a band's templates, and return a `Scan` of the loudest peaks.

        The share is the templates around the base orbits with these `numbers`.
        """

    @abstractmethod
    def follow_up(self, plan: Plan, data: BandData, scans: Sequence[Any]) -> Any:
        """Return a band's `Findings`: its loudest peaks, and tests of those above the threshold.

        `scans` are the results of the jobs that shared the band's templates, and are merged.
        """

    def check_whole(self, plan: Plan, scan: Any, templates: int) -> None:
        """Raise an `InputError` unless a band's merged `scan` has searched all its `templates`.

        A part that is missing would leave orbits unsearched for which the limit claims to hold. A
        band without data has no templates, and passes.
        """
        if scan.detectors and scan.templates != templates:
            files = self.scan_stage.path(plan, band=scan.band.label, part="*")
            raise InputError(
                f"the scans of band {scan.band.label} hold {scan.templates:,} templates, and its "
                f"box has {templates:,}. Give each part once; in a workflow, delete {files} and "
                "run again"
            )

    @abstractmethod
    def blank_limit(self, plan: Plan, findings: Any) -> Limit:
        """Return a band's `Limit` without limit values, for injections or extrapolation to fill.

        It has the noise's `asd`, and the `scale`: the amplitude H0 at which an average wave would
        just be recovered, or None without data. `findings` is the band's result from `follow_up`.
        """

    @abstractmethod
    def detection_amplitudes(
        self, plan: Plan, data: BandData, findings: Any, signals: list[Signal], injected: Sequence
    ) -> np.ndarray:
        """Return, for each of the `signals`, the amplitude H0 from which it would be recovered.

        `injected` holds the results of any jobs that have made these injections already.
        """

    @abstractmethod
    def recovery_level(self, plan: Plan, findings: Any) -> float:
        """Return the statistic above which an injection into a band counts as recovered."""

    def recovering_peaks(self, findings: Any) -> np.ndarray:
        """Return those of a band's loudest results that could count as the recovery of a wave."""
        return np.asarray(findings.scan.loudest)

    @abstractmethod
    def describe(self, bands: pd.DataFrame) -> str:
        """Return the search's counts as a sentence for the terminal, given its table of bands."""

    def mismatch(self, plan: Plan) -> float:
        """Return the largest share of its power that a wave may lose to the nearest template."""
        return float(getattr(plan.config, self.name).mismatch)

    def own_columns(self, plan: Plan, findings: Any) -> dict[str, Any]:
        """Return, by column, what only this kind of search adds to a band's row of `<name>_bands`.

        `findings` is the band's result from `follow_up`. By default nothing is added.
        """
        return {}

    def candidate_table(self, plan: Plan, found: Sequence[Any]) -> pd.DataFrame:
        """Return the table `<name>_candidates`, with a row for each peak above the threshold.

        `found` has every band's result from `follow_up`. The column `band` is the lower edge in Hz.
        """
        import pandas as pd

        rows = [(one.scan.band.low, *row) for one in found for row in one.candidates.tolist()]
        return pd.DataFrame(rows, columns=["band", *self.candidate_columns])

    def names(self, plan: Plan) -> Collection[str]:
        """Return the search's one name, or nothing if the configuration lacks its section."""
        return (self.name,) if getattr(plan.config, self.name) else ()

    def box(self, plan: Plan) -> OrbitBox:
        """Return the box of orbits that is searched, for which the limits hold too."""
        return plan.boxes[self.name]

    def parts(self, plan: Plan, band: Band) -> list[range]:
        """Return how a band's search is split into jobs: for each, its range of base orbits.

        A base orbit stands for the templates around it, which share one resampling of the band.
        """
        assert self.scan_stage.parts is not None
        return [numbers_of(part) for part in self.scan_stage.parts(plan, band.label)]

    def draw_injections(self, plan: Plan, band: Band) -> list[Signal]:
        """Return the random waves, with h0 = 1, that are injected into a band for its upper limit.

        They are those of all populations in turn, from the isotropic one on. Their orbits are drawn
        from the search's box, and their drifts from its range. The seed is fixed, so each call
        gives the same.
        """
        how = band, self.box(plan), limit_options(plan), self.wander(plan)
        drawn = (draw_signals(*how, each, self.fdot(plan)) for each in injected_populations(plan))
        return [wave for waves in drawn for wave in waves]

    def measure_limit(
        self, plan: Plan, data: BandData, findings: Any, injected: Sequence = ()
    ) -> Limit:
        """Return a band's upper limit from injections, for all detectors together.

        `findings` is the band's follow-up, and `injected` holds the results of any jobs that have
        made the injections already. A band without data gets a `Limit` without values.
        """
        blank = self.blank_limit(plan, findings)
        if blank.scale is None:
            return blank
        signals = self.draw_injections(plan, data.band)
        amplitudes = self.detection_amplitudes(plan, data, findings, signals, injected)
        cosi, populations = np.array([one.cosi for one in signals]), injected_populations(plan)
        if np.isnan(amplitudes[: populations[0].count]).any():
            raise InputError(f"injected: give the result of each part of band {data.band.label}")
        if np.isnan(amplitudes).any():  # Stored injections can lack those of a fixed inclination.
            populations, count = populations[:1], populations[0].count
            amplitudes, cosi = amplitudes[:count], cosi[:count]
        return estimate_all(blank, populations, amplitudes, cosi)

    def run(self, plan: Plan, data: BandData) -> None:
        """Search all of a band's templates and follow up the peaks, in this process.

        Only the result, the band's `Findings`, is saved, in the file of the follow-up's rule.
        """
        parts = progress(self.parts(plan, data.band), f"Running {self.scan_stage.name}")
        findings = self.follow_up(plan, data, [self.scan(plan, data, part) for part in parts])
        hdf5.save(self.followed_by.path(plan, band=data.band.label), findings)

    def run_injections(self, plan: Plan, data: BandData) -> None:
        """Measure in this process the upper limit of a band that was searched, and save it."""
        limit = self.measure_limit(plan, data, self.findings(plan, data.band.label))
        hdf5.save(self.limit_stage.path(plan, band=data.band.label), limit)

    def repeat(self, plan: Plan, data: BandData, scans: Sequence[Any] = ()) -> Repeat:
        """Search the band in `data` and test its candidates for the review, and save nothing.

        `scans` are the results of the jobs that shared its templates. Without any, all templates
        are searched here.
        """
        scans = scans or [self.scan(plan, data, part) for part in self.parts(plan, data.band)]
        findings = self.follow_up(plan, data, scans)
        peaks = self.recovering_peaks(findings)[["frequency", self.statistic]].tolist()
        return Repeat(findings.follow_up.rows, peak_table((NETWORK, f, s) for f, s in peaks))

    def level_to_beat(self, plan: Plan, band: str, detector: str) -> tuple[float, float]:
        """Return the statistic that recovers a wave in a band, and its loudest peak's frequency."""
        findings = self.findings(plan, band)
        loudest = findings.scan.loudest["frequency"]
        return self.recovery_level(plan, findings), float(loudest[0]) if len(loudest) else math.nan

    def findings(self, plan: Plan, band: str) -> Any:
        """Load the `Findings` of the band with this label: its loudest peaks and their tests."""
        assert self.followed_by.record is not None
        return hdf5.load(self.followed_by.path(plan, band=band), self.followed_by.record)

    def all_findings(self, plan: Plan) -> Iterator[Any]:
        """Yield each band's saved `Findings`, which are its loudest peaks and their follow-up.

        Nothing is yielded if the search is not configured.
        """
        return (self.findings(plan, job["band"]) for job in self.followed_by.jobs(plan))

    def follow_ups(self, plan: Plan) -> Iterator[tuple[Band, FollowUp]]:
        """Yield each band with its saved follow-up, which holds its outliers and their verdicts."""
        return ((findings.scan.band, findings.follow_up) for findings in self.all_findings(plan))

    def limit_files(self, plan: Plan) -> list[str]:
        """Return the paths of the files from which this search's table of upper limits is made.

        They hold the limits that injections measured, and every band's peaks and follow-up.
        """
        return self.limit_stage.files(plan) + self.followed_by.files(plan)

    def limits(self, plan: Plan) -> Iterator[Limits]:
        """Yield a single `Limits`, with the upper limits of all detectors together in every band.

        It has those that injections measured, and for the other bands blank ones, which hold only
        the noise level and the scale from which a limit is extrapolated later.
        """
        measured = [hdf5.load(path, Limit) for path in self.limit_stage.files(plan)]
        others = (self.findings(plan, band) for band in extrapolated_bands(plan))
        yield Limits(measured, [self.blank_limit(plan, findings) for findings in others])

    def limit(self, plan: Plan, band: str, detector: str) -> Limit:
        """Load the measured limit of the band with this label. All detectors share one limit."""
        return self.limit_stage.load(plan, Limit, band=band)

    def tabulate(self, plan: Plan) -> Tables:
        """Return the tables `<name>_bands` and `<name>_candidates` from all bands' files.

        `<name>` is the search's. The first has a row for each band, and the second for each peak
        above the threshold. A sentence for the terminal comes with them, and nothing is written.
        """
        import pandas as pd

        found = list(self.all_findings(plan))
        bands = pd.DataFrame(
            [self._band_row(plan, one) for one in found], columns=self.band_columns
        )
        tables = {"bands": bands, "candidates": self.candidate_table(plan, found)}
        return Tables({f"{self.name}_{n}": t for n, t in tables.items()}, self.describe(bands))

    def _band_row(self, plan: Plan, findings: Any) -> dict[str, Any]:
        """Return one band's row of the band table: counts, noise, threshold and loudest result."""
        scan, candidates = findings.scan, findings.candidates
        row = {"band": scan.band.low, "status": "no data", "templates": scan.templates}
        row |= {"above_threshold": len(candidates), "consistent": candidates["consistent"].sum()}
        if scan.detectors:
            row |= {"status": "ok", "asd": scan.asd, "threshold": findings.threshold}
        for loudest in scan.loudest[:1]:
            row |= {f"loudest_{name}": loudest[name] for name in ("frequency", self.statistic)}
        return row | self.own_columns(plan, findings)


def box_stage(
    section: str,
    name: str,
    settings: Any,
    cost: Any,
    record: type,
    parts: Any = None,
    *needs: str,
    portable: bool = False,
) -> Stage:
    """Return the `Stage` that describes the workflow's rule `name`, in a search of an orbit box.

    It has a job for each band, or for each name that `parts(plan, band)` returns, but none unless
    the configuration has this `section`. `settings(plan, band)` returns what a job's result depends
    on, `cost` predicts a job's `Cost`, and `record` is the dataclass that a job saves. A stage that
    also `needs` the section `upper_limits` runs only in the bands that get injections. A
    `portable` one may run on a grid's workers.
    """

    def bands(plan: Plan) -> Collection[str]:
        """Return the labels of the bands in which the stage has jobs."""
        if not getattr(plan.config, section):
            return ()
        return injected_bands(plan) if needs else plan.bands

    def of_band(plan: Plan, band: str, part: str = "") -> Settings:
        """Return the settings that a job's result depends on, whichever `part` of a band it has.

        They are empty if the configuration lacks the search's section.
        """
        return settings(plan, band) if getattr(plan.config, section) else {}

    jobs = each_band(bands, parts)
    return Stage(
        name,
        jobs,
        remembered(of_band),
        cost,
        record,
        (section, *needs),
        parts=parts,
        portable=portable,
    )


def summary_stage(section: str, settings: Any, always: bool = False) -> Stage:
    """Return the `Stage` of the job that writes `<section>_bands` and `<section>_candidates`.

    These are the tables of the box search that is configured in `section`. `settings(plan)` returns
    what they depend on. With `always`, empty tables are written even if the configuration lacks the
    section.
    """

    def cost(plan: Plan) -> Cost:
        """Return the predicted cost of writing the tables, which grows with the number of bands."""
        bands = len(plan.bands) if getattr(plan.config, section) else 0
        return Cost(TABLE_START + 0.008 * bands, TABLE_BASE + 20_000 * bands, 400 + 150 * bands)

    return Stage(
        f"{section}_summary",
        lambda plan: [{}] if always or getattr(plan.config, section) else [],
        remembered(settings),
        cost,
        needs=() if always else (section,),
        tables=(f"{section}_bands", f"{section}_candidates"),
        text=section,
    )


def numbers_of(part: str) -> range:
    """Return `range(first, end)` from `first-end`, the name of one job's share of base orbits."""
    return range(*map(int, part.split("-")))


def sample_bands(plan: Plan) -> Iterator[tuple[Band, int]]:
    """Yield at most fifty bands from the highest down, each with how many bands it stands for.

    The size of a search is smooth in frequency, so these are enough to estimate it.
    """
    bands = list(plan.bands.values())[::-1]
    for first in range(0, len(bands), stride := 1 + len(bands) // 50):
        yield bands[first], len(bands[first : first + stride])
