"""The steps that fivevec adds before and after Snakemake executes a workflow.

The public hooks come too late to change the executor or the DAG, and a dry run calls none. So this
wraps `execute` and `_build_dag`.
"""

import atexit
import gc
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import Quietness

from fivevec.budget import make_budget
from fivevec.budget.grid import make_grid_budget
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.stages.listed import STAGES
from fivevec.stages.provenance import keep_redo_request, side_files
from fivevec.stages.rules import check_rules
from fivevec.workflow.engine.backlog import clear_store_leftovers, plan_store
from fivevec.workflow.engine.console import Calm
from fivevec.workflow.engine.dry import spare_settings
from fivevec.workflow.engine.executor import choose_executor
from fivevec.workflow.engine.failures import forget_failures, record_failures
from fivevec.workflow.engine.frozen import freeze
from fivevec.workflow.engine.grid import check_grid, chosen_grid, schedule_for_grid, split_for_grid
from fivevec.workflow.engine.interrupt import ending_as_interrupted, is_interrupted
from fivevec.workflow.engine.module import register_hooks, renamed_rules
from fivevec.workflow.engine.requests import attach_requests
from fivevec.workflow.engine.scheduler import wake_only_when_needed
from fivevec.workflow.engine.stale import force_stale_jobs, remove_leftovers
from fivevec.workflow.engine.targets import check_targets
from fivevec.workflow.leftover_tables import TABLES
from fivevec.workflow.status import announce_run, read_status

# A dry run with more jobs than this counts them by rule, unless it is --verbose.
_MOST_LISTED = 2000

# A failed run prints no more failures than this, and leaves the rest to `fivevec status`.
_MOST_FAILURES = 10

NO_CLUSTER = "this profile sends no job to a cluster; name one that sets `executor`"


def supervise(workflow: Any, plan: Plan) -> None:
    """Patch Snakemake's `workflow` so that fivevec acts when it builds and runs its jobs.

    Fivevec then chooses the executor, checks the targets, gives the jobs their cluster requests,
    forces out-of-date results to be made again, and ends a dry run with the predicted cost.
    """
    execute, build_dag, ours = workflow.execute, workflow._build_dag, workflow.globals

    def checked_build() -> None:
        """Build Snakemake's graph of jobs, or exit if a requested file is not of this search."""
        try:
            if workflow.is_main_process:
                plan_store(workflow, plan)
                check_targets(workflow, plan)
        except InputError as error:
            sys.exit(f"fivevec: {error}")
        build_dag()

    def supervised_build(succeed: Callable[[], None]) -> None:
        """Prepare the rules and build Snakemake's graph of jobs, for a run or a dry run.

        If there is nothing to do, `succeed` is called at exit to print the result. A long dry run
        is made quiet.
        """
        # The DAG is millions of objects that live to the end: collecting would find nothing.
        gc.disable()
        try:
            _prepare(workflow, plan, ours is not workflow.globals)
            checked_build()
            check_grid(workflow, plan)
        except InputError as error:
            sys.exit(f"fivevec: {error}")
        gc.freeze()
        gc.enable()
        _check_each_script_once(workflow.dag)
        if workflow.is_main_process and not workflow.dryrun and not len(workflow.dag):
            # With nothing to do, Snakemake skips the hook that prints the result.
            atexit.register(succeed)
        long = workflow.dryrun and len(workflow.dag) > _MOST_LISTED
        if long and not workflow.output_settings.verbose:
            workflow.output_settings.quiet = {Quietness.RULES, Quietness.PROGRESS}

    def supervised_execute(*arguments: Any, **options: Any) -> Any:
        """Call Snakemake's `execute` with fivevec's executor and hooks, and return its result.

        Afterwards a dry run prints the predicted cost of the jobs still to do, and a real run
        deletes leftover temporary files.
        """
        plan.renamed_rules = renamed_rules(workflow)
        choose_executor(workflow, options)
        succeed = partial(_show_result, workflow, plan, ours.get("onsuccess"))
        register_hooks(workflow, ours, succeed)
        workflow._build_dag = partial(supervised_build, succeed)
        with ending_as_interrupted(workflow):
            result = execute(*arguments, **options)
        if workflow.is_main_process and workflow.dryrun:
            # Snakemake's last messages are still on their way to the terminal.
            atexit.register(print, _remaining_budget(workflow, plan), flush=True)
        elif workflow.is_main_process:
            remove_leftovers(workflow.dag)
            clear_store_leftovers(plan)
        return result

    workflow.execute, workflow._build_dag = supervised_execute, checked_build


def supervise_probe(workflow: Any) -> None:
    """Make the `workflow` of `fivevec check --profile` use the executor that a search would.

    A profile that would run the test job on this host is refused.
    """
    execute = workflow.execute

    def execute_on_cluster(**options: Any) -> Any:
        """Call Snakemake's `execute` with the cluster executor of a search, and return its result.

        It exits with a message instead if the profile would run the job on this host.
        """
        if workflow.is_main_process and options["executor_plugin"].common_settings.local_exec:
            sys.exit(f"fivevec: {NO_CLUSTER}")
        choose_executor(workflow, options)
        return execute(**options)

    workflow.execute = execute_on_cluster


def wants_everything(workflow: Any, plan: Plan) -> bool:
    """Tell whether the run's targets include the report, and so the whole search."""
    last = "catalogue" if plan.stars else "report"
    return any(plan.stage_name(job.rule.name) == last for job in workflow.dag.jobs)


