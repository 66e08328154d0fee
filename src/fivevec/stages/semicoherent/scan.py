"""The scan of a band in parts, and the follow-up of what it found."""

import dataclasses
from collections.abc import Iterable, Iterator

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.physics.band import Band
from fivevec.plan import Plan, digest, remembered
from fivevec.semicoherent.design import FLOOR_DETAIL
from fivevec.semicoherent.records import MOST_MEASURED, RESULT, SLICES, Findings, Scan, merge
from fivevec.stages.cost import (
    KERNEL_START,
    MB,
    Cost,
    band_size,
    follow_up_cost,
    injected_signals,
    lines_seconds,
    posterior_cost,
)
from fivevec.stages.extract import band_settings, each_detector, network_band
from fivevec.stages.revisions import FOLLOW_UP_REVISION
from fivevec.stages.semicoherent.size import design_of, parts_of, scan_memory, searched_bands
from fivevec.stages.stage import Settings, Stage, each_band, numbers_of

NEEDS = ("semicoherent",)


@remembered
def _scan_settings(plan: Plan, band: str, part: str = "") -> Settings:
    if not (options := plan.config.semicoherent):
        return {}
    return {
        **band_settings(plan, band),
        **options.model_dump(include={"wander", "mismatch", "peaks"}),
        "box": dataclasses.asdict(plan.boxes["semicoherent"]),
        "orbits": design_of(plan, band).orbits,
    }


def loading_seconds(plan: Plan, band: str) -> float:
    """Return the CPU seconds to load and flatten every detector."""
    return KERNEL_START + 0.4 + 3e-8 * len(plan.detectors) * band_size(plan, band).extracted


def _scan_cost(plan: Plan, band: str, part: str) -> Cost:
    cpu = loading_seconds(plan, band) + parts_of(plan, band)[part]
    if 0 in numbers_of(part):
        cpu += 0.3 + 3000 * design_of(plan, band).peak_seconds  # It measures the scores of noise.
    return Cost(cpu, scan_memory(plan, band), 12_000 + SLICES * RESULT.itemsize / 2)


def scan_part(plan: Plan, band: Band, part: str) -> Scan:
    """Search some of a band's discs."""
    from fivevec.semicoherent.scan import scan

    data = network_band(plan, band, "semicoherent", FLOOR_DETAIL)
    return scan(data, design_of(plan, band.label), numbers_of(part))


SCAN = Stage(
    "semicoherent",
    each_band(searched_bands, parts_of),
    _scan_settings,
    _scan_cost,
    lambda job: job.save(scan_part(job.plan, job.band, job.wildcards.part)),
    needs=NEEDS,
    parts=parts_of,
)


@remembered
def _followup_settings(plan: Plan, band: str) -> Settings:
    if not (options := plan.config.semicoherent):
        return {}
    return {
        "scan": digest(SCAN.settings(plan, band=band)),
        "false_alarm": options.false_alarm,
        "max_tests": plan.config.followup.max_tests,
        "revision": FOLLOW_UP_REVISION,
    }


def _followup_cost(plan: Plan, band: str) -> Cost:
    waves, wander = injected_signals(plan, band), design_of(plan, band).wander
    own, sampled = (
        follow_up_cost(plan, band, 2 * waves),
        posterior_cost(plan, band, 1, True, wander, MOST_MEASURED),
    )
    cpu = (
        own.cpu
        + sampled.cpu
        + lines_seconds(plan, band)
        + loading_seconds(plan, band) * bool(waves)
    )
    disk = own.disk + sampled.disk + 25_000
    # A loud wave is measured in a second copy of one detector's band.
    memory = own.memory + 100 * MB + 8.1 * band_size(plan, band).extracted
    return Cost(cpu + 0.003 * len(parts_of(plan, band)), memory, disk)


def examine_scans(plan: Plan, band: Band, paths: Iterable[str]) -> Findings:
    """Join the scans of all parts, and follow up what is above the threshold."""
    options, scan = plan.config.semicoherent, merge([hdf5.load(path, Scan) for path in paths])
    assert options is not None
    if scan.noise is None:
        return Findings(scan)
    from fivevec.limits.lines import cost_of_lines

    lines = cost_of_lines(each_detector(plan, band), plan.boxes["semicoherent"], FLOOR_DETAIL)
    findings = Findings(scan, scan.noise.threshold(options.false_alarm), cost_of_lines=lines)
    if not len(findings.above):
        return findings
    from fivevec.followup.strain import FlattenedStrain
    from fivevec.semicoherent.examine import examine

    data = network_band(plan, band, "semicoherent", FLOOR_DETAIL)
    strain = FlattenedStrain(
        list(zip(data.series, data.timings, strict=True)),
        data.gains,
        data.fastest,
        FLOOR_DETAIL,
        lambda detector: hdf5.load(plan.paths.extract(band.label, detector), BandSeries),
    )
    return examine(findings, strain, design_of(plan, band.label), plan.config.followup.max_tests)


FOLLOWUP = Stage(
    "semicoherent_followup",
    each_band(searched_bands),
    _followup_settings,
    _followup_cost,
    lambda job: job.save(examine_scans(job.plan, job.band, job.input.scans)),
    needs=NEEDS,
)


def all_findings(plan: Plan) -> Iterator[Findings]:
    """Yield what was found in each band."""
    return (hdf5.load(path, Findings) for path in FOLLOWUP.files(plan))
