"""Finding the results that must be made again, from what the results themselves record.

Snakemake's own record, in `.snakemake/`, may be lost, or belong to another working directory.
Nothing public forces a job, or makes an input ancient, once the jobs are known. So this edits the
DAG.
"""

from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger

from fivevec import hdf5
from fivevec.errors import DamagedFileError
from fivevec.files import damage_mark
from fivevec.logs import read_log
from fivevec.plan import Plan
from fivevec.stages.batches import is_batch, recorded_inputs
from fivevec.stages.listed import STAGES
from fivevec.stages.provenance import is_superseded, origin
from fivevec.stages.stage import Stage
from fivevec.workflow.engine.backlog import batch_must_run
from fivevec.workflow.engine.extracted import manage_extracted


def force_stale_jobs(dag: Any, plan: Plan) -> None:
    """Make Snakemake rerun the jobs in `dag` whose outputs are damaged, deleted or out of date.

    An output is out of date if it records other settings or inputs than the job now has.
    """
    manage_extracted(dag, plan)
    for job in dag.jobs:
        name = plan.stage_name(job.rule.name)
        try:
            if is_batch(name, job.wildcards_dict):
                stale = batch_must_run(plan, job)
            else:
                stale = _is_stale(job) or _is_deleted(dag, job, STAGES.get(name))
        except DamagedFileError as error:
            logger.warning(f"fivevec: {error}, and will be made again")
            stale = True
            if name == "sfdb" or is_batch(name, job.wildcards_dict):
                _spare_finished_bands(dag, job)
        if stale:
            dag.forcefiles.update(job.output)


def _is_stale(job: Any) -> bool:
    """Tell whether a job's existing outputs record other settings or inputs than it now has.

    Outputs that `fivevec redo --older` has asked to make again are stale too. So are tables whose
    size has changed, or whose log shows no finished job. A job with no output yet is not stale.
    Raises a `DamagedFileError` if an output is unreadable, or is marked as damaged.
    """
    for output in job.output:
        if damage_mark(output).exists():
            raise DamagedFileError(output, "a job could not read it")
    files = [str(output) for output in job.output if Path(output).is_file()]
    if not files or "plan" not in job.params.keys():  # noqa: SIM118 (it is not a dict)
        return False
    plan = job.params.plan
    inputs = recorded_inputs(plan, plan.stage_name(job.rule.name), job.wildcards, job.input)
    expected = origin(job.params.get("settings"), inputs)
    records = [hdf5.provenance(path) if path.endswith(".h5") else {} for path in files]
    if all("inputs" in record for record in records):
        if any(is_superseded(plan, record) for record in records):
            return True
        return any(origin(record["settings"], record["inputs"]) != expected for record in records)
    # Tables and pages have no provenance of their own.
    log = read_log(job.log[0])
    if log is None or log.receipt is None or log.receipt.origin != expected:
        return True
    whole = len(files) == len(job.output)
    return whole and sum(Path(path).stat().st_size for path in files) != log.receipt.written


def _is_deleted(dag: Any, job: Any, stage: Stage | None) -> bool:
    """Tell whether the result of a band's job is missing while files made from it still exist.

    Snakemake alone would not make it again. `stage` describes the job's rule, or is None for a
    user's own. The answer is False if it marks the rule's files as `dispensable`.
    """
    if "band" not in job.wildcards_dict or (stage and stage.dispensable):
        return False
    made_from_it = (output for reader in dag.depending[job] for output in reader.output)
    return not Path(job.output[0]).exists() and any(Path(path).exists() for path in made_from_it)


def _spare_finished_bands(dag: Any, stretch: Any) -> None:
    """Keep the rebuilding of a damaged file of short FFTs from redoing the finished bands.

    `stretch` is the job in Snakemake's graph `dag` that rebuilds it. The index of that detector's
    files (its manifest) is marked as `ancient` for the jobs that have read it, which then ignore
    its date.
    """
    for manifest in dag.depending[stretch]:
        for reader, files in dag.depending[manifest].items():
            # Snakemake would not run a job that has yet to succeed, were its input ancient.
            if not all((log := read_log(path)) and log.receipt for path in reader.log):
                continue
            for file in (*files, *(file for file in reader.input if file in files)):
                file._file = ancient(file._file)


def remove_leftovers(dag: Any) -> None:
    """Delete the temporary files of the jobs in `dag` that still exist after a successful run.

    A killed run leaves such files. Targets are kept, and so is everything with --notemp.
    """
    if dag.workflow.storage_settings.notemp:
        return
    for job in dag.jobs:
        for output in job.temp_output if dag.depending[job] and job not in dag.targetjobs else ():
            if output not in dag.derived_targetfiles and Path(output).exists():
                dag.workflow.async_run(output.remove(remove_non_empty_dir=True))
