"""The semi-coherent search of a box of orbits, for a spin that may wander."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec.followup.records import SIGNAL, FollowUp
from fivevec.limits.estimate import NETWORK, Limit
from fivevec.limits.extrapolate import LOUD_PEAK, with_lines
from fivevec.physics.band import Band
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan
from fivevec.semicoherent.design import FLOOR_DETAIL
from fivevec.semicoherent.records import CANDIDATE, NAME, Findings, Scan, merge
from fivevec.semicoherent.sidebands import Sidebands
from fivevec.stages.band_data import BandData
from fivevec.stages.box import BoxSearch
from fivevec.stages.search import limit_options
from fivevec.stages.semicoherent.forecast import expected_limit, forecast
from fivevec.stages.semicoherent.layout import design_of, semicoherent_options, settings_of
from fivevec.stages.semicoherent.size import check_size
from fivevec.stages.semicoherent.stages import FOLLOWUP, LIMIT, SCAN, SUMMARY

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.findings import Account, Survivor


_KERNELS = tuple(
    f"fivevec.semicoherent.{name}" for name in ("kernels", "shifts", "convolve", "markov")
)


class SemicoherentSearch(BoxSearch):
    """The semi-coherent search, which runs if the configuration has a section `semicoherent`.

    The parts of its scan are ranges of discs of orbits.
    """

    name, statistic, kernels = NAME, "score", _KERNELS
    title = "the semi-coherent search"
    stages = (SCAN, FOLLOWUP, LIMIT, SUMMARY)
    scan_stage, followed_by, limit_stage = SCAN, FOLLOWUP, LIMIT
    candidate_columns = CANDIDATE.names or ()
    band_columns = (
        *("band", "status", "templates", "coherence", "asd", "peaks", "threshold"),
        *("loudest_frequency", "loudest_score", "above_threshold", "consistent", "tracks"),
    )
    check = staticmethod(check_size)
    forecast = staticmethod(forecast)
    expected_limit = staticmethod(expected_limit)

    def scan(self, plan: Plan, data: BandData, numbers: range) -> Scan:
        """Search a band semi-coherently at some of the templates, and return the loudest results.

        `numbers` picks the discs, each a group of templates that share one resampling of the band.
        The first stage sums the power of coherent segments, and the second scores its peaks by a
        log Bayes factor.
        """
        from fivevec.semicoherent.scan import scan

        network = data.flattened(self._fastest(plan, data.band), FLOOR_DETAIL)
        return scan(network, design_of(plan, data.band.label), numbers)

    def _fastest(self, plan: Plan, band: Band) -> Orbit:
        """Return an orbit whose Doppler shifts take a band's waves as far as any searched one's go.

        It is the box's fastest, made faster by what a drift can add.
        """
        fastest = self.box(plan).fastest
        more = plan.drift_reach / band.low * fastest.period / math.tau
        return replace(fastest, asini=fastest.asini + more)

    def follow_up(self, plan: Plan, data: BandData, scans: Sequence[Scan]) -> Findings:
        """Return a band's joined `scans`, its threshold, and the tests of the results above that.

        The scans hold the loudest results of each job's share of the templates. The threshold is
        the score (a log Bayes factor) that noise exceeds in the band with the probability
        `semicoherent.false_alarm`. A band without data gets only the joined scan.

        An `InputError` is raised if the band has data and the scans do not hold all its templates.
        """
        options, box, scan = semicoherent_options(plan), self.box(plan), merge(scans)
        design = design_of(plan, data.band.label)
        self.check_whole(plan, scan, design.tiling.count_templates())
        if scan.noise is None:
            return Findings(scan)
        from fivevec.limits.lines import cost_of_lines

        lines = cost_of_lines(data, box, FLOOR_DETAIL)
        findings = Findings(scan, scan.noise.threshold(options.false_alarm), cost_of_lines=lines)
        if not len(findings.above):
            return findings
        from fivevec.followup.strain import FlattenedStrain
        from fivevec.semicoherent.examine import examine

        network = data.flattened(self._fastest(plan, data.band), FLOOR_DETAIL)
        flat = list(zip(network.series, network.timings, strict=True))
        strain = FlattenedStrain(flat, network.gains, network.fastest, FLOOR_DETAIL, data.series)
        return examine(findings, strain, design, plan.config.followup.max_tests)

    def detection_amplitudes(
        self, plan: Plan, data: BandData, findings: Any, signals: list[Signal], injected: Sequence
    ) -> np.ndarray:
        """Return for each simulated wave in `signals` the least amplitude H0 that is recovered.

        It is inf for a wave that never is. To be recovered, a wave must score above the threshold
        and every candidate in `findings`, the band's result without injections. All injections are
        made here, so `injected` is not used.
        """
        from fivevec.semicoherent.injections import detection_amplitudes

        network = data.flattened(self._fastest(plan, data.band), FLOOR_DETAIL)
        design, scale = design_of(plan, data.band.label), self.blank_limit(plan, findings).scale
        assert scale is not None
        return detection_amplitudes(network, design, findings, signals, scale)

    def blank_limit(self, plan: Plan, findings: Findings) -> Limit:
        """Return a band's `Limit` before any injection: its `asd`, `scale` and any `disturbance`.

        `findings` is the band's search result. The scale is the amplitude H0 at which an average,
        exactly matched wave becomes a peak of the summed power, or None without data. Weak lines
        raise it by what they cost. A loud peak, crowded peaks or strong lines set `disturbance`
        instead, which says why the band's limit cannot be extrapolated.
        """
        confidence, scan = limit_options(plan).confidence, findings.scan
        scale = math.sqrt(scan.needed / scan.unit_two_f) if scan.unit_two_f else None
        blank = Limit(NAME, NETWORK, scan.band, confidence, scan.asd, scale)
        # Margin: a score that is half the assumed SNR above the threshold raises the limit by about
        # 5%. More would understate extrapolated limits, and less would withhold more of them.
        if scan.noise and findings.level > findings.threshold + scan.noise.snr / 2:
            return replace(blank, disturbance=LOUD_PEAK)
        # Margin: a 95% limit may miss one wave in twenty, so it begins to matter if one slice of
        # the band in fifty has a raised first-stage level. A smaller share withholds more limits.
        if np.mean(scan.levels > scan.levels.min()) > 0.02:
            return replace(blank, disturbance="more peaks crowd the band than noise makes")
        return with_lines(blank, findings.cost_of_lines)

    def recovery_level(self, plan: Plan, findings: Findings) -> float:
        """Return the score that recovers a wave: the threshold, or a louder candidate's score."""
        return findings.level

    def recovering_peaks(self, findings: Findings) -> np.ndarray:
        """Return those of a band's loudest results whose SNR grows steadily, as a wave's must."""
        return findings.scan.loudest[findings.scan.loudest["steady"]]

    def relative_trials(self, plan: Plan, band: str) -> float:
        """Return 1, since the p-values give every band the same share of the false alarms."""
        return 1.0

    def follow_ups(self, plan: Plan) -> Iterator[tuple[Band, FollowUp]]:
        """Yield each band with its saved `FollowUp`, which holds its outliers and their verdicts.

        An outlier is left out if it can be a sideband of a louder signal in another band, as
        happens with a wave near a band's edge.
        """
        records = list(super().follow_ups(plan))
        waves = [
            (band, (row["frequency"], row["two_f"] ** 0.5))
            for band, record in records
            for row in record.rows[record.rows["verdict"] == SIGNAL.encode()]
        ]
        for band, record in records:
            sidebands = Sidebands(design_of(plan, band.label))
            kept = [
                not any(
                    other != band and wave[1] > own[1] and sidebands.explains(wave, own)
                    for other, wave in waves
                )
                for own in zip(record.rows["frequency"], record.rows["two_f"] ** 0.5, strict=True)
            ]
            yield band, replace(record, rows=record.rows[np.array(kept, bool)])

    def p_values(self, plan: Plan, rows: pd.DataFrame) -> np.ndarray:
        """Return for each outlier the chance that noise gives a peak as loud in any band.

        `rows` are this search's outliers in the table `signals`. Derived: the column `noise` is the
        expected number of noise peaks in one band that score as high. Their count in all bands is
        taken as a Poisson variable.
        """
        return -np.expm1(-len(plan.bands) * rows["noise"].to_numpy(float))

    def wander(self, plan: Plan) -> float:
        """Return `semicoherent.wander`: the frequency's r.m.s. step in ten days, in Hz."""
        return semicoherent_options(plan).wander

    def fdot(self, plan: Plan) -> tuple[float, float]:
        """Return `semicoherent.fdot`: the least and the most drift of the frequency, in Hz/s."""
        return semicoherent_options(plan).fdot

    def mismatch(self, plan: Plan) -> float:
        """Return `semicoherent.mismatch`, or the value that `cpu_hours` has chosen for it."""
        return settings_of(plan).mismatch

    def coherence(self, plan: Plan) -> tuple[int, float | None]:
        """Return the second stage's number of pieces, and the first stage's segment in seconds."""
        design = design_of(plan, next(iter(plan.bands)))
        return design.pieces, design.segments().length

    def survivor(self, plan: Plan, number: int, row: Mapping[Any, Any]) -> Survivor:
        """Return one outlier with its band's saved follow-up, from which the report plots it.

        `row` is the outlier's row of the table `signals`, and `number` its place there, from 1.
        """
        from fivevec.report.findings import Survivor

        found = FOLLOWUP.load(plan, Findings, band=plan.band_at(row["band"]).label)
        return Survivor(number, row, found.follow_up, "refined by the second stage")

    def own_columns(self, plan: Plan, findings: Findings) -> dict[str, Any]:
        """Return one band's values for the columns that only this search's band table has.

        `peaks` is how many peaks of the summed power were passed on to be scored, by the band's
        result `findings`. `coherence` is the length of a coherent segment in seconds, and `tracks`
        the number of the first stage's tracks.
        """
        design = design_of(plan, findings.scan.band.label)
        layout = {"coherence": design.segments().length, "tracks": design.tracks.count}
        return {"peaks": findings.scan.peaks, **layout}

    def describe(self, bands: pd.DataFrame) -> str:
        """Return a sentence with the counts of templates, peaks and candidates in all bands."""
        total = bands[["templates", "peaks", "above_threshold", "consistent"]].sum()
        return (
            "Semi-coherent search: {:,} templates; peaks: {:,}; above the threshold of the second "
            "stage: {:,}; steady and consistent between detectors: {:,}.".format(*total)
        )

    def account(self, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Account:
        """Return the search's sentences and its section for the report, from its table of bands."""
        from fivevec.report.findings import Account
        from fivevec.report.sections.box import box_section
        from fivevec.report.wording import counted, fixed, scientific, spin_words

        options, bands = semicoherent_options(plan), tables["semicoherent_bands"]
        spin, templates = "a steady spin", counted(bands["templates"].sum(), "template")
        if options.wander:
            spin = f"a random walk of the frequency by {scientific(options.wander)} Hz in ten days"
        if any(options.fdot):
            spin = spin_words(options.wander, options.fdot)
        shape, along = f"the eccentricity of {options.centre}", ""
        if (box := self.box(plan)).has_every_argp:
            shape = f"an eccentricity from {box.low[2]:.3g} to {box.high[2]:.3g}"
        if (tracks := bands["tracks"].iloc[0]) > 1:
            along = f" along {counted(tracks, 'track')} of the frequency"
        survived, section = box_section(
            NAME,
            bands,
            options.false_alarm,
            f"The semi-coherent search around the orbit {options.centre}, summed over its bands. "
            "The first stage adds the power of segments of "
            f"{fixed(bands['coherence'].iloc[0] / DAY, 1)} days{along}, and passes its peaks on. "
            f"The second scores each by a likelihood for {spin}. A candidate is consistent if "
            "it grows steadily, and is one wave in all detectors.",
            "The loudest score of the second stage in each band: the logarithm of a Bayes factor.",
            ("loudest_score", "score"),
        )
        return Account(
            {NAME: self.title},
            f"a semi-coherent search of {templates} over all bands",
            survived,
            {"Semi-coherent search": section},
            network=("Semi-coherent", "#e07b00"),
            allows=f"{spin}, on an orbit with {shape}",
        )
