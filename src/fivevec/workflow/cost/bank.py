"""The cost of the bank's jobs."""

from collections.abc import Callable, Iterable, Iterator

from fivevec.bank.records import RESULT, SLICES
from fivevec.bank.sizing import base_seconds, scan_seconds
from fivevec.workflow.bank_plan import bank_size, bases_of, scanned_bands
from fivevec.workflow.cost.model import (
    BASE,
    KERNEL_BASE,
    KERNEL_START,
    MB,
    START,
    Cost,
    Wildcards,
    band_size,
    each,
    predict,
    stage,
)
from fivevec.workflow.limits import injected_bands
from fivevec.workflow.plan import Plan

Jobs = Callable[[Plan], Iterable[Wildcards]]


def _injected(plan: Plan) -> list[str]:
    return injected_bands(plan) if plan.config.bank else []


def _bands(labels: Callable[[Plan], list[str]]) -> Jobs:
    return lambda plan: ({"band": band} for band in labels(plan))


def _parts(labels: Callable[[Plan], list[str]]) -> Jobs:
    def jobs(plan: Plan) -> Iterator[Wildcards]:
        for band in labels(plan):
            yield from ({"band": band, "part": part} for part in bank_size(plan, band).parts)

    return jobs


def _loaded(plan: Plan, band: str) -> tuple[float, float]:
    """Return the CPU seconds and bytes to load and flatten every detector, with a base's table."""
    size, layout = band_size(plan, band), bank_size(plan, band).layout
    samples = len(plan.detectors) * size.extracted
    table = 16 * 1.05 * size.resampled * layout.bins / size.bins
    return KERNEL_START + 0.4 + 3e-8 * samples, KERNEL_BASE + 120 * MB + 8.3 * samples + table


@stage("scan", _parts(scanned_bands))
def _scan(plan: Plan, band: str, part: str) -> Cost:
    size, bases, (cpu, memory) = bank_size(plan, band), len(bases_of(part)), _loaded(plan, band)
    templates = size.templates * bases / size.bases
    cpu += scan_seconds(size.layout.bins, len(plan.detectors), bases, templates)
    return Cost(cpu, memory, 8000 + SLICES * RESULT.itemsize)


@stage("bank_followup", _bands(scanned_bands))
def _followup(plan: Plan, band: str) -> Cost:
    # It is a template's follow-up, after a like amount of work for the veto and the orbit.
    own = predict(plan, "followup", {"band": band}, calibrated=False)
    cpu = 2 * own.cpu - START + 0.003 * len(bank_size(plan, band).parts)
    return Cost(cpu, own.memory + 100 * MB, own.disk + 22_000)


@stage("bank_injection", _parts(_injected))
def _injection(plan: Plan, band: str, part: str) -> Cost:
    assert plan.config.upper_limits is not None
    size, bases, (cpu, memory) = bank_size(plan, band), len(bases_of(part)), _loaded(plan, band)
    total = plan.config.upper_limits.injections
    reached, injections = 1 - (1 - 1 / size.bases) ** total, total * bases / size.bases
    cpu += bases * reached * base_seconds(size.layout.bins, len(plan.detectors))
    cpu += 4e-5 * total + injections * (1e-3 + 8e-11 * plan.config.span.duration)
    return Cost(cpu, memory + 300 * total + 6000 * total / size.bases, 8000 + 224 * injections)


@stage("bank_limit", _bands(_injected))
def _limit(plan: Plan, band: str) -> Cost:
    assert plan.config.upper_limits is not None
    total, parts = plan.config.upper_limits.injections, len(bank_size(plan, band).parts)
    return Cost(START + 3e-5 * total + 0.003 * parts, BASE + 800 * total, 14_000 + 16 * total)


@stage("bank_summary", each())
def _summary(plan: Plan) -> Cost:
    bands = len(scanned_bands(plan))
    return Cost(0.9 + 0.008 * bands, 112 * MB + 20_000 * bands, 300 + 150 * bands)
