"""Running a search with its scans on a grid, and all its other jobs on the submit host.

Snakemake takes a whole rule as local or not, counts every job against `--jobs`, and does not limit
the local ones. Its scheduler also hands an executor the jobs one by one. So this replaces
`Job.is_local`, and the scheduler's choice of jobs.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from snakemake.jobs import Job
from snakemake.logging import logger
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from fivevec.errors import InputError
from fivevec.grid.errand import script_path
from fivevec.grid.label import check_image
from fivevec.grid.packing import Packer
from fivevec.plan import Plan
from fivevec.workflow.engine.executor import command_line
from fivevec_plugin import GridSettings

EXECUTOR = "fivevec-grid"


@dataclass(frozen=True)
class Grid:
    """How a run uses a grid: its `image`, and the `packer` that decides which jobs travel.

    The submit host runs `cores` jobs at a time. The jobs of the stages in `kept` stay there, since
    their rule is a local one or runs no Python script.
    """

    image: str
    packer: Packer
    cores: int
    kept: frozenset[str]

    def travels(self, job: Any) -> bool:
        """Tell whether one of Snakemake's jobs goes to a worker."""
        stage = self.packer.plan.stage_name(job.rule.name)
        return stage not in self.kept and self.packer.travels(stage, job.wildcards_dict)


def grid_settings(options: Any) -> GridSettings | None:
    """Return the grid's settings in Snakemake's parsed `options`, or None for another executor."""
    if options is None or options.executor != EXECUTOR:
        return None
    return ExecutorPluginRegistry().get_plugin(EXECUTOR).get_settings(options)


def chosen_grid(workflow: Any, plan: Plan) -> Grid | None:
    """Return how this run or dry run of Snakemake uses a grid, or None if it uses none."""
    if "fivevec_grid" not in vars(workflow):
        settings = workflow.executor_settings
        if workflow.dryrun and workflow.nodes:
            settings = grid_settings(command_line())  # A dry run has an executor of its own.
        grid = None
        if isinstance(settings, GridSettings):
            kept = frozenset(
                plan.stage_name(rule.name)
                for rule in workflow.rules
                if rule.name in workflow._localrules or not str(rule.script).endswith(".py")
            )
            packer = Packer.for_image(plan, settings.image)
            grid = Grid(settings.image, packer, workflow.resource_settings.local_cores or 1, kept)
        workflow.fivevec_grid = grid
    return workflow.fivevec_grid


def split_for_grid(workflow: Any, plan: Plan) -> None:
    """If the run uses a grid, make all jobs local but those that travel, and undo the groups.

    No rule gets more threads than the submit host's cores, or its jobs would wait for ever.
    """
    if grid := chosen_grid(workflow, plan):
        limits = workflow.resource_settings
        limits.max_threads = min(limits.max_threads or grid.cores, grid.cores)
        for rule in workflow.rules:
            rule.group = None
        if not workflow.dryrun:
            Job.is_local = property(lambda job: not grid.travels(job))


def check_grid(workflow: Any, plan: Plan) -> None:
    """Raise an `InputError` if jobs are to travel, and the image or their scripts cannot be sent.

    A dry run only warns.
    """
    grid = chosen_grid(workflow, plan) if workflow.is_main_process else None
    examples = {j.rule: j for j in workflow.dag.needrun_jobs() if grid.travels(j)} if grid else {}
    try:
        if grid and examples:
            check_image(grid.image)
        for path in (path for path in map(script_path, examples.values()) if not path.is_file()):
            raise InputError(f"the script {path} is no file on this host, and cannot be sent")
    except InputError as error:
        if not workflow.dryrun:
            raise
        logger.warning(f"fivevec: {error}")


def schedule_for_grid(workflow: Any, plan: Plan) -> None:
    """If the run uses a grid, have its executor choose the jobs that travel, in whole groups.

    The local jobs are chosen as before, `local-cores` at a time. No band is extracted while scans
    wait for room in the queue, so that bands do not pile up on the disk.
    """
    if not (grid := chosen_grid(workflow, plan)):
        return
    scheduler = workflow.scheduler
    executor, select_local = scheduler._executor, scheduler.job_selector
    free, resuming = scheduler._free_resources, True
    scheduler.resources.update(_cores=grid.cores, _nodes=sys.maxsize)
    scheduler._local_executor.pool = ThreadPoolExecutor(grid.cores + 5)

    def select(ready: set[Any]) -> list[Any]:
        """Return those of the `ready` jobs that start now, on the grid or on this host."""
        nonlocal resuming
        away = {job for job in ready if not job.is_local}
        home, sent = ready - away, []
        if resuming:
            planned = [job for job in workflow.dag.jobs if not job.is_local]
            sent, resuming = executor.resume(away, planned), False
        more_to_come = home or any(job.is_local for job in scheduler.running)
        sent += executor.select(grid.packer, away.difference(sent), finish=not more_to_come)
        if len(sent) < len(away) and not executor.room:
            home = {job for job in home if plan.stage_name(job.rule.name) != "extract"}
        return [*sent, *(select_local(list(home)) if home else ())]

    scheduler.job_selector = select
    scheduler._free_resources = lambda job: free(job) if job.is_local else None
