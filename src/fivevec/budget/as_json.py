"""The budget as plain values, for `fivevec budget --json`."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

from fivevec.budget.budget import Budget, Row
from fivevec.budget.live_days import live_days, live_time_notes
from fivevec.plan import Plan
from fivevec.stages.catalogue.stage import star_plans
from fivevec.stages.search import Search
from fivevec.stages.searches import configured

_HOUR = 3600


def budget_values(plan: Plan, budget: Budget) -> dict[str, Any]:
    """Return a whole search's budget as the mapping that `fivevec budget --json` prints.

    It has the total costs, the expected days of data, each stage's costs, and the expected limit
    and CPU hours of each search in each band. A budget for a grid also has what is transferred.
    """
    days = live_days(plan)
    return {
        **_costs(budget.total),
        **({"grid": asdict(budget.transfer)} if budget.transfer else {}),
        "live_days": sum(days.values()),
        "detector_live_days": days,
        "notes": live_time_notes(plan),
        "stages": [{"stage": row.stage, **_costs(row)} for row in budget.rows],
        # The search that assumes least comes first, as in the report.
        "bands": [
            ({"name": star.source.name} if plan.stars else {}) | row
            for star in star_plans(plan)
            for search in reversed(configured(star))
            for row in _bands(star, search)
        ],
    }


def _costs(row: Row) -> dict[str, float]:
    """Return the predicted costs of one rule, or their total, in hours and whole bytes, by name.

    The number of jobs is included.
    """
    return {
        "jobs": row.jobs,
        "cpu_hours": row.cpu / _HOUR,
        "wall_hours": row.wall / _HOUR,
        "memory_bytes": round(row.memory),
        "peak_disk_bytes": round(row.peak_disk),
        "final_disk_bytes": round(row.final_disk),
        "download_bytes": round(row.download),
    }


def _bands(plan: Plan, search: Search) -> list[dict[str, Any]]:
    """Return one search method's expected depth, limit on h0 and CPU hours, as a row per band.

    The depth is the noise's ASD over the limit, in 1/√Hz, and either is None if unknown. The search
    at exact orbits has a row for each band and orbit, and these share the band's CPU time equally.
    """
    seconds: dict[str | None, float] = defaultdict(float)
    for stage in search.stages:
        for wildcards in stage.jobs(plan):
            seconds[wildcards.get("band")] += stage.predict(plan, wildcards).cpu
    names, rows = search.names(plan), []
    harmonics = {band: {"harmonic": h} for h, bands in plan.harmonics.items() for band in bands}
    for label, band in plan.bands.items():
        depth, h0 = search.expected_limit(plan, label)
        hours = seconds[label] / _HOUR / len(names)
        rows += [
            {"search": name, "band": band.low, "depth": depth, "h0": h0, "cpu_hours": hours}
            | harmonics.get(band, {})
            for name in names
        ]
    return rows
