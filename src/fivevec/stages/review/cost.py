"""The predicted cost of the review's trials, from that of the search which they repeat."""

from collections import defaultdict
from dataclasses import replace

from fivevec.plan import Plan, remembered
from fivevec.stages.box import BoxSearch
from fivevec.stages.cost import MB, START, TABLE_BASE, TABLE_START, Cost, band_size
from fivevec.stages.extract import EXTRACT, TIMING
from fivevec.stages.review.slots import blind_count, shares, trial_searches
from fivevec.stages.search import Search
from fivevec.stages.searches import configured


def _wave_seconds(plan: Plan, search: Search, band: str, tests: bool) -> float:
    """Return the predicted CPU seconds that a blind wave adds to the search of a band.

    It is added to each detector's data and, with `tests`, is followed up and measured. That takes
    longer in a search of a box, where its orbit is fitted.
    """
    samples, seconds = band_size(plan, band).extracted, plan.config.span.searched
    adding = 2e-8 * samples * len(plan.detectors)
    testing = 0.3 + len(plan.detectors) * (5e-8 * samples + 2e-8 * seconds)
    fitting = isinstance(search, BoxSearch) * (1.5 + 5e-8 * seconds)
    return adding + tests * (testing + fitting)


@remembered
def _band_costs(plan: Plan, search: Search) -> tuple[list[Cost], list[Cost], list[Cost]]:
    """Return three lists with a predicted cost for each band, when the `search` goes through it.

    They are those of extracting it in all detectors, of searching its templates if it is a search
    of a box, and of all the rest up to the follow-up. Each memory is that of the largest step.
    """
    scanning = search.scan_stage if isinstance(search, BoxSearch) else None
    stages = [s for s in search.stages if not s.tables and "upper_limits" not in s.needs]
    timing = sum(TIMING.predict(plan, {"detector": d}, False).cpu for d in plan.detectors)
    sums = [defaultdict[str, Cost](lambda: Cost(0, 0)) for _ in range(3)]
    for stage in (EXTRACT, *stages):
        own = sums[0 if stage is EXTRACT else 1 if stage is scanning else 2]
        for job in stage.jobs(plan):
            cost, total = stage.predict(plan, job, calibrated=False), own[job["band"]]
            own[job["band"]] = Cost(total.cpu + cost.cpu - START, max(total.memory, cost.memory))
    loading = [replace(sums[0][band], cpu=sums[0][band].cpu + timing) for band in plan.bands]
    return loading, [sums[1][b] for b in plan.bands], [sums[2][b] for b in plan.bands]


@remembered
def _cost_of_any_band(plan: Plan, search: Search, scans: float, tests: bool, blind: bool) -> Cost:
    """Return the predicted cost of a job that learns only when it runs which band it searches.

    The job takes the share `scans` of the templates, and with `tests` follows the peaks up. The CPU
    time is that of an average band. The memory and the `spread` are those of the worst one.
    """
    seconds, memory = [], []
    for band, (loading, scanning, rest) in zip(
        plan.bands, zip(*_band_costs(plan, search), strict=True), strict=True
    ):
        cpu = START + loading.cpu + scans * scanning.cpu + tests * rest.cpu
        seconds.append(cpu + blind * _wave_seconds(plan, search, band, tests))
        memory.append(max(loading.memory, bool(scans) * scanning.memory, tests * rest.memory))
    mean = sum(seconds) / len(seconds)
    return Cost(mean, max(memory), 12_000 if tests else 25_000, spread=max(seconds) / mean)


def scan_cost(plan: Plan, trial: str, part: str) -> Cost:
    """Return the predicted cost of searching one share of the templates of a trial."""
    search = trial_searches(plan)[trial]
    return _cost_of_any_band(
        plan, search, 1 / len(shares(plan, search)), False, "-off-" not in trial
    )


def trial_cost(plan: Plan, trial: str) -> Cost:
    """Return the predicted cost of a trial, without the templates if other jobs search those."""
    search = trial_searches(plan)[trial]
    return _cost_of_any_band(plan, search, not shares(plan, search), True, "-off-" not in trial)


def plan_cost(plan: Plan) -> Cost:
    """Return the predicted cost of choosing the trials, for which all bands' results are read."""
    files = len(plan.bands) * len(configured(plan)) * (1 + 2 * bool(blind_count(plan)))
    disk = 8000 + 300 * len(trial_searches(plan))
    return Cost(TABLE_START + 0.004 * files, TABLE_BASE + 10 * MB + 20_000 * files, disk)
