"""Deciding which stretches of the store a run writes, since they are no rule's declared output.

Snakemake deletes a job's outputs before it starts and after it fails, so a long job that declared
its stretches could not resume. What it would decide for each such file is decided here. Nothing
public changes the targets or the reasons for a rerun, so this edits the DAG and its `persistence`.
"""

import os
import shutil
from pathlib import Path
from typing import Any

from snakemake.iocontainers import Namedlist

from fivevec import hdf5
from fivevec.errors import DamagedFileError, InputError
from fivevec.files import damage_mark
from fivevec.plan import Plan, digest
from fivevec.plan.backlog import Backlog, write_time
from fivevec.stages import batches
from fivevec.stages.stored import download_is_usable, logged_settings, stretch_is_current
from fivevec.workflow.engine.frozen import refreeze

#: The detector and the GPS start of a stretch, by the path of its file or of its download.
Stretches = dict[str, tuple[str, int]]

_STORE_RULES = (*batches.RULES, "manifest")


def show_stretches(rules: Any, plan: Plan) -> None:
    """Make `rules.sfdb.output` name a stretch, and `rules.download.output` a stretch's download.

    That is what a user's rule takes as its input, and not the mark that a batch declares. `rules`
    is the Snakefile's object of that name.
    """
    patterns = {"sfdb": plan.paths.stretch()}
    if plan.config.data.downloaded:
        patterns["download"] = plan.paths.download()
    for name, pattern in patterns.items():
        getattr(rules, name)._output = Namedlist([pattern])


def plan_store(workflow: Any, plan: Plan) -> None:
    """Note in `plan.backlog` the stretches that Snakemake's `workflow` has to write, once.

    They are those that are missing, damaged or out of date, and those that the command line forces,
    but never a sound file of a shared store. Nothing is done for the rules of an older folder,
    which have one job for each stretch.
    """
    rules = {plan.stage_name(rule.name): rule for rule in workflow.rules}
    batched = "sfdb" in rules and "batch" in rules["sfdb"].wildcard_names
    if plan.shares_store and not batched:
        raise InputError(
            "data.store: this folder's workflow cannot use a shared store; bring it up to date "
            "with `fivevec init --update .`"
        )
    if plan.backlog or not batched:
        return
    dag = workflow.dag
    forced_rules = {name for name in batches.RULES if rules.get(name) in dag.forcerules}
    forced_files = set(map(os.path.normpath, dag.forcefiles))
    due: dict[str, dict[int, int | None]] = {detector: {} for detector in plan.detectors}
    refetch = set()
    stored: Stretches = {}
    fetched: Stretches = {}
    for detector in plan.stored_detectors:
        for start in plan.archive(detector).to_write:
            path, raw = plan.stretch_file(detector, start), plan.paths.download(detector, start)
            stored[os.path.normpath(path)] = detector, start
            if plan.config.data.downloaded:
                fetched[os.path.normpath(raw)] = detector, start
            if again := "download" in forced_rules or os.path.normpath(raw) in forced_files:
                refetch.add((detector, start))
            forced = again or forced_rules or os.path.normpath(path) in forced_files
            marked = damage_mark(path).exists()
            if forced or marked or not stretch_is_current(plan, detector, str(start)):
                due[detector][start] = write_time(path)
    keep_raw = plan.config.data.download.keep or workflow.storage_settings.notemp
    plan.backlog = backlog = Backlog(due, frozenset(refetch), keep_raw)
    asked = set(map(os.path.normpath, dag.targetfiles)) - forced_files
    backlog.targets.update(fetched[path] for path in asked & fetched.keys())
    # A download on the submit host is a job of its own, which declares its folder.
    _stand_in_batches(
        workflow, plan, stored, fetched if batches.storing_rule(plan) != "sfdb" else {}
    )
    if rules["sfdb"].name in dag.untilrules and batches.storing_rule(plan) in rules:
        dag.untilrules.add(rules[batches.storing_rule(plan)].name)
    _ignore_changed_inputs(workflow.persistence, rules.get("manifest"))


def _stand_in_batches(workflow: Any, plan: Plan, stored: Stretches, fetched: Stretches) -> None:
    """Have Snakemake's `workflow` take a batch's job for the maker of its stretches and downloads.

    `stored` and `fetched` hold their paths. Such a target is replaced by the job's output, or
    dropped if it is up to date. A user's rule with such an input waits for the job. The files still
    are no job's output, so Snakemake never deletes them.
    """
    dag, backlog = workflow.dag, plan.backlog
    file2jobs, init = dag.file2jobs, dag.init
    assert backlog is not None

    def mark_of(path: str) -> str | None:
        """Return the output of the job that must make the file or folder at `path`, or None."""
        detector, start = stored.get(path) or fetched[path]
        due = start in backlog.due[detector]
        if path in fetched:
            due = not (download_is_usable(plan, detector, start) if due else Path(path).is_dir())
        return batches.mark_for(plan, detector, start) if due else None

    async def makers(file: Any, wildcards_dict: Any = None) -> list[Any]:
        """Return the jobs that can make `file`, or raise Snakemake's error if there are none."""
        path = os.path.normpath(file)
        if path in fetched:
            backlog.awaited.add(fetched[path])
        mark = mark_of(path) if path in stored or path in fetched else None
        if mark is None:
            return await file2jobs(file, wildcards_dict=wildcards_dict)
        if Path(path).exists():
            dag.forcefiles.add(mark)
        return await file2jobs(mark)

    async def find_jobs(*arguments: Any, **options: Any) -> None:
        """Let Snakemake find its jobs, and then complete the backlog that they are handed."""
        await init(*arguments, **options)
        ours = (job for job in dag.jobs if plan.stage_name(job.rule.name) in _STORE_RULES)
        backlog.detectors.update(job.wildcards.detector for job in ours)
        if backlog.awaited:
            refreeze(workflow, plan)

    for target in list(dag.targetfiles):
        if (path := os.path.normpath(target)) in stored or path in fetched:
            dag.targetfiles.remove(target)
            dag.targetfiles.update(filter(None, [mark_of(path)]))
    dag.file2jobs, dag.init = makers, find_jobs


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
    stretch that was only deleted is not written again until the index of the store is, unless its
    settings have changed. Raises a `DamagedFileError` if a stretch is unreadable, or is marked as
    damaged.
    """
    detector, outdated = job.wildcards.detector, False
    for start in batches.due_in(plan, detector, job.wildcards.batch):
        path = plan.stretch_file(detector, start)
        if damage_mark(path).exists():
            raise DamagedFileError(path, "a job could not read it")
        if Path(path).exists():
            hdf5.provenance(path)
            outdated = True
        elif earlier := logged_settings(plan, "sfdb", detector, start):
            outdated |= earlier != digest(plan.archive(detector).settings(start))
    return outdated or Path(job.output[0]).exists()


def clear_store_leftovers(plan: Plan) -> None:
    """Delete, after a successful run, what killed runs left beside the store of short FFTs.

    That is the marks of batches, and downloaded strain whose stretch is stored, unless it is to be
    kept. A store that the run had nothing to do with is left alone, as another may be writing it.
    """
    if plan.backlog is None:
        return
    for detector in plan.backlog.detectors:
        shutil.rmtree(plan.paths.batches(detector), ignore_errors=True)
        if plan.config.data.downloaded and not plan.backlog.keep_raw:
            for start in plan.archive(detector).to_write:
                folder = Path(plan.paths.download(detector, start))
                unwanted = folder.is_dir() and (detector, start) not in plan.backlog.targets
                if unwanted and stretch_is_current(plan, detector, str(start)):
                    shutil.rmtree(folder)
