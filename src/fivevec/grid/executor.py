"""The executor behind `fivevec-grid`: it sends Snakemake's jobs to workers in parcels.

Snakemake's own groups would redo a whole group for one failed member, and are slow to plan. Here
each job stays one job to Snakemake, and succeeds or fails alone.
"""

import re
import signal
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from fivevec.cluster.dispatch import Dispatcher, Task
from fivevec.cluster.executor import QueueExecutor
from fivevec.cluster.jobs import request_for
from fivevec.cluster.queue import Queue, SchedulerError
from fivevec.errors import InputError
from fivevec.files import damage_mark
from fivevec.grid.errand import job_key
from fivevec.grid.label import check_image
from fivevec.grid.packing import USUAL_IMAGE, Packer
from fivevec.grid.parcel import Parcel, kind_of, parcels_in
from fivevec.grid.requests import joint_request, site_settings
from fivevec.grid.returned import Note
from fivevec.logs import add_error, read_log

if TYPE_CHECKING:
    from fivevec.grid.pool import Pool

# Measured: an image takes this many times its own size once Apptainer has unpacked it, which it
# does on a worker that cannot mount it. It is used only for an image whose label cannot be read.
_UNPACKED = 3.5

_WRONG_IMAGE = re.compile(r"fivevec: (the worker's image .*)")


@dataclass(eq=False)
class _Shipment:
    """A `parcel`, and by key those of its `jobs` that this run is waiting for."""

    parcel: Parcel
    jobs: dict[str, Any]


