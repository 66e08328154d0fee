"""The budget of a search whose scans travel to a grid, while the rest runs on the submit host."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from fivevec.budget.budget import Budget, Row, make_budget
from fivevec.budget.transfer import Transfer
from fivevec.grid.packing import Load, Packer, band_bytes
from fivevec.stages.catalogue.stage import star_plans
from fivevec.stages.listed import STAGES, planned_jobs
from fivevec.stages.stage import Wildcards

# The jobs at a time on the submit host, as `local-cores` in profiles/grid.
_USUAL_CORES = 4


def make_grid_budget(
    packer: Packer,
    jobs: Iterable[tuple[str, Wildcards]] | None,
    slots: int,
    cores: int = _USUAL_CORES,
    kept: Collection[str] = (),
) -> Budget:
    """Return the predicted cost of these `jobs` on a grid, by default all of the packer's search.

    Each job is a rule's name with its wildcards. `slots` cluster jobs run at a time, and `cores`
    jobs on the submit host. The jobs of the rules in `kept` never travel.
    """
    plan = packer.plan
    jobs = list(planned_jobs(plan) if jobs is None else jobs)
    local = make_budget(plan, jobs, cores)
    # A job that needs the results of the scans, as their limit does, travels in a later wave.
    waves: dict[bool, list[Load]] = defaultdict(list)
    for rule, wildcards in jobs:
        if rule not in kept and packer.travels(rule, wildcards):
            waves[STAGES[rule].parts is None].append(packer.load(rule, wildcards, rule))
    groups = [group for loads in waves.values() for group in packer.pack(loads)]
    loads = [load for group in groups for load in group]
    away = sum(load.cpu for load in loads)
    transfer = Transfer(
        jobs=len(loads),
        cluster_jobs=len(groups),
        sent_bytes=round(sum(map(packer.sent, groups))),
        image_bytes=round(packer.image * len(groups)),
        returned_bytes=round(sum(load.returns for load in loads)),
        speed=plan.config.cluster.transfer_speed,
        share=packer.share(groups) if groups else 0.0,
        worker_seconds=away,
        home_seconds=local.total.cpu - away,
        cores=cores,
    )
    if not groups:
        return replace(local, transfer=transfer)
    slots = min(slots, len(groups))
    rows = tuple(_row_on_grid(packer, row, groups, slots, cores) for row in local.rows)
    return replace(local, rows=rows, slots=slots, cluster_jobs=len(groups), transfer=transfer)


def _row_on_grid(packer: Packer, row: Row, groups: list[list[Load]], slots: int, cores: int) -> Row:
    """Return a stage's `row` of a local budget for `cores` cores, as it is with a grid.

    `groups` are the jobs of each cluster job, of which `slots` run at a time. That shortens the
    wall time of the stages that travel, and keeps more extracted bands on disk at once.
    """
    if row.stage == "extract" and row.peak_disk > row.final_disk:
        bands = {load.band for group in groups[-slots:] for load in group}
        held = sum(band_bytes(packer.plan, band) for band in bands)
        return replace(row, peak_disk=min(row.peak_disk + held, _all_bands(packer)))
    spent = [sum(load.cpu for load in group if load.job == row.stage) for group in groups]
    if not any(spent):
        return row
    away = max(sum(spent) / slots, *spent) * (1 + packer.share(groups))
    return replace(row, wall=max(away, (row.cpu - sum(spent)) / cores))


def _all_bands(packer: Packer) -> float:
    """Return the predicted bytes of all extracted bands of the packer's search."""
    return sum(band_bytes(star, band) for star in star_plans(packer.plan) for band in star.bands)
