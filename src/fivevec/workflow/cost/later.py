"""The cost of the stages after the vetoes: the follow-up, the injections and the summaries.

What will survive the vetoes is unknown. Time is that of Gaussian noise with the configuration's
own signals, and memory that of the worst case, since it becomes a request.
"""

from collections.abc import Iterator

from fivevec.workflow.cost.model import (
    BASE,
    KERNEL_BASE,
    KERNEL_START,
    MB,
    STAGES,
    START,
    Cost,
    Wildcards,
    band_size,
    each,
    stage,
)
from fivevec.workflow.limits import injected_bands, injection_detectors, template_error
from fivevec.workflow.plan import Plan

# The same as START and BASE, with pandas.
_TABLE_START, _TABLE_BASE = START + 0.3, 112 * MB


def _has_signal(plan: Plan, band: str) -> bool:
    edges = plan.bands[band]
    return any(edges.low <= signal.frequency < edges.high for signal in plan.signals)


def _searches(plan: Plan) -> int:
    return len(plan.bands) * len(plan.detectors) * len(plan.templates)


@stage("followup", each("band"))
def _followup(plan: Plan, band: str) -> Cost:
    samples, detectors = band_size(plan, band).extracted, len(plan.detectors)
    # A short band is padded for its one FFT.
    padded = max(samples, min(4 * samples, 2**22))
    memory = KERNEL_BASE + 90 * MB + 8.1 * detectors * samples + 16 * padded
    if not _has_signal(plan, band):
        return Cost(START, memory, 8000)
    tests = len(plan.templates) * detectors
    cpu = KERNEL_START + 0.3 + 4e-8 * detectors * padded + tests * (0.05 + 7e-9 * samples)
    return Cost(cpu, memory, 120_000 * tests)


def _injections(plan: Plan) -> Iterator[Wildcards]:
    for band in injected_bands(plan):
        for detector in plan.detectors:
            yield {"band": band, "detector": detector}


@stage("injection", _injections)
def _injection(plan: Plan, band: str, detector: str) -> Cost:
    options, size = plan.config.upper_limits, band_size(plan, band)
    assert options is not None
    if "template error" not in plan.memo:
        plan.memo["template error"] = template_error(plan)
    seconds, detectors = plan.config.span.duration, len(injection_detectors(plan, detector))
    # The points of an injection's short series; see `Injector`. Most orbits need fewer than the
    # corners of the box, and each length that occurs keeps tables of its own.
    longest = 2.2 * plan.bands[band].high * plan.memo["template error"][1] * seconds
    points = max(0.75 * longest, seconds / 1100, 2**14)
    one = (2.5e-4 + 1.9e-8 * points) * (1.8 if options.vetoes else 1)
    cpu = 7e-9 * size.extracted + 4.2e-8 * size.resampled + options.injections * one
    outputs = max(8.2 * size.resampled, 16 * size.bins)
    memory = 8.2 * size.resampled + max(8.2 * size.extracted, 16 * size.bins)
    memory += (detectors - 1) * outputs + 400 * detectors * points + 1000 * options.injections
    return Cost(
        KERNEL_START + detectors * cpu,
        KERNEL_BASE + 10 * MB + memory,
        13_000 + 16 * options.injections,
    )


@stage("summary", each())
def _summary(plan: Plan) -> Cost:
    searches = _searches(plan)
    # The paper had about 100 candidates in each search of a band.
    return Cost(
        _TABLE_START + 0.007 * searches, _TABLE_BASE + 60_000 * searches, 1000 + 300 * searches
    )


@stage("signals", each())
def _signals(plan: Plan) -> Cost:
    bands = len(plan.bands)
    return Cost(_TABLE_START + 0.003 * bands, _TABLE_BASE + 20_000 * bands, 1000)


@stage("upper_limits", each())
def _upper_limits(plan: Plan) -> Cost:
    rows = len(plan.bands) * len(plan.detectors) if plan.config.upper_limits else 0
    return Cost(_TABLE_START + 0.006 * rows, _TABLE_BASE + 20_000 * rows, 500 + 200 * rows)


@stage("report", each())
def _report(plan: Plan) -> Cost:
    searches = _searches(plan)
    # Each survivor that is drawn adds a second.
    cpu, memory = 5 + 0.002 * searches, 260.0 * MB + 20_000 * searches
    if not plan.config.search.keep_extracted:
        # One band of each detector is extracted again, to draw its times.
        widest = max(plan.bands, key=lambda band: band_size(plan, band).extracted)
        again = [STAGES["extract"].cost(plan, widest, name) for name in plan.detectors]
        cpu += sum(cost.cpu - START for cost in again)
        memory += again[0].memory - BASE
    return Cost(cpu, memory, MB + 300 * searches)
