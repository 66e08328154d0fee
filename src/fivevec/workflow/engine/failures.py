"""Getting the cause of a failure into a log, when the job was killed before it could write one.

`onerror` comes only at the end of the run, and without the causes. So this wraps two methods of the
interface for executors, in whichever executor runs. That interface also cannot say that a retry is
useless, so this uses up the attempts of such a job.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from fivevec.cluster.jobs import members
from fivevec.logs import add_error, read_log
from fivevec.workflow.engine.interrupt import is_interrupted

_NO_CAUSE = "it ended without a message, as when it is killed or runs out of memory"


def record_failures(executor: Any) -> None:
    """Wrap a Snakemake executor so that the cause of each failed job is printed and logged.

    Before a job is retried, the log of its failed attempt is deleted. A job that the executor
    reports with `aux={"retry": False}` is not retried.
    """
    report, run = executor.print_job_error, executor.run_jobs

    def run_afresh(jobs: list[Any]) -> None:
        """Run these jobs, after deleting the logs of failed attempts at those that are retried."""
        forget_failures(member for job in jobs if job.attempt > 1 for member in members(job))
        run(jobs)

    def record(job_info: Any, msg: str | None = None, **details: Any) -> None:
        """Report a failed job as Snakemake does, and record its cause. After Ctrl-C, do neither."""
        if is_interrupted():
            return
        report(job_info, msg, **details)
        job, final = job_info.job, not (job_info.aux or {}).get("retry", True)
        if final:
            job.attempt = max(job.attempt, job.restart_times + 1)
        try:
            _record_cause(job, msg, details.get("aux_logs") or [], final)
        except OSError as error:
            logger.error(f"fivevec: the cause of a failure cannot be recorded: {error}")

    executor.print_job_error, executor.run_jobs = record, run_afresh


def _record_cause(job: Any, message: str | None, cluster_logs: list[str], final: bool) -> None:
    """Print why a job or group failed, and write the cause into its log if no log has one yet.

    `message` is the executor's account of the failure, and `cluster_logs` are the scheduler's files
    of output. A `final` account says what to change, so it replaces the errors in the logs.
    """
    paths = [str(member.log[0]) for member in members(job) if member.log]
    unfinished = [log for log in map(read_log, paths) if log and not log.receipt]
    explained = [log for log in unfinished if log.error]
    if explained and not final:
        path, cause = str(explained[0].path), explained[0].error
    elif paths:
        path = str(unfinished[0].path) if unfinished else paths[0]
        cause = _cluster_cause(message, cluster_logs)
        for each in {path, *(str(log.path) for log in explained)}:
            add_error(each, cause)
    else:
        return
    again = "; trying again" if job.restart_times >= job.attempt else ""
    logger.error(f"fivevec: failed{again}: {cause} (see {path})")


def _cluster_cause(message: str | None, cluster_logs: list[str]) -> str:
    """Return the cause of a failure as the executor's `message` gives it, and the logs to look at.

    Without a message, the text says that the job may have been killed.
    """
    cause = (message or _NO_CAUSE).partition("Detailed failure")[0].strip()
    logs = filter(Path.is_file, map(Path, cluster_logs))
    return " ".join([cause, *(f"Cluster log: {path}" for path in logs)])


def forget_failures(jobs: Iterable[Any]) -> None:
    """Delete the logs of earlier, unfinished attempts at these jobs, which are about to run."""
    for job in jobs:
        for log in map(read_log, job.log):
            if log and not log.receipt:
                log.path.unlink()
