"""The file from which `fivevec status` learns which jobs to ask the scheduler about."""

import json
from contextlib import suppress
from pathlib import Path

from fivevec.cluster.dispatch import Dispatcher
from fivevec.cluster.queue import JobState, Queue, SchedulerError


def describe_queue(dispatcher: Dispatcher) -> str:
    """Return the file's text."""
    jobs = [
        [task.id, task.request.bands, task.seen.state if task.seen else None]
        for task in dispatcher.tasks
        if task.id
    ]
    queue = dispatcher.queue
    return json.dumps({"scheduler": queue.title, "address": queue.address, "jobs": jobs})


def read_queue(path: str | Path, live: bool) -> list[tuple[list[str], JobState]] | None:
    """Return the bands and the state of each job in the queue, or None for no run on a cluster.

    Where the scheduler cannot be asked, a `live` run's last look at it serves.
    """
    try:
        record = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    states = {job: state for job, _, state in record["jobs"] if live}
    with suppress(SchedulerError, ImportError):
        states = {job: seen.state for job, seen in _open(record).look().items()}
    return [
        (bands, states[job])
        for job, bands, _ in record["jobs"]
        if states.get(job) in ("queued", "running", "held")
    ]


def _open(record: dict) -> Queue:
    if record["scheduler"] == "Slurm":
        from fivevec.cluster.slurm import Slurm

        return Slurm(**record["address"])
    from fivevec.cluster.htcondor import HTCondor

    return HTCondor(**record["address"])
