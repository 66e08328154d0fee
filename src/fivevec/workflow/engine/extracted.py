"""Scheduling around extracted bands that are temporary.

Snakemake has no flag for an input that may be made again unnoticed: `ancient` also ignores a real
change. So this edits the DAG's private counts of what must run, which can only be read in public.
"""

from collections import defaultdict
from typing import Any

from snakemake.logging import logger

from fivevec.budget.budget import OLD_RULES
from fivevec.paths import TARGET
from fivevec.plan import Plan


def manage_extracted(dag: Any, plan: Plan) -> None:
    """Patch Snakemake's graph of jobs so that remaking a deleted band file reruns no finished job.

    This acts only if the bands' time series, which the rule `extract` writes, are temporary
    (`search.keep_extracted: false`). Left alone, Snakemake would redo all that ever read such a
    file when one new job needs it. The `extract` jobs are also made to wait for the short FFTs of
    all detectors, so that their files can be used at once.
    """
    names = {job: plan.stage_name(job.rule.name) for job in dag.jobs}
    extractions = [job for job, name in names.items() if name == "extract"]
    if not extractions or plan.config.search.keep_extracted:
        return
    if not any(extractions[0].temp_output):
        logger.warning(f"fivevec: {OLD_RULES}")
        return
    for job in extractions:
        # `--forcerun` makes a file a target, and targets are never deleted.
        if dag.depending[job] and job in dag.targetjobs and job.output[0] in dag.forcefiles:
            dag.targetjobs.discard(job)
            dag.targetfiles.discard(job.output[0])
            dag.derived_targetfiles.discard(job.output[0])
    update_needrun = dag.update_needrun

    async def update(*arguments: Any, **options: Any) -> None:
        """Let Snakemake find the jobs that must run, as if the deleted band files still existed.

        Those are the temporary outputs of `extract`. The `extract` jobs that the found jobs need
        are then added, and the graph's counts of waiting jobs are mended.
        """
        gone = [job for job in extractions if await _only_its_output_is_missing(job)]
        hidden = {
            (reader, job): dag.dependencies[reader][job]
            for job in gone
            for reader in dag.depending[job]
        }
        for reader, job in hidden:
            dag.dependencies[reader][job] = set()
        await update_needrun(*arguments, **options)
        for (reader, job), files in hidden.items():
            dag.dependencies[reader][job] = files
            if dag.needrun(reader) and not dag.finished(job):
                dag.reason(job).missing_output.update(files)
                dag._needrun.add(job)
        first = [job for job, name in names.items() if name in ("manifest", "timing")]
        _wait_for_every_detector(dag, *(list(filter(dag.needrun, j)) for j in (extractions, first)))
        for job in (needed := set(dag.needrun_jobs(exclude_finished=False))):
            dag._n_until_ready[job] = sum(map(needed.__contains__, dag.dependencies[job]))
        dag._len = len(needed.union(dag.finished_jobs))

    dag.update_needrun = update


async def _only_its_output_is_missing(job: Any) -> bool:
    """Tell whether a job's first output file is missing, while all its input files exist."""
    return not await job.output[0].exists() and all([await file.exists() for file in job.input])


def _wait_for_every_detector(dag: Any, extractions: list[Any], first: list[Any]) -> None:
    """Make each of the jobs `extractions` wait in Snakemake's graph `dag` for all jobs in `first`.

    `first` are the jobs that index the short FFTs and tabulate the timing of all detectors. So one
    detector's extracted bands do not pile up while another's data are being fetched. No input file
    is added, since that would change what each band records of its origin.
    """
    of_star = defaultdict(list)
    for earlier in first:
        of_star[earlier.wildcards_dict.get(TARGET)].append(earlier)
    for job in extractions:
        # In a catalogue, no star waits for the timing of another.
        for earlier in {*of_star[None], *of_star[job.wildcards_dict.get(TARGET)]}:
            dag.dependencies[job].setdefault(earlier, set())
            dag.depending[earlier].setdefault(job, set())
