"""The semi-coherent search's rules: what each job's result depends on, and what it costs."""

import dataclasses

import numpy as np

from fivevec.limits.estimate import Limit
from fivevec.plan import Plan, digest, remembered
from fivevec.semicoherent.records import MOST_MEASURED, NAME, RESULT, SLICES, Findings, Scan
from fivevec.stages import cost
from fivevec.stages.box import box_stage, numbers_of, summary_stage
from fivevec.stages.cost import KERNEL_START, MB, Cost
from fivevec.stages.extract import band_settings
from fivevec.stages.revisions import FOLLOW_UP_REVISION, LIMIT_REVISION
from fivevec.stages.search import inclination_settings, injection_count
from fivevec.stages.semicoherent.layout import (
    design_of,
    parts_of,
    semicoherent_options,
    settings_of,
)
from fivevec.stages.semicoherent.size import scan_memory
from fivevec.stages.stage import Settings


def _scan_settings(plan: Plan, band: str) -> Settings:
    """Return the settings that decide the semi-coherent search of a band over all its templates.

    They are those of the band's data, the range of orbits, the segments' length, and the options
    `wander`, `fdot`, `mismatch`, `peaks` and `tracks`, be they given or chosen. If one changes, the
    search is run again.
    """
    options, settings = semicoherent_options(plan), settings_of(plan)
    return {
        **band_settings(plan, band),
        "wander": options.wander,
        "mismatch": settings.mismatch,
        "peaks": settings.peaks,
        "box": dataclasses.asdict(plan.boxes[NAME]),
        "orbits": settings.orbits,
        # The stored settings of a search without them have neither.
        **({"fdot": list(options.fdot)} if any(options.fdot) else {}),
        **({"tracks": settings.tracks} if settings.tracks > 1 else {}),
    }


def _followup_settings(plan: Plan, band: str) -> Settings:
    """Return the settings that decide the tests of a band's semi-coherent candidates.

    They are a hash of the search's settings, `false_alarm`, `max_tests` and the method's revision.
    """
    return {
        "scan": digest(SCAN.settings(plan, band=band)),
        "false_alarm": semicoherent_options(plan).false_alarm,
        "max_tests": plan.config.followup.max_tests,
        "revision": FOLLOW_UP_REVISION,
    }


def _limit_settings(plan: Plan, band: str) -> Settings:
    """Return the settings that decide a band's semi-coherent upper limit.

    They are a hash of the settings of the band's search and tests, the options of the injections,
    and the method's revision.
    """
    options, keys = plan.config.upper_limits, {"injections", "central_share", "seed", "confidence"}
    drawn = options.model_dump(include=keys) | inclination_settings(plan) if options else {}
    search = digest(FOLLOWUP.settings(plan, band=band))
    return {"search": search, **drawn, "revision": LIMIT_REVISION}


def _summary_settings(plan: Plan) -> Settings:
    """Return the settings that decide the semi-coherent search's result tables.

    The one entry, `bands`, is a hash of the settings of every band's search and tests.
    """
    return {"bands": digest([FOLLOWUP.settings(plan, **job) for job in FOLLOWUP.jobs(plan)])}


def _loading_seconds(plan: Plan, band: str) -> float:
    """Return the predicted CPU seconds to load a band in all detectors and flatten its noise."""
    return KERNEL_START + 0.4 + 3e-8 * len(plan.detectors) * cost.band_size(plan, band).extracted


def scan_seconds(plan: Plan, band: str, discs: range) -> float:
    """Return the predicted CPU seconds of a job that searches the numbered `discs` of a band.

    That with the first disc also measures the scores of noise.
    """
    design = design_of(plan, band)
    ends = np.interp([discs.start, discs.stop], design.tiling.firsts, _elapsed(plan, band))
    return _loading_seconds(plan, band) + ends[1] - ends[0] + design.noise_seconds * (0 in discs)


@remembered
def _elapsed(plan: Plan, band: str) -> np.ndarray:
    """Return the predicted CPU seconds before each column of a band's discs, and their total."""
    return design_of(plan, band).elapsed(len(plan.detectors))


def _scan_cost(plan: Plan, band: str, part: str) -> Cost:
    """Return the predicted CPU time, memory and disk of one job of a band's semi-coherent search.

    `part` names the job's share of the templates.
    """
    cpu = float(scan_seconds(plan, band, numbers_of(part)))
    return Cost(cpu, scan_memory(plan, band), 12_000 + SLICES * RESULT.itemsize / 2)


def _followup_cost(plan: Plan, band: str) -> Cost:
    """Return the predicted CPU time, memory and disk of testing a band's semi-coherent candidates.

    That includes sampling the posteriors of their parameters.
    """
    waves, wander = cost.injected_signals(plan, band), design_of(plan, band).wander
    own = cost.follow_up_cost(plan, band, 2 * waves)
    sampled = cost.posterior_cost(plan, band, 1, True, wander, MOST_MEASURED)
    cpu = own.cpu + sampled.cpu + cost.lines_seconds(plan, band)
    cpu += _loading_seconds(plan, band) * bool(waves)
    disk = own.disk + sampled.disk + 25_000
    # A loud wave is measured in a second copy of one detector's band.
    memory = own.memory + 100 * MB + 8.1 * cost.band_size(plan, band).extracted
    return Cost(cpu + 0.003 * len(parts_of(plan, band)), memory, disk)


def _limit_cost(plan: Plan, band: str) -> Cost:
    """Return the predicted CPU time, memory and disk of a band's semi-coherent injections."""
    design, count = design_of(plan, band), injection_count(plan)
    cpu = _loading_seconds(plan, band) + design.spectra_seconds(len(plan.detectors))
    return Cost(
        cpu + count * design.injection_seconds, scan_memory(plan, band), 15_000 + 16 * count
    )


SCAN = box_stage(NAME, "semicoherent", _scan_settings, _scan_cost, Scan, parts_of, portable=True)
FOLLOWUP = box_stage(NAME, "semicoherent_followup", _followup_settings, _followup_cost, Findings)
LIMIT = box_stage(
    NAME,
    "semicoherent_limit",
    _limit_settings,
    _limit_cost,
    Limit,
    None,
    "upper_limits",
    portable=True,
)
SUMMARY = summary_stage(NAME, _summary_settings)
