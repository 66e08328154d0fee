"""Getting the cause of a failure into a log, when the job was killed before it could write one.

`onerror` comes only at the end of the run, and without the causes. So this wraps two methods of the
interface for executors, in whichever executor runs.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from fivevec.logs import add_error, read_log
from fivevec.workflow.engine.interrupt import is_interrupted

_NO_CAUSE = "it ended without a message, as when it is killed or runs out of memory"


def record_failures(executor: Any) -> None:
    """Make an executor record every failure that it reports."""
    report, run = executor.print_job_error, executor.run_jobs

    def run_afresh(jobs: list[Any]) -> None:
        forget_failures(member for job in jobs if job.attempt > 1 for member in _members(job))
        run(jobs)

    def record(job_info: Any, msg: str | None = None, **details: Any) -> None:
        if is_interrupted():
            return
        report(job_info, msg, **details)
        try:
            _record(job_info.job, msg, details.get("aux_logs") or [])
        except OSError as error:
            logger.error(f"fivevec: the cause of a failure cannot be recorded: {error}")

    executor.print_job_error, executor.run_jobs = record, run_afresh


def _members(job: Any) -> list[Any]:
    return list(job) if job.is_group() else [job]


def _record(job: Any, message: str | None, cluster_logs: list[str]) -> None:
    paths = [str(member.log[0]) for member in _members(job) if member.log]
    unfinished = [log for log in map(read_log, paths) if log and not log.receipt]
    if explained := [log for log in unfinished if log.error]:
        path, cause = str(explained[0].path), explained[0].error
    elif paths:
        path = str(unfinished[0].path) if unfinished else paths[0]
        cause = _cluster_cause(message, cluster_logs)
        add_error(path, cause)
    else:
        return
    again = "; trying again" if job.restart_times >= job.attempt else ""
    logger.error(f"fivevec: failed{again}: {cause} (see {path})")


def _cluster_cause(message: str | None, cluster_logs: list[str]) -> str:
    parts = [(message or _NO_CAUSE).partition("Detailed failure")[0].strip()]
    for path in filter(Path.is_file, map(Path, cluster_logs)):
        parts.append(f"Cluster log: {path}")
    return " ".join(parts)


def forget_failures(jobs: Iterable[Any]) -> None:
    """Remove the logs of earlier, unfinished attempts at the jobs that are about to run."""
    for job in jobs:
        for log in map(read_log, job.log):
            if log and not log.receipt:
                log.path.unlink()
