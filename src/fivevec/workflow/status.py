"""How far a search has come, read from its results and logs."""

import json
import socket
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import psutil

from fivevec.budget import make_budget
from fivevec.cluster.queue import JobState
from fivevec.cluster.record import read_queue
from fivevec.files import write_text
from fivevec.logs import Log, read_logs
from fivevec.paths import Paths
from fivevec.plan import Plan, digest
from fivevec.progress import progress
from fivevec.quantities import duration
from fivevec.stages.listed import STAGES, planned_jobs
from fivevec.stages.provenance import redo_requests
from fivevec.stages.stage import Wildcards
from fivevec.stages.stored import store_is_current, stretch_is_current
from fivevec.workflow.wildcards import misfit

State = Literal["done", "failed", "running", "queued", "waiting"]
Job = tuple[str, Wildcards]

_INTERRUPTED = "it was interrupted, and no workflow is running"


@dataclass(frozen=True)
class Failure:
    """A job of a `band`, or of none, that ended badly."""

    band: str | None
    cause: str
    log: Path


@dataclass(frozen=True)
class Status:
    """The state of each band, and the jobs (done, in all) of the `stages` that are no band's.

    `runner` names the Snakemake process, if it may still be running. A run on a cluster has
    the states of the jobs in its `queue`. About `seconds_left` of wall time remain.
    """

    bands: dict[str, State]
    stages: dict[str, tuple[int, int]]
    failures: list[Failure]
    runner: str | None
    queue: list[JobState] | None = None
    seconds_left: float | None = None

    def __str__(self) -> str:
        count = Counter(self.bands.values())
        states = [state for state in get_args(State) if state != "queued" or self.queue is not None]
        stages = (f"{rule} {done}/{total}" for rule, (done, total) in self.stages.items())
        lines = [
            f"Bands: {', '.join(f'{count[state]} {state}' for state in states)}",
            f"Other jobs done: {', '.join(stages)}",
        ]
        if self.queue is not None:
            jobs = (f"{self.queue.count(state)} {state}" for state in ("running", "queued", "held"))
            lines.append(f"In the queue: {', '.join(jobs)}")
        if self.seconds_left is not None:
            lines.append(f"Time left: about {duration(self.seconds_left)}")
        for failure in self.failures:
            what = f"Band {failure.band}" if failure.band else "A job"
            lines += [f"{what} failed: {failure.cause}", f"  log: {failure.log}"]
        return "\n".join(lines)


def announce_run(paths: Paths, slots: int = 1) -> None:
    """Record that this process is running the search, with this many jobs at a time."""
    process = psutil.Process()
    runner = {"host": socket.gethostname(), "pid": process.pid, "since": process.create_time()}
    write_text(paths.runner(), json.dumps(runner | {"slots": slots}))


def end_run(paths: Paths) -> None:
    """Record that it has ended."""
    Path(paths.runner()).unlink(missing_ok=True)


def _runner(paths: Paths) -> str | None:
    try:
        found = json.loads(Path(paths.runner()).read_text(encoding="utf-8"))
        if found["host"] == socket.gethostname():
            process = psutil.Process(found["pid"])
            if abs(process.create_time() - found["since"]) > 2 or process.status() == "zombie":
                return None
    except (OSError, ValueError, psutil.Error):
        return None
    return f"process {found['pid']} on {found['host']}"


def _is_finished(plan: Plan, jobs: list[Job]) -> bool:
    """Tell whether a band has all the files that it keeps, made with the plan's settings."""
    lasting = ((STAGES[rule], wildcards) for rule, wildcards in jobs)
    return all(stage.dispensable or stage.is_current(plan, **which) for stage, which in lasting)


