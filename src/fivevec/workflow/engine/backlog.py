"""Deciding which stretches of the store a run writes, since they are no rule's declared output.

Snakemake deletes a job's outputs before it starts and after it fails, so a long job that declared
its stretches could not resume. What it would decide for each such file is decided here. Nothing
public changes the targets or the reasons for a rerun, so this edits the DAG and its `persistence`.
"""

import os
import shutil
from pathlib import Path
from typing import Any

from fivevec import hdf5
from fivevec.errors import DamagedFileError
from fivevec.plan import Plan
from fivevec.plan.backlog import Backlog, write_time
from fivevec.stages import batches
from fivevec.stages.provenance import damage_mark
from fivevec.stages.stored import stretch_is_current


def plan_store(workflow: Any, plan: Plan) -> None:
    """Note in `plan.backlog` the stretches that Snakemake's `workflow` has to write, once.

    They are those that are missing, damaged or out of date, and those that the command line forces.
    Nothing is done for the rules of an older folder, which have one job for each stretch.
    """
    rules = {plan.stage_name(rule.name): rule for rule in workflow.rules}
    if plan.backlog or "sfdb" not in rules or "batch" not in rules["sfdb"].wildcard_names:
        return
    dag = workflow.dag
    forced_rules = {name for name in batches.RULES if rules.get(name) in dag.forcerules}
    forced_files = set(map(os.path.normpath, dag.forcefiles))
    due: dict[str, dict[int, int | None]] = {detector: {} for detector in plan.detectors}
    refetch = set()
    for detector in plan.stored_detectors:
        for start in plan.archive(detector).stretches:
            path, raw = plan.paths.stretch(detector, start), plan.paths.download(detector, start)
            if again := "download" in forced_rules or os.path.normpath(raw) in forced_files:
                refetch.add((detector, start))
            forced = again or forced_rules or os.path.normpath(path) in forced_files
            marked = damage_mark(path).exists()
            if forced or marked or not stretch_is_current(plan, detector, str(start)):
                due[detector][start] = write_time(path)
    keep_raw = plan.config.data.download.keep or workflow.storage_settings.notemp
    plan.backlog = Backlog(due, frozenset(refetch), keep_raw)
    _aim_at_batches(dag, plan)
    if rules["sfdb"].name in dag.untilrules and batches.storing_rule(plan) in rules:
        dag.untilrules.add(rules[batches.storing_rule(plan)].name)
    _ignore_changed_inputs(workflow.persistence, rules.get("manifest"))


def _aim_at_batches(dag: Any, plan: Plan) -> None:
    """Replace each stretch or download among the targets of `dag` by the batch that makes it.

    Such a target is dropped if nothing in its batch is due. A download on the submit host is a job
    of its own, and so stays a target.
    """
    named = {os.path.normpath(target): target for target in dag.targetfiles}
    rule = batches.storing_rule(plan)
    makers = [plan.paths.stretch, *([plan.paths.download] if rule == "download" else [])]
    for detector in plan.stored_detectors if named else ():
        for batch, starts in batches.batches_of(plan, detector).items():
            paths = (os.path.normpath(make(detector, start)) for make in makers for start in starts)
            if targets := {named[path] for path in paths if path in named}:
                dag.targetfiles -= targets
                if batches.due_in(plan, detector, batch):
                    dag.targetfiles.add(plan.paths.batch(rule, detector, batch))


def _ignore_changed_inputs(persistence: Any, rule: Any) -> None:
    """Keep Snakemake from rerunning the jobs of `rule` because their list of inputs has changed.

    The manifest's inputs name the batches that are due, which differ from run to run. Its own file
    records its stretches, and `stale.py` compares those. `persistence` is Snakemake's record.
    """
    changed = persistence.input_changed
    persistence.input_changed = lambda job, file=None: (
        (False if file else ()) if job.rule is rule else changed(job, file)
    )


def batch_must_run(plan: Plan, job: Any) -> bool:
    """Tell whether Snakemake's `job` of a batch must run even if no later job needs its output.

    It must if one of its due stretches has a file, or if an earlier run left its mark behind. A
    stretch that was only deleted is not written again until the index of the store is. Raises a
    `DamagedFileError` if a stretch is unreadable, or is marked as damaged.
    """
    detector, existing = job.wildcards.detector, False
    for start in batches.due_in(plan, detector, job.wildcards.batch):
        path = plan.paths.stretch(detector, start)
        if damage_mark(path).exists():
            raise DamagedFileError(path, "a job could not read it")
        if Path(path).exists():
            hdf5.provenance(path)
            existing = True
    return existing or Path(job.output[0]).exists()


def clear_store_leftovers(plan: Plan) -> None:
    """Delete, after a successful run, what killed runs left beside the store of short FFTs.

    That is the marks of batches, and downloaded strain whose stretch is stored, unless it is to be
    kept.
    """
    if plan.backlog is None:
        return
    for detector in plan.stored_detectors:
        shutil.rmtree(plan.paths.batches(detector), ignore_errors=True)
        if plan.config.data.downloaded and not plan.backlog.keep_raw:
            for start in plan.archive(detector).stretches:
                folder = Path(plan.paths.download(detector, start))
                if folder.is_dir() and stretch_is_current(plan, detector, str(start)):
                    shutil.rmtree(folder)
