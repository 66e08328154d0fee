"""The bank's injections in parts, and the limit of a band."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fivevec import hdf5
from fivevec.bank.records import NAME, Findings, Injected
from fivevec.bank.sizing import base_seconds
from fivevec.limits.estimate import NETWORK, Limit, estimate
from fivevec.limits.extrapolate import LOUD_PEAK, LOUD_POWER, with_lines
from fivevec.limits.population import draw_signals
from fivevec.physics.band import Band
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan, digest, remembered
from fivevec.stages.bank.scan import BANK_FOLLOWUP, SCAN, loading_cost
from fivevec.stages.bank.size import band_bank, bank_size, parts_of
from fivevec.stages.cost import (
    BASE,
    START,
    Cost,
)
from fivevec.stages.extract import network_band
from fivevec.stages.revisions import LIMIT_REVISION
from fivevec.stages.search import injected_bands
from fivevec.stages.stage import Job, Settings, Stage, each_band, numbers_of

_NEEDS = ("bank", "upper_limits")


def _injected(plan: Plan) -> list[str]:
    return injected_bands(plan) if plan.config.bank else []


def _signals(plan: Plan, band: Band) -> list[Signal]:
    assert plan.config.upper_limits is not None
    return draw_signals(band, plan.boxes["bank"], plan.config.upper_limits)


@remembered
def _injection_settings(plan: Plan, band: str, part: str = "") -> Settings:
    options = plan.config.upper_limits
    drawn = options.model_dump(include={"injections", "central_share", "seed"}) if options else {}
    return {"scan": digest(SCAN.settings(plan, band=band)), **drawn, "revision": LIMIT_REVISION}


def _injection_cost(plan: Plan, band: str, part: str) -> Cost:
    assert plan.config.upper_limits is not None
    size, bases, (cpu, memory) = (
        bank_size(plan, band),
        len(numbers_of(part)),
        loading_cost(plan, band),
    )
    total = plan.config.upper_limits.injections
    reached, injections = 1 - (1 - 1 / size.bases) ** total, total * bases / size.bases
    cpu += bases * reached * base_seconds(size.layout.bins, len(plan.detectors))
    cpu += 4e-5 * total + injections * (1e-3 + 8e-11 * plan.config.span.duration)
    return Cost(cpu, memory + 300 * total + 6000 * total / size.bases, 8000 + 224 * injections)


def inject_part(plan: Plan, band: Band, part: str) -> Injected:
    """Make those of a band's injections that lie in one part of its bank."""
    from fivevec.bank.injections import inject

    return inject(
        network_band(plan, band, "bank"),
        band_bank(plan, band),
        _signals(plan, band),
        numbers_of(part),
    )


BANK_INJECTION = Stage(
    "bank_injection",
    each_band(_injected, parts_of),
    _injection_settings,
    _injection_cost,
    lambda job: job.save(inject_part(job.plan, job.band, job.wildcards.part)),
    needs=_NEEDS,
    parts=parts_of,
)


@remembered
def _limit_settings(plan: Plan, band: str) -> Settings:
    options = plan.config.upper_limits
    stages = [stage.settings(plan, band=band) for stage in (BANK_FOLLOWUP, BANK_INJECTION)]
    counted = options.model_dump(include={"confidence", "vetoes"}) if options else {}
    return {"bank": digest(stages), **counted}


def _limit_cost(plan: Plan, band: str) -> Cost:
    assert plan.config.upper_limits is not None
    total, parts = plan.config.upper_limits.injections, len(bank_size(plan, band).parts)
    return Cost(START + 3e-5 * total + 0.003 * parts, BASE + 800 * total, 14_000 + 16 * total)


def bank_limit(plan: Plan, findings: Findings, paths: Iterable[str]) -> Limit:
    """Return a band's limit, from the injections of all parts."""
    blank = blank_bank_limit(plan, findings)
    if blank.scale is None:
        return blank
    signals = _signals(plan, blank.band)
    amplitudes = np.full(len(signals), math.inf)
    for part in (hdf5.load(path, Injected) for path in paths):
        amplitudes[part.numbers] = part.detection_amplitudes(_level(plan, findings))
    return estimate(blank, amplitudes, np.array([signal.cosi for signal in signals]))


def blank_bank_limit(plan: Plan, findings: Findings) -> Limit:
    """Return a band's limit as far as the scan fixes it: its `asd` and `scale`."""
    assert plan.config.upper_limits is not None
    scan = findings.scan
    scale = math.sqrt(_level(plan, findings) / scan.unit_two_f) if scan.unit_two_f else None
    blank = Limit(NAME, NETWORK, scan.band, plan.config.upper_limits.confidence, scan.asd, scale)
    # A wave that is to be louder than a very loud peak may be flattened as a line.
    if scale and _level(plan, findings) > LOUD_POWER * findings.threshold:
        return replace(blank, disturbance=LOUD_PEAK)
    return with_lines(blank, findings.cost_of_lines)


def _level(plan: Plan, findings: Findings) -> float:
    """Return the 2F above which an injection is recovered."""
    assert plan.config.upper_limits is not None
    least = findings.threshold if plan.config.upper_limits.vetoes else 0
    return max(float(findings.scan.loudest["two_f"][0]), least)


def _limit(job: Job) -> None:
    job.save(bank_limit(job.plan, hdf5.load(job.input.findings, Findings), job.input.parts))


BANK_LIMIT = Stage(
    "bank_limit", each_band(_injected), _limit_settings, _limit_cost, _limit, needs=_NEEDS
)