def read_status(plan: Plan) -> Status:
    """Return the state of a search."""
    runner = _runner(plan.paths)
    queue = read_queue(plan.paths.queue(), bool(runner))
    in_queue: dict[str, State] = {}
    for labels, state in sorted(queue or (), key=lambda job: job[1] == "running"):
        in_queue |= dict.fromkeys(labels, "running" if state == "running" else "queued")
    jobs = defaultdict(list)
    for rule, wildcards in planned_jobs(plan):
        jobs[wildcards.get("band")].append((rule, wildcards))
    bands: dict[str, State] = {}
    failures, left, ended = [], [], []
    for band in progress(plan.bands, "Reading the bands"):
        logs = _own_logs(plan, band)
        if _is_finished(plan, jobs[band]):
            bands[band] = in_queue.get(band, "done")
        elif band in in_queue:
            bands[band] = in_queue[band]
        elif failed := _failures(band, logs, runner):
            bands[band] = "failed"
            failures.append(failed[0])
        else:
            local = queue is None and any(not log.receipt for log in logs)
            bands[band] = "running" if local else "waiting"
        if runner and bands[band] not in ("done", "failed"):
            left += _missing(plan, jobs[band], logs)
        ended += logs
    logs = _own_logs(plan, None)
    done = Counter(rule for rule, _ in _done(plan, jobs[None], logs))
    total = Counter(rule for rule, _ in jobs[None])
    if done != total:
        failures = _failures(None, logs, runner or bool(queue)) + failures
    if set(bands.values()) != {"done"}:
        # The jobs without wildcards sum up all bands, so they are still to come.
        done -= Counter(rule for rule, wildcards in jobs[None] if not wildcards)
    return Status(
        bands,
        {rule: (done[rule], total[rule]) for rule in total},
        failures,
        runner,
        None if queue is None else [state for _, state in queue],
        _seconds_left(plan, left + _missing(plan, jobs[None], logs), ended + logs)
        if runner
        else None,
    )


def _missing(plan: Plan, jobs: list[Job], logs: list[Log]) -> list[Job]:
    done = {id(job) for job in _done(plan, jobs, logs)}
    return [job for job in jobs if id(job) not in done]


def _seconds_left(plan: Plan, jobs: list[Job], logs: list[Log]) -> float | None:
    """Return the budget's wall time of these jobs, at the pace that this run has kept so far."""
    try:
        run = json.loads(Path(plan.paths.runner()).read_text(encoding="utf-8"))
        finished = [
            (log.receipt.rule, log.receipt.wildcards)
            for log in logs
            if log.receipt and log.path.stat().st_mtime > run["since"]
        ]
    except (OSError, ValueError):
        return None
    cluster = Path(plan.paths.queue()).exists()
    left, past = (
        make_budget(plan, some, run.get("slots", 1), cluster).total.wall if some else 0.0
        for some in (jobs, [job for job in finished if not misfit(plan, *job)])
    )
    # The first jobs say little, so the model counts as a twentieth of the run.
    prior = (left + past) / 20
    return left * (time.time() - run["since"] + prior) / (past + prior) if left else None


def _done(plan: Plan, jobs: list[Job], logs: list[Log]) -> list[Job]:
    """Return those of these jobs that have finished with the plan's settings."""
    settings = {
        (log.receipt.rule, *sorted(log.receipt.wildcards.items())): log.receipt.settings
        for log in logs
        if log.receipt
    }
    return [
        job for job in jobs if _is_done(plan, *job, settings.get((job[0], *sorted(job[1].items()))))
    ]


def _is_done(plan: Plan, rule: str, wildcards: Wildcards, used: str | None) -> bool:
    """Tell that of one job, given the digest of the settings that it last finished with."""
    if rule == "manifest":
        return store_is_current(plan, **wildcards)
    if rule in ("download", "sfdb"):
        # The files of a download are deleted once they are in the store.
        waiting = rule == "download" and Path(plan.paths.download(**wildcards)).is_dir()
        fetched = waiting and used == _expected(plan, rule, wildcards)
        return fetched or stretch_is_current(plan, **wildcards)
    if used and wildcards and redo_requests(plan) and hasattr(plan.paths, rule):
        return STAGES[rule].is_current(plan, **wildcards)
    return used is not None and _expected(plan, rule, wildcards) in (used, None)


def _expected(plan: Plan, rule: str, wildcards: Wildcards) -> str | None:
    """Return the digest of a job's settings, if the plan knows them."""
    return digest(STAGES[rule].settings(plan, **wildcards)) if rule in STAGES else None


def _own_logs(plan: Plan, band: str | None) -> list[Log]:
    """Return the logs, without those of another configuration's unfinished jobs."""
    return [
        log
        for log in read_logs(plan.paths, band)
        if not (job := log.start)
        or (
            not misfit(plan, job.rule, job.wildcards)
            and _expected(plan, job.rule, job.wildcards) in (job.settings, None)
        )
    ]


def _failures(band: str | None, logs: list[Log], runner: object) -> list[Failure]:
    explained = [Failure(band, log.error, log.path) for log in logs if log.error]
    if explained or runner:
        return explained
    return [Failure(band, _INTERRUPTED, log.path) for log in logs if not log.receipt]