class GridExecutor(QueueExecutor):
    """Snakemake's executor for an HTCondor pool without a shared file system.

    `workflow.engine.grid` asks it, through `resume` and `select`, which of the ready jobs to start.
    """

    def __init__(self, workflow: Any, logger: Any) -> None:
        """Start the executor. Nothing is submitted, and the schedd is not contacted yet."""
        self._groups: list[list[Any]] = []
        self._resumed: list[tuple[_Shipment, str | None]] = []
        self._returned: list[Task] = []
        self._unsettled: dict[Any, _Shipment] = {}
        self._failed: set[_Shipment] = set()
        self._in_queue = 0
        super().__init__(workflow, logger)

    @property
    def room(self) -> int:
        """How many more cluster jobs the profile's `jobs` allows in the queue."""
        return max(self.workflow.nodes - self._in_queue - len(self._groups), 0)

    def resume(self, ready: Collection[Any], planned: Collection[Any]) -> list[Any]:
        """Return those of the `ready` jobs that a killed run has sent, and take them over.

        Their results are used if they have come back, or awaited if their cluster job is still in
        the queue. `planned` are all of this run's jobs that travel, whether they are due or not. A
        parcel that holds only outdated work of such jobs is given up, and any other is left alone.
        """
        parcels = parcels_in(Path(self.executor_settings.jobdir).absolute())
        if not parcels or not planned:
            return []
        pool, ours = self._pool(planned), {kind_of(job.output[0]) for job in planned}
        sent = {path for one in parcels for paths in one.outputs.values() for path in paths}
        waiting = {job_key(job): job for job in ready if str(job.output[0]) in sent}
        try:
            for parcel in parcels:
                jobs = {key: waiting[key] for key in parcel.outputs if key in waiting}
                if not (cluster_job := pool.take_over(parcel) if jobs else None):
                    jobs = {key: job for key, job in jobs.items() if parcel.succeeded(key)}
                if jobs:
                    self._resumed.append((_Shipment(parcel, jobs), cluster_job))
                    waiting = {key: job for key, job in waiting.items() if key not in jobs}
                elif all(kind_of(paths[0]) in ours for paths in parcel.outputs.values()):
                    pool.give_up(parcel)
                    parcel.remove()
        except SchedulerError as error:
            raise WorkflowError(
                f"fivevec: HTCondor does not tell of the jobs of an earlier run: {error}. Run the "
                "same command again once it answers"
            ) from None
        self._in_queue += len(self._resumed)
        return [job for shipment, _ in self._resumed for job in shipment.jobs.values()]

    def select(self, packer: Packer, ready: Collection[Any], finish: bool) -> list[Any]:
        """Return those of the `ready` jobs that are to be sent now, and remember their groups.

        As many groups are taken as the queue has room for. Without `finish`, jobs that are too few
        to repay a transfer wait for more.
        """
        alike = defaultdict(list)
        for job in sorted(ready, key=lambda job: job.jobid) if self.room else ():
            rule = packer.plan.stage_name(job.rule.name)
            alike[site_settings(job)].append(packer.load(rule, job.wildcards_dict, job))
        groups = [group for loads in alike.values() for group in packer.pack(loads, finish)]
        chosen = [[load.job for load in group] for group in groups[: self.room]]
        self._groups += chosen
        return [job for group in chosen for job in group]

    def run_jobs(self, jobs: list[Any]) -> None:
        """Pack Snakemake's jobs into parcels, which the next check on the jobs submits.

        The groups are those of `resume` and `select`. Any other job travels alone.
        """
        for job in jobs:
            self.run_job_pre(job)
            self.workflow.async_run(job.prepare())
            for path in job.log:
                Path(path).unlink(missing_ok=True)
            self.report_job_submission(SubmittedJobInfo(job))
            if plan := job.params.get("plan"):
                self._queue_file = plan.paths.queue()
        grouped = {job for one, _ in self._resumed for job in one.jobs.values()}
        grouped.update(*self._groups)
        groups = [*self._groups, *([job] for job in jobs if job not in grouped)]
        tasks = [(self._task(shipment), job) for shipment, job in self._resumed]
        new = [self._task(self._pack(group)) for group in groups]
        with self._working:
            dispatcher = self._dispatch(jobs)
            for task, cluster_job in tasks:
                if cluster_job:
                    dispatcher.adopt(task, cluster_job)
                else:
                    self._returned.append(task)
            dispatcher.tasks += new
            self._in_queue += len(new)
            self._groups, self._resumed = [], []

    def _pack(self, jobs: list[Any]) -> _Shipment:
        """Make a new parcel for these Snakemake jobs."""
        settings, name = self.executor_settings, re.sub(r"[^\w-]", "_", jobs[0].rule.name)
        parcel = Parcel(Path(settings.jobdir, f"{name}-{uuid.uuid4().hex[:12]}").absolute())
        shipment = _Shipment(parcel, {job_key(job): job for job in jobs})
        parcel.fill(shipment.jobs, settings.image, settings.checkpoint_seconds)
        return shipment

    def _task(self, shipment: _Shipment) -> Task:
        """Return the dispatcher's task for a parcel, with the request of its cluster job."""
        image = Path(self.executor_settings.image)
        try:
            label = check_image(self.executor_settings.image)
        except InputError as error:
            raise WorkflowError(f"fivevec: {error}") from None
        disk = image.stat().st_size + label["unpacked"] if label else USUAL_IMAGE * (1 + _UNPACKED)
        overwritten = self.workflow.resource_settings.overwrite_resources
        request = joint_request(list(shipment.jobs.values()), disk, overwritten)
        self._unsettled |= dict.fromkeys(shipment.jobs.values(), shipment)
        return Task(request, shipment, own_ticket=shipment.parcel)

    def _dispatch(self, jobs: Collection[Any]) -> Dispatcher:
        """Return the run's dispatcher. The first of these jobs names the schedd, if it is new."""
        if self._dispatcher is None:
            self._dispatcher = self._make_dispatcher(request_for(next(iter(jobs)), "", {}))
        return self._dispatcher

    def _pool(self, jobs: Collection[Any]) -> "Pool":
        """Return the run's pool. The first of these jobs names the schedd, if it is new."""
        return cast("Pool", self._dispatch(jobs).queue)

    def _open_htcondor(self, run: str, schedd: str | None) -> Queue:
        """Return the pool's queue for the run of this name, in the named or the default schedd."""
        from fivevec.grid.pool import Pool

        return Pool(run, schedd, self.executor_settings.image)

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        """Submit and watch the parcels, and report the jobs of each that has ended.

        Nothing is yielded, since the dispatcher keeps the list of what is active.
        """
        with self._working:
            if self._dispatcher and not self._stopped:
                ended, self._returned = self._returned + self._advance(self._dispatcher), []
                for task in ended:
                    if refusal := _WRONG_IMAGE.search(task.owner.parcel.printed()):
                        self._stop(self._dispatcher, refusal[1])
                        break
                    self._in_queue -= 1
                    self._unpack(task)
        for job in active_jobs[:0]:
            yield job

    def _unpack(self, task: Task) -> None:
        """Put the results and logs of an ended cluster job in place, and report each of its jobs.

        A job that has come back whole counts by its own exit status, whatever became of the others.
        """
        shipment: _Shipment = task.owner
        parcel = shipment.parcel
        for key, job in shipment.jobs.items():
            error, retry = task.error or "its result did not come back whole", task.retry
            if note := parcel.note(key):
                try:
                    parcel.deliver(key, note, [*job.output, *job.log])
                    error, retry = _failure(note), True
                except OSError as problem:
                    error = f"its result cannot be saved: {problem}"
            if error:
                self._failed.add(shipment)
                _keep_cause(job, error, note)
            self.report_end(SubmittedJobInfo(job), error, parcel.log, retry)

    def handle_job_success(self, job: Any) -> None:
        """Delete a job's parcel, once Snakemake has recorded the end of all of its jobs.

        Until then a killed run finds the results there. What the cluster job printed is kept if
        any of its jobs failed, and the parcel if it holds results that this run did not ask for.
        """
        shipment = self._unsettled.pop(job, None)
        if shipment and shipment not in map(self._unsettled.get, shipment.jobs.values()):
            parcel = shipment.parcel
            others = (key for key in parcel.outputs if key not in shipment.jobs)
            if not any(parcel.succeeded(k) and not parcel.delivered(k) for k in others):
                parcel.remove(log=shipment not in self._failed)

    handle_job_error = handle_job_success

    def shutdown(self) -> None:
        """End the run: cancel any job that is left, and delete the parcels that hold no result."""
        super().shutdown()
        for shipment in set(self._unsettled.values()):
            if not any(map(shipment.parcel.note, shipment.jobs)):
                shipment.parcel.remove()
        top = Path(self.executor_settings.jobdir)
        for folder in (*top.glob("*/"), top):
            with suppress(OSError):  # It stays if it holds a log or a parcel.
                folder.rmdir()


def _failure(note: Note) -> str:
    """Return how a job failed on its worker, or an empty text if it succeeded."""
    if note.status < 0:
        return f"the worker {note.host} ended it with {signal.Signals(-note.status).name}"
    return f"it ended with status {note.status} on the worker {note.host}" if note.status else ""


def _keep_cause(job: Any, error: str, note: Note | None) -> None:
    """Record what the next run must know of a failed job whose `note` has come back.

    A log that claims success gets the `error`. An input that the worker could not read is marked to
    be made again, but only at the last attempt, since it may have been damaged on its way.
    """
    if note is None:
        return
    with suppress(OSError):
        for path in job.log:
            if (log := read_log(path)) and log.receipt:
                add_error(path, error)
        for number in note.damaged if job.attempt > job.restart_times else ():
            damage_mark(job.input[number]).touch()
