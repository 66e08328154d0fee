"""What a scan found above its threshold: one row for each wave or artefact, with its tests.

Along its fitted track a wandering wave is a steady one, so the coherent tests apply there. They
see the flattened data, in which a line costs a wave only the moments when it sweeps through.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec.followup.checks import Outcome, strict_growth
from fivevec.followup.examiner import Examiner, Finding
from fivevec.followup.records import ELEMENTS, Seed
from fivevec.followup.strain import Strain
from fivevec.followup.track import Track, binned
from fivevec.followup.verdict import CandidateTests, Row, fails
from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.records import CANDIDATE, MOST_MEASURED, NAME, Findings
from fivevec.semicoherent.second_stage import SecondStage
from fivevec.semicoherent.sidebands import FLATTENED_SHARE, NEAR, Sidebands


def examine(findings: Findings, strain: Strain, design: Design, max_tests: int) -> Findings:
    """Follow up a band's peaks above the threshold, and return its `findings` with the outcome.

    The copy that is returned has each such peak in `candidates`. Its `follow_up` has a row, with a
    verdict, for each wave or artefact that the peaks are grouped into.

    The peaks are taken loudest first. One that a wave which passed every test explains is not
    tested. One beside an artefact is, as that may hide a wave. After `max_tests` tests, only peaks
    whose SNR grows steadily are tested, and only while there are fewer rows than that.
    """
    noise, above = findings.scan.noise, findings.above
    assert noise is not None
    examiner = Examiner(strain, design.geometry.box, design.wander, fdot=design.fdot)
    candidates, rows, tests = np.zeros(len(above), CANDIDATE), _Rows(design), 0
    for n, result in enumerate(above):
        orbit = Orbit(*(float(result[name]) for name in ELEMENTS))
        seed = Seed(
            float(result["frequency"]), orbit, float(result["score"]), float(result["fdot"])
        )
        finding, snr = Finding.untested(NAME, seed), float(result["snr"])
        owner = rows.owner(seed.frequency, snr)
        # Past the limit on tests, an artefact's steady peaks are still worth one.
        worth = tests < max_tests or (result["steady"] and len(rows.found) < max_tests)
        if worth and not (owner and owner.passed):
            two_stage_tests = _TwoStageTests(findings, snr)
            fitted = along_wave(strain, design, seed, int(result["track"]))
            finding = examiner.examine(NAME, *fitted, two_stage_tests)
            finding.values |= {"low": seed.frequency, "high": seed.frequency}
            tests += 1
            finding = rows.beside_transients(finding, snr)
        rows.add(finding, snr)
        consistent = result["steady"] and not fails(finding.values, "detectors")
        *first, fdot, track = result
        candidates[n] = (*first, noise.expected(result["score"]), consistent, fdot, track)
    followed = examiner.record([finding for finding, _ in rows.found], MOST_MEASURED)
    return replace(findings, candidates=candidates, follow_up=followed)


class _Rows:
    """The rows of a band's follow-up as they are collected; `found` has each with its SNR."""

    def __init__(self, design: Design) -> None:
        """Start an empty list of outliers, each of which will gather the peaks of one cause.

        The search's `design` tells which peaks are sidebands of others.
        """
        self._design = design
        self.found: list[tuple[Finding, float]] = []
        self._transients: list[tuple[float, float]] = []

    def beside_transients(self, finding: Finding, snr: float) -> Finding:
        """Return a tested peak, after a stricter test of growth if a transient can explain it.

        A transient is a louder peak that failed that test. Its faint sidebands can pass the usual
        test, because the fitted track finds some noise at all other times.
        """
        peak, sidebands = (finding.values["frequency"], snr), Sidebands(self._design)
        if finding.verdict == "growth":
            self._transients.append(peak)
        louder = (each for each in self._transients if each[1] > snr)
        if finding.passed and any(sidebands.explains(each, peak) for each in louder):
            figure, limit = strict_growth(finding.curves["growth"])
            if figure > limit:
                values = finding.values | {"growth": figure, "growth_limit": limit}
                values |= {"at_wall": False, "sideband": False}
                return replace(finding, values=values, measured=None)
        return finding

    def owner(self, frequency: float, snr: float) -> Finding | None:
        """Return a collected outlier that can be the cause of a peak of this frequency and SNR.

        One that passed every test is preferred to any other. The result is None if there is none.
        """
        owners = [
            row for row, row_snr in self.found if self._explains(row, row_snr, frequency, snr)
        ]
        return max(owners, key=lambda row: row.passed, default=None)

    def add(self, finding: Finding, snr: float) -> None:
        """Add a peak with this SNR as a new outlier, or merge it into one that can be its cause.

        `finding` holds the peak's values and verdict. A peak that passed every test is merged only
        into a louder outlier that did so too. If it stays apart, it takes in the fainter outliers
        that it can have caused.
        """
        values, snr = finding.values, max(snr, finding.snr)
        values["reach"] = NEAR + (0 if finding.passed else finding.doppler_range)
        owner = self.owner(values["frequency"], snr)
        if owner and (
            not finding.passed or (owner.passed and owner.values["two_f"] > values["two_f"])
        ):
            owner.take_in(finding)
            return
        # A loud wave is flattened, so that lesser peaks of it can have come first.
        for row, row_snr in list(self.found) if finding.passed else ():
            if row_snr <= snr and self._explains(finding, snr, row.values["frequency"], row_snr):
                finding.take_in(row)
                self.found = [each for each in self.found if each[0] is not row]
        self.found.append((finding, snr))

    def _explains(self, row: Finding, row_snr: float, frequency: float, snr: float) -> bool:
        """Tell whether the cause of the outlier `row` can make a peak of this frequency and SNR.

        It can if the peak may be its sideband or leakage or, unless the outlier passed every test,
        lies within its Doppler range. `row_snr` is the SNR of the outlier's own peak.
        """
        values = row.values
        # A line is spread over the Doppler range, and so may a wave outside the box be.
        low, high = values["low"] - values["reach"], values["high"] + values["reach"]
        if not row.passed and low <= frequency <= high:
            return True
        in_doppler_range = abs(frequency - values["frequency"]) <= row.doppler_range
        if in_doppler_range and snr < FLATTENED_SHARE * row_snr:
            return True
        geometry, further = self._design.geometry, row.doppler_range * values["sideband"]
        if values["at_wall"] and values["asini"]:
            orbit = Orbit(*(values[name] for name in ELEMENTS))
            outside = geometry.offset(geometry.centre, orbit, values["frequency"])
            further += 2 * float(np.linalg.norm(outside)) / orbit.period
        sidebands = Sidebands(self._design, further)
        return sidebands.explains((values["frequency"], row_snr), (frequency, snr))


