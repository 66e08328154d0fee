"""The executor behind `fivevec-slurm` and `fivevec-htcondor`, on Snakemake's public interface.

Snakemake's own plugins for Slurm and HTCondor count a refused submission as a failed job, and wait
for ever for one that was preempted or forgotten. This hands the jobs to a `Dispatcher` instead.
"""

import threading
import uuid
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from fivevec.cluster.dispatch import Dispatcher, Patience, Task
from fivevec.cluster.jobs import members, request_for
from fivevec.cluster.queue import Queue, Request
from fivevec.cluster.record import describe_queue
from fivevec.cluster.slurm import Slurm
from fivevec.errors import InputError
from fivevec.files import write_text
from fivevec_plugin import HTCondorSettings, SlurmSettings

# Margins, short since a user is watching: the waits for a job with the resource `impatient`, such
# as that of `fivevec check --profile`. That gives up after ten minutes, so the job is given up a
# minute earlier, with what it was waiting for.
_IMPATIENT = Patience(
    poll=2, held=10, idle=0, blocked=10, busy=120, unknown=20, losses=1, queued=540
)


class QueueExecutor(RemoteExecutor):
    """Snakemake's executor for Slurm or HTCondor, which leaves the jobs' care to a `Dispatcher`.

    The dispatcher works in the thread in which Snakemake checks on its jobs.
    """

    def __init__(self, workflow: Any, logger: Any) -> None:
        """Start the executor, or raise a `WorkflowError` if HTCondor's bindings are lacking."""
        if not isinstance(workflow.executor_settings, SlurmSettings) and not find_spec("htcondor2"):
            raise WorkflowError("fivevec: HTCondor needs its bindings: pip install htcondor")
        self._queue_file = self._queue_text = ""
        self._dispatcher: Dispatcher | None = None
        self._working, self._stopped = threading.Lock(), False
        super().__init__(workflow, logger)

    async def sleep(self) -> None:
        """Pause for half a second between two checks on the jobs.

        A check is cheap, since the dispatcher itself decides how seldom the scheduler is asked.
        """
        self.next_seconds_between_status_checks = 0.5
        await super().sleep()

    def run_job(self, job: Any) -> None:
        """Register one of Snakemake's jobs or groups as active, without submitting it yet.

        The next call of `check_active_jobs` tries to submit it to the cluster.
        """
        if plan := members(job)[0].params.get("plan"):
            self._queue_file = plan.paths.queue()  # `fivevec status` finds the jobs by this file.
        overwritten = self.workflow.resource_settings.overwrite_resources
        request = request_for(job, self.format_job_exec(job), overwritten)
        if isinstance(self.executor_settings, HTCondorSettings):
            # HTCondor is not told the cost model's time, so no message or retry may count on it.
            told = {name: value for name, value in request.resources.items() if name != "runtime"}
            request = replace(request, resources=told)
        self.report_job_submission(SubmittedJobInfo(job, aux={"request": request}))

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        """Submit and watch `active_jobs`: report those that ended, and yield the others."""
        with self._working:
            tasks = self._step(active_jobs) if active_jobs and not self._stopped else []
        for task in tasks:
            yield task.owner

    def _step(self, active_jobs: list[SubmittedJobInfo]) -> list[Task]:
        """Submit and check `active_jobs` once, and return the tasks that have not ended.

        Each task's `owner` is one of those jobs. Jobs that have ended are reported to Snakemake,
        and the list for `fivevec status` is rewritten. If the run cannot go on, all jobs are
        cancelled, Snakemake gets the error, and the result is empty.
        """
        new = [Task(one.aux.pop("request"), one) for one in active_jobs if one.aux]
        dispatcher = self._dispatcher = self._dispatcher or self._make_dispatcher(new[0].request)
        dispatcher.tasks += new
        for task in self._advance(dispatcher):
            self.report_end(task.owner, task.error, task.log, task.retry)
        return dispatcher.tasks

    def _advance(self, dispatcher: Dispatcher) -> list[Task]:
        """Submit and check the dispatcher's tasks once, and return those that have ended.

        The list for `fivevec status` is rewritten. If the run cannot go on, it is stopped.
        """
        try:
            ended = dispatcher.step()
        except InputError as error:
            self._stop(dispatcher, str(error))
            return []
        if self._queue_file and (text := describe_queue(dispatcher)) != self._queue_text:
            with suppress(OSError):  # Only `fivevec status` reads it.
                write_text(self._queue_file, text)
                self._queue_text = text
        return ended

    def _stop(self, dispatcher: Dispatcher, cause: str) -> None:
        """Cancel all of the dispatcher's jobs, and have Snakemake end the run with this cause."""
        self._stopped = True
        dispatcher.cancel()
        self.workflow.scheduler.executor_error_callback(WorkflowError(f"fivevec: {cause}"))

    def report_end(
        self, job: SubmittedJobInfo, error: str | None, log: Path | None = None, retry: bool = True
    ) -> None:
        """Tell Snakemake that one of its jobs has succeeded, or has failed with this `error`.

        `log` is the file with what a failed job printed. Without `retry`, Snakemake makes no
        further attempt at the job: `workflow.engine.failures` reads that from the job's `aux`.
        """
        if not error:
            self.report_job_success(job)
            return
        logs = [str(log)] if log else []
        if not self._queue_file:
            self.logger.error("; see ".join([f"fivevec: {error}", *logs]))
        self.report_job_error(replace(job, aux={"retry": retry}), msg=f"{error}. ", aux_logs=logs)

    def _make_dispatcher(self, first: Request) -> Dispatcher:
        """Return a new `Dispatcher`, which submits and watches this run's Slurm or HTCondor jobs.

        Its timeouts come from the Snakemake profile. The resources of `first`, the run's first job,
        may name HTCondor's schedd and ask for short timeouts.
        """
        workflow, settings = self.workflow, self.executor_settings
        run = f"{getattr(settings, 'jobname_prefix', '') or 'fivevec'}-{uuid.uuid4().hex[:8]}"
        queue: Queue
        if isinstance(settings, SlurmSettings):
            queue, folder = Slurm(run, settings=settings), settings.logdir
            patience = Patience(poll=settings.init_seconds_before_status_checks)
        else:
            queue = self._open_htcondor(run, first.resources.get("htcondor_schedd") or None)
            poll = workflow.remote_execution_settings.seconds_between_status_checks
            folder, patience = settings.jobdir, Patience(poll=poll, held=settings.held_timeout)
        if first.resources.get("impatient"):
            patience = _IMPATIENT
        return Dispatcher(
            queue,
            Path(folder, run).absolute(),
            lambda message: self.logger.warning(f"fivevec: {message}"),
            replace(patience, latency=workflow.execution_settings.latency_wait),
            self.envvars(),
            getattr(settings, "keep_successful_logs", False),
        )

    def _open_htcondor(self, run: str, schedd: str | None) -> Queue:
        """Return HTCondor's queue for the run of this name, in the named or the default schedd."""
        from fivevec.cluster.htcondor import HTCondor

        return HTCondor(run, schedd)

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Take all of the run's jobs out of the queue, and submit no more.

        `active_jobs` is ignored, since it lacks the jobs that are being checked at that moment.
        """
        with self._working:
            self._stopped = True
            if self._dispatcher:
                self._dispatcher.cancel()

    def shutdown(self) -> None:
        """End the run: cancel any job that is left, and remove the files that tracked the queue."""
        self.cancel_jobs([])
        super().shutdown()
        if self._queue_file:
            Path(self._queue_file).unlink(missing_ok=True)
        if self._dispatcher:
            with suppress(OSError):  # It stays if it holds a log.
                self._dispatcher.folder.rmdir()