def _show_result(workflow: Any, plan: Plan, hook: Callable[[], None] | None) -> None:
    """Call `hook`, the Snakefile's `onsuccess`, which prints the search's result.

    If the report was a target but the tables on disk are another configuration's, as after --touch,
    a message says so instead.
    """
    dag = workflow.dag
    if wants_everything(workflow, plan):
        ran = {plan.stage_name(job.rule.name) for job in dag.finished_jobs if not workflow.touch}
        tables = ["catalogue"] if plan.stars else [r for r in TABLES if STAGES[r].runs(plan)]
        if not all(rule in ran or STAGES[rule].has_finished(plan) for rule in tables):
            reason = (
                "--touch changes only dates; run without it" if workflow.touch else "run all of it"
            )
            print(
                f"fivevec: {plan.paths.results} holds no result of this configuration: {reason}",
                file=sys.stderr,
                flush=True,
            )
            return
    if hook:
        hook()


def begin(workflow: Any, plan: Plan) -> None:
    """Prepare a run whose jobs are about to start, and write the file that marks it as running.

    This also saves any request of `fivevec redo --older`, deletes the logs of failed attempts, and
    patches Snakemake to idle cheaply and to log why jobs fail. Call it from `onstart`, when
    Snakemake holds the lock. It exits if the results cannot be written.
    """
    grid = chosen_grid(workflow, plan)
    shown = {"image": grid.packer.image, "cores": grid.cores} if grid else None
    try:
        announce_run(plan.paths, _jobs_at_once(workflow), shown)
        keep_redo_request(plan)
        Path(plan.paths.queue()).unlink(missing_ok=True)
    except OSError as error:
        sys.exit(f"fivevec: results: cannot write to {plan.paths.results}: {error.strerror}")
    forget_failures(workflow.dag.needrun_jobs())
    wake_only_when_needed(workflow.scheduler)
    schedule_for_grid(workflow, plan)
    for executor in set(map(workflow.scheduler.get_executor, workflow.dag.needrun_jobs())):
        record_failures(executor)


def report_failures(plan: Plan) -> None:
    """Have the search's status and first failures printed at exit, unless Ctrl-C stopped the run.

    Call it from `onerror`.
    """
    if is_interrupted():
        return
    status = read_status(plan)
    advice = "Running the same command again does only what is missing."
    shown = replace(status, failures=status.failures[:_MOST_FAILURES], seconds_left=None)
    if len(status.failures) > _MOST_FAILURES:
        advice = f"`fivevec status` lists all {len(status.failures)} failures. {advice}"
    if plan.stars:
        advice += " `fivevec summary` writes the table of the stars that have finished."
    atexit.register(print, f"\n{shown}\n{advice}", file=sys.stderr, flush=True)


def _prepare(workflow: Any, plan: Plan, in_module: bool) -> None:
    """Ready Snakemake's `workflow` for building its graph of jobs.

    Every process gives the rules their cluster requests. The main process also checks that the
    rules fit the configuration, saves the `plan` for cluster jobs, and arranges that out-of-date
    results are made again. `in_module` says that fivevec is a module of the user's Snakefile.
    """
    dag = workflow.dag
    attach_requests(workflow, plan, in_module)
    # This repeats `validate_group`, but walks the whole store for each pair of a band's jobs.
    dag._check_groups = lambda: None
    if not workflow.is_main_process:
        return
    split_for_grid(workflow, plan)
    spare_settings(workflow)
    check_rules(plan, {plan.stage_name(rule.name) for rule in workflow.rules})
    if Quietness.RULES in (workflow.output_settings.quiet or ()):
        logger.addFilter(Calm())
    plan.side_files = side_files(plan)
    plan.settle_store()
    plan_store(workflow, plan)
    if not workflow.local_exec and not workflow.dryrun:
        freeze(workflow, plan, keep_config=in_module)
    dag.check_incomplete = _then(dag.check_incomplete, lambda: force_stale_jobs(dag, plan))


def _check_each_script_once(dag: Any) -> None:
    """Have Snakemake check that a rule's script exists for only one of its jobs, to save time."""
    examples = {job.rule: job for job in dag.needrun_jobs()}
    for processor in dag.dag_processors:
        processor.processed_jobs.update(set(dag.jobs) - set(examples.values()))


def _then(first: Callable[[], Any], second: Callable[[], None]) -> Callable[[], Any]:
    """Return a coroutine function that awaits `first()` and then calls `second()`."""

    async def both() -> None:
        """Await the coroutine function `first`, and then call the plain function `second`."""
        await first()
        second()

    return both


def _jobs_at_once(workflow: Any) -> int:
    """Return how many jobs Snakemake may run at a time: --jobs on a cluster, or else --cores."""
    return workflow.nodes or workflow.resource_settings.cores or 1


def _remaining_budget(workflow: Any, plan: Plan) -> str:
    """Return the text that ends a dry run: the predicted cost of the jobs that are still to do."""
    jobs = [
        (plan.stage_name(job.rule.name), job.wildcards_dict)
        for job in workflow.dag.needrun_jobs(exclude_finished=False)
        if not job.rule.norun
    ]
    if grid := chosen_grid(workflow, plan):
        budget = make_grid_budget(grid.packer, jobs, _jobs_at_once(workflow), grid.cores, grid.kept)
    else:
        budget = make_budget(plan, jobs, _jobs_at_once(workflow), workflow.nodes is not None)
    return f"\nBudget of the work still to do\n{budget}"