@dataclass(frozen=True)
class _TwoStageTests(CandidateTests):
    """The tests of a semi-coherent candidate, which had this `snr` in the scan of `findings`."""

    findings: Findings
    snr: float

    def noise(self, row: Row, strain: Strain) -> Outcome:
        """Return the expected numbers of noise peaks above a candidate's score and the threshold.

        These are the value and the limit of the test `noise`, both for Gaussian noise in the whole
        band. The score, a log Bayes factor, is in the candidate's values `row`. It is first lowered
        to the share of the search's SNR that the follow-up confirms, since that gives lines less
        weight, and measures the noise beside the wave.
        """
        noise = self.findings.scan.noise
        assert noise is not None
        # The score is linear in the data, but for a constant.
        share, constant = min(1, math.sqrt(row["local_two_f"]) / self.snr), noise.snr**2 / 2
        score = (row["loudness"] + constant) * share - constant
        return noise.expected(score), noise.expected(self.findings.threshold)


def along_wave(strain: Strain, design: Design, seed: Seed, number: int = 0) -> tuple[Seed, Track]:
    """Fit a peak's orbit and wandering frequency anew, and demodulate the data along that fit.

    `seed` has the frequency and orbit at which the search found the peak, on the first stage's
    track with this `number`. The fit is that of the second stage. Returns a `Seed` with the fitted
    orbit, drift and mean frequency, and the data with the fitted wave's phase taken out, wander
    included. In those data the wave is steady.
    """
    geometry, segments = design.geometry, design.segments()
    track = strain.track(seed)
    block = (np.searchsorted(segments.edges()[0], track.tau) - 1).clip(0, segments.blocks - 1)
    filters = track.whitened
    products = (filters[:, np.newaxis] * filters * track.weight).reshape(4, -1)
    noise = np.reshape([np.bincount(block, row, segments.blocks) for row in products], (2, 2, -1))
    second = SecondStage(design, segments, noise)
    pieces, faster = second.pieces, seed.fdot - design.middle_drift
    offsets = design.tracks.offsets(number, pieces.middles)
    offsets -= faster * (pieces.middles - geometry.duration / 2)
    guide = pieces.guide(0, offsets - pieces.mean(offsets))
    # A fast wander turns within a block, so the guide is taken out first.
    guided = track.turned(pieces.cycles(0, guide.centres, track.tau, block)).value
    series = np.array([binned(block, row * guided, segments.blocks) for row in filters])
    fit = second.fit(series.astype(np.complex64), geometry.phases(seed.orbit, pieces.tau), guide)
    assert fit is not None

    phases = fit.phases[pieces.places[block] // pieces.length]
    turns = pieces.cycles(0, fit.frequencies, track.tau, block)
    turns += (phases - fit.offset @ geometry.phases(seed.orbit, track.tau)) / math.tau
    orbit = geometry.tied(geometry.moved(seed.orbit, fit.offset, seed.frequency))
    frequency = seed.frequency + pieces.mean(fit.frequencies)
    return Seed(frequency, orbit, seed.loudness, seed.fdot + fit.fdot), track.turned(turns)
