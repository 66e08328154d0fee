"""An executor for Slurm and HTCondor, on Snakemake's public interface for executors.

It takes the place of the two plugins' own, and reads their settings. Those count a refused
submission as a failed job, and wait for ever for one that was preempted or forgotten. A plugin of
its own would need another name in every profile, so `run.py` hands this one to `execute`.
"""

import os
import threading
import uuid
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from fivevec.cluster.dispatch import Dispatcher, Patience, Task
from fivevec.cluster.queue import Queue, Request
from fivevec.cluster.record import describe_queue
from fivevec.errors import InputError
from fivevec.files import write_text

# Only the plugins' own executors have these settings and resources.
_THEIR_SETTINGS = ("array_jobs", "efficiency_report", "partition_config", "shared_fs_prefixes")
_THEIR_RESOURCES = (
    *("job_wrapper", "gres", "gpu", "mpi", "require_gpus", "cuda_version"),
    *("gpus_minimum_capability", "gpus_minimum_memory", "gpus_minimum_runtime"),
    *("htcondor_gpus_min_mem_mb", "stream_output", "stream_error"),
    *("htcondor_transfer_input_files", "htcondor_transfer_output_files"),
)

# The requests from the cost model take the place of these.
_OVERRULED = {
    "request_memory": "cluster.memory",
    "request_disk": "htcondor_request_disk_mb under set-resources",
}


def with_our_executor(
    workflow: Any, plugin: Any, settings: Any, record: str | None, **patience: float
) -> Any:
    """Return the plugin to run with. Its executor lists the jobs in the file `record`."""
    if plugin.name not in ("slurm", "htcondor"):
        return plugin
    if reason := next(_unsupported(workflow, plugin.name, settings), None):
        logger.warning(
            f"fivevec: {reason} needs the plugin's own executor, which takes a refused submission "
            "for a failure, and may wait for ever for a job that was lost"
        )
        return plugin
    for name, instead in _OVERRULED.items():
        if any(name in rule.resources for rule in workflow.rules):
            logger.warning(f"fivevec: the resource {name} has no effect; set {instead}")
    options = {"_record": record, "_patience": patience}
    return replace(plugin, executor=type("Executor", (Executor,), options))


def _unsupported(workflow: Any, scheduler: str, settings: Any) -> Iterator[str]:
    yield from (name for name in _THEIR_SETTINGS if getattr(settings, name, None))
    for rule in workflow.rules:
        yield from (name for name in _THEIR_RESOURCES if name in rule.resources)
    if not workflow.storage_settings.shared_fs_usage:
        yield "shared-fs-usage"
    if workflow.remote_execution_settings.immediate_submit:
        yield "immediate-submit"
    if scheduler == "slurm" and os.environ.get("SNAKEMAKE_SLURM_PARTITIONS"):
        yield "SNAKEMAKE_SLURM_PARTITIONS"


class Executor(RemoteExecutor):
    """Hands Snakemake's jobs to a `Dispatcher`, which works in the thread that checks on jobs."""

    _record: str | None
    _patience: dict[str, float]

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._recorded = ""
        self._dispatcher: Dispatcher | None = None
        self._working, self._stopped = threading.Lock(), False
        super().__init__(workflow, logger)

    async def sleep(self) -> None:
        """Wake twice a second. The dispatcher knows how seldom to trouble the scheduler."""
        self.next_seconds_between_status_checks = 0.5
        await super().sleep()

    def run_job(self, job: Any) -> None:
        """Accept a job. It is submitted as soon as the scheduler takes it."""
        members = list(job) if job.is_group() else [job]
        bands = sorted({band for one in members if (band := one.wildcards_dict.get("band"))})
        name = job.name.partition("_")[0] if job.is_group() else f"rule_{job.name}"
        name = "_".join([name, *([] if job.is_group() else job.wildcards_dict.values())])
        resources = dict(job.resources.items())
        request = Request(name, self.format_job_exec(job), job.threads, resources, tuple(bands))
        self.report_job_submission(SubmittedJobInfo(job, aux={"request": request}))

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        """Report the jobs that have ended, and yield the others."""
        with self._working:
            tasks = self._step(active_jobs) if active_jobs and not self._stopped else []
        for task in tasks:
            yield task.owner

    def _step(self, active_jobs: list[SubmittedJobInfo]) -> list[Task]:
        new = [Task(one.aux.pop("request"), one) for one in active_jobs if one.aux]
        dispatcher = self._dispatcher = self._dispatcher or self._dispatch(new[0].request)
        dispatcher.tasks += new
        try:
            ended = dispatcher.step()
        except InputError as error:
            self._stopped = True
            dispatcher.cancel()
            self.workflow.scheduler.executor_error_callback(WorkflowError(f"fivevec: {error}"))
            return []
        if self._record and (text := describe_queue(dispatcher)) != self._recorded:
            with suppress(OSError):  # Only `fivevec status` reads it.
                write_text(self._record, text)
                self._recorded = text
        for task in ended:
            if task.error:
                logs = [str(task.log)] if task.log else []
                if not self._record:
                    self.logger.error("; see ".join([f"fivevec: {task.error}", *logs]))
                self.report_job_error(task.owner, msg=f"{task.error}. ", aux_logs=logs)
            else:
                self.report_job_success(task.owner)
        return dispatcher.tasks

    def _dispatch(self, first: Request) -> Dispatcher:
        workflow, settings = self.workflow, self.executor_settings
        run = f"{getattr(settings, 'jobname_prefix', '') or 'fivevec'}-{uuid.uuid4().hex[:8]}"
        poll = workflow.remote_execution_settings.seconds_between_status_checks
        patience = Patience(poll, workflow.execution_settings.latency_wait)
        queue, folder, patience = _site(run, first, settings, patience)
        return Dispatcher(
            queue,
            Path(folder, run).absolute(),
            lambda message: self.logger.warning(f"fivevec: {message}"),
            replace(patience, **self._patience),  # type: ignore[arg-type]
            self.envvars(),
            getattr(settings, "keep_successful_logs", False),
        )

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Take all jobs out of the queue, those that are being looked at included."""
        with self._working:
            self._stopped = True
            if self._dispatcher:
                self._dispatcher.cancel()

    def shutdown(self) -> None:
        """End the run, with no job left behind."""
        self.cancel_jobs([])
        super().shutdown()
        if self._record:
            Path(self._record).unlink(missing_ok=True)
        if self._dispatcher:
            with suppress(OSError):  # It stays if it holds a log.
                self._dispatcher.folder.rmdir()


def _site(run: str, first: Request, settings: Any, usual: Patience) -> tuple[Queue, str, Patience]:
    """Return the queue, the folder of its logs and the patience that a plugin's settings give."""
    if hasattr(settings, "held_timeout"):
        from fivevec.cluster.htcondor import HTCondor

        queue = HTCondor(run, first.resources.get("htcondor_schedd") or None)
        return queue, settings.jobdir, replace(usual, held=settings.held_timeout)
    from fivevec.cluster.slurm import Slurm

    patience = replace(usual, poll=settings.init_seconds_before_status_checks)
    return Slurm(run, settings=settings), settings.logdir or ".snakemake/slurm_logs", patience
