"""How far a search has come, read from its results and logs."""

import atexit
import json
import socket
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

import psutil

from fivevec.budget import make_budget
from fivevec.budget.grid import make_grid_budget
from fivevec.cluster.queue import JobState
from fivevec.cluster.record import read_queue
from fivevec.files import write_text
from fivevec.grid.packing import Packer
from fivevec.logs import Log, read_logs
from fivevec.paths import TARGET, Paths
from fivevec.plan import Plan, digest
from fivevec.progress import progress
from fivevec.quantities import duration
from fivevec.stages import batches
from fivevec.stages.listed import STAGES, job_settings, planned_jobs
from fivevec.stages.provenance import redo_requests
from fivevec.stages.rules import note_lacking_rules
from fivevec.stages.stage import Wildcards, lacking_rules
from fivevec.stages.stored import store_is_current, stretch_is_current
from fivevec.workflow.wildcards import misfit

State = Literal["done", "failed", "running", "queued", "waiting"]
Job = tuple[str, Wildcards]

_INTERRUPTED = "it was interrupted, and no workflow is running"


@dataclass(frozen=True)
class Failure:
    """A failed job: the label of its `band` if it has one, the `cause`, and its `log` file.

    In a catalogue, `star` is the name of the star that it belongs to, if any.
    """

    band: str | None
    cause: str
    log: Path
    star: str | None = None


@dataclass(frozen=True)
class Status:
    """How far a search has come.

    `bands` gives the state of each band by its label. `stages` gives, for each rule whose jobs
    belong to no band, the number of jobs done and their total; `download` and `sfdb` count
    stretches instead. `runner` names the Snakemake process, if it may still be running. A run on a
    cluster has the states of the jobs in its `queue`. About `seconds_left` of wall time remain.
    `waits` has the address and the cause for each download that is waiting to try again. A
    catalogue also has the state of its `stars` by name, and each band under `NAME LABEL`.
    """

    bands: dict[str, State]
    stages: dict[str, tuple[int, int]]
    failures: list[Failure]
    runner: str | None
    queue: list[JobState] | None = None
    seconds_left: float | None = None
    waits: tuple[str, ...] = ()
    stars: dict[str, State] = field(default_factory=dict)

    def __str__(self) -> str:
        """Return the counts of bands and jobs, the time left and each failure, as lines of text."""
        states = [state for state in get_args(State) if state != "queued" or self.queue is not None]
        stages = (f"{rule} {done}/{total}" for rule, (done, total) in self.stages.items())
        lines = [
            f"{title}: {', '.join(f'{count[state]} {state}' for state in states)}"
            for title, things in (("Stars", self.stars), ("Bands", self.bands))
            if (count := Counter(things.values()))
        ]
        lines.append(f"Other jobs done: {', '.join(stages)}")
        if self.queue is not None:
            jobs = (f"{self.queue.count(state)} {state}" for state in ("running", "queued", "held"))
            lines.append(f"In the queue: {', '.join(jobs)}")
        if self.seconds_left is not None:
            lines.append(f"Time left: about {duration(self.seconds_left)}")
        lines += [f"A download is waiting for {wait}" for wait in self.waits]
        for failure in self.failures:
            what = f"Band {failure.band}" if failure.band else "A job"
            what += f" of {failure.star}" if failure.star else ""
            lines += [f"{what} failed: {failure.cause}", f"  log: {failure.log}"]
        return "\n".join(lines)


#: The record of a live run, and the state of each band that has a cluster job.
Run = dict[str, Any] | None
InQueue = dict[str, State] | None

#: A status, the jobs that remain, and all logs, each with the folder of its star in a catalogue.
Progress = tuple[Status, list[Job], list[tuple[Log, str | None]]]


def announce_run(paths: Paths, slots: int = 1, grid: dict[str, Any] | None = None) -> None:
    """Write the file that says this process is running the search, with `slots` jobs at a time.

    A run on a `grid` gives the bytes of its `image`, and the `cores` of the submit host. The file
    is deleted when the process exits.
    """
    process = psutil.Process()
    runner = {"host": socket.gethostname(), "pid": process.pid, "since": process.create_time()}
    write_text(paths.runner(), json.dumps(runner | {"slots": slots, "grid": grid}))
    atexit.register(Path(paths.runner()).unlink, missing_ok=True)


def _live_run(paths: Paths) -> dict[str, Any] | None:
    """Return the `host`, `pid`, start time `since` and `slots` of the running search, or else None.

    A run that was announced on another host cannot be checked, and is taken to be alive.
    """
    try:
        found = json.loads(Path(paths.runner()).read_text(encoding="utf-8"))
        if found["host"] == socket.gethostname():
            process = psutil.Process(found["pid"])
            if abs(process.create_time() - found["since"]) > 2 or process.status() == "zombie":
                return None
    except (OSError, ValueError, psutil.Error):
        return None
    return found


def _band_is_finished(plan: Plan, jobs: list[Job]) -> bool:
    """Tell whether all of a band's (rule, wildcards) `jobs` have an up-to-date output file.

    That is one with the settings that the `plan` now gives the job. Large intermediate files that
    may be deleted need not exist.
    """
    stages = ((STAGES[rule], wildcards) for rule, wildcards in jobs)
    return all(stage.dispensable or stage.is_current(plan, **which) for stage, which in stages)


def read_status(plan: Plan) -> Status:
    """Return how far a search has come, from its files, its logs and the cluster's queue.

    The jobs of an optional rule that the folder lacks are not counted.
    """
    if not lacking_rules(plan) and not plan.stars:
        note_lacking_rules(plan)
    run = _live_run(plan.paths)
    queue = read_queue(plan.paths.queue(), bool(run))
    in_queue: dict[str, State] = {}
    for labels, state in sorted(queue or (), key=lambda job: job[1] == "running"):
        # A job of no band is noted under "".
        in_queue |= dict.fromkeys(labels or [""], "running" if state == "running" else "queued")
    read = _read_catalogue if plan.stars else _read_search
    status, left, logs = read(plan, run, in_queue if queue is not None else None)
    return replace(
        status,
        runner=f"process {run['pid']} on {run['host']}" if run else None,
        queue=None if queue is None else [state for _, state in queue],
        seconds_left=_seconds_left(plan, run, left, logs) if run else None,
    )


def _read_catalogue(plan: Plan, run: Run, in_queue: InQueue) -> Progress:
    """Return what `_read_search` does, for a catalogue's stars and the jobs that they share."""
    common, left, logs = _read_search(plan, run, in_queue, shared=True)
    bands, stars, failures = dict[str, State](), dict[str, State](), common.failures
    done, total = (Counter({rule: pair[n] for rule, pair in common.stages.items()}) for n in (0, 1))
    queued: dict[str, dict[str, State]] = defaultdict(dict)
    for place, state in (in_queue or {}).items():
        folder, _, label = place.rpartition("/")
        queued[folder][label] = state
    for folder, star in progress(plan.stars.items(), "Reading the stars"):
        name, own = star.source.name, None if in_queue is None else queued[folder]
        status, star_left, star_logs = _read_search(star, run, own, shared=False)
        stars[name] = _star_state(status, queued[folder].values())
        bands |= {f"{name} {label}": state for label, state in status.bands.items()}
        failures += [replace(failure, star=name) for failure in status.failures]
        for rule, (finished, count) in status.stages.items():
            done[rule], total[rule] = done[rule] + finished, total[rule] + count
        left += [(rule, {**wildcards, TARGET: folder}) for rule, wildcards in star_left]
        logs += [(log, folder) for log, _ in star_logs]
    if set(stars.values()) != {"done"}:
        done["catalogue"] = 0
    stages = {rule: (done[rule], total[rule]) for rule in STAGES if rule in total}
    return replace(common, bands=bands, stages=stages, failures=failures, stars=stars), left, logs


def _star_state(status: Status, in_queue: Iterable[State]) -> State:
    """Return the state of a catalogue's star, from its own status and those of its cluster jobs."""
    states = {*status.bands.values(), *in_queue, *["failed"] * bool(status.failures)}
    if any(done < total for done, total in status.stages.values()):
        states.add("waiting")
    order: tuple[State, ...] = ("failed", "running", "queued", "waiting", "done")
    return next(state for state in order if state in states)


def _read_search(plan: Plan, run: Run, queued: InQueue, shared: bool | None = None) -> Progress:
    """Return a search's status without that of its run, the jobs that remain, and the jobs' logs.

    `run` is the record of the live run, if any. `queued` has the state of each band with a cluster
    job, and is None without a cluster. `shared` chooses the jobs as for `planned_jobs`.
    """
    in_queue = queued or {}
    jobs: dict[str | None, list[Job]] = defaultdict(list)
    for rule, wildcards in planned_jobs(plan, shared):
        if rule not in lacking_rules(plan):
            jobs[wildcards.get("band")] += batches.pieces(plan, rule, wildcards)
    bands: dict[str, State] = {}
    failures, left, ended = [], [], []
    for band in progress(plan.bands, "Reading the bands") if shared is None else plan.bands:
        logs = _own_logs(plan, band)
        if _band_is_finished(plan, jobs[band]):
            bands[band] = in_queue.get(band, "done")
        elif band in in_queue:
            bands[band] = in_queue[band]
        elif failed := _failures(band, logs, bool(run)):
            bands[band] = "failed"
            failures.append(failed[0])
        else:
            at_home = queued is None or bool(run and run.get("grid"))
            local = at_home and any(not log.receipt for log in logs)
            bands[band] = "running" if local else "waiting"
        if run and bands[band] not in ("done", "failed"):
            left += _missing(plan, jobs[band], logs)
        ended += logs
    logs = _own_logs(plan, None)
    missing = _missing(plan, jobs[None], logs)
    total = Counter(rule for rule, _ in jobs[None])
    done = total - Counter(rule for rule, _ in missing)
    if done != total:
        failures = _failures(None, logs, bool(run or queued)) + failures
    if set(bands.values()) - {"done"}:
        # The jobs without wildcards sum up all bands, so they are still to come.
        done -= Counter(rule for rule, wildcards in jobs[None] if not wildcards)
    stages = {rule: (done[rule], total[rule]) for rule in STAGES if rule in total}
    waits = tuple(log.waiting for log in logs if run and log.waiting)
    status = Status(bands, stages, failures, None, waits=waits)
    return status, left + missing, [(log, None) for log in ended + logs]


def _seconds_left(
    plan: Plan, run: dict[str, Any], jobs: list[Job], logs: list[tuple[Log, str | None]]
) -> float | None:
    """Return the wall seconds that the remaining `jobs` should take, or None if that is unknown.

    It is the cost model's prediction, scaled by the real time over the predicted time of the jobs
    in `logs` that have finished since `run`, the record of the running process, began. The result
    is None too if no job remains.
    """
    try:
        finished = [
            (log.receipt.rule, log.receipt.wildcards | ({TARGET: star} if star else {}))
            for log, star in logs
            if log.receipt and log.path.stat().st_mtime > run["since"]
        ]
    except OSError:
        return None
    # The stretches of a batch have logs of their own.
    finished = [job for job in finished if not batches.is_batch(*job) and not misfit(plan, *job)]
    left, past = (
        _wall_seconds(plan, run, some) if some else 0.0
        for some in (batches.regroup(plan, jobs), batches.regroup(plan, finished))
    )
    # Margin: the first jobs say little of the pace, so the model's own counts as a twentieth of
    # the run. A larger share would steady the estimate, and follow the real pace more slowly.
    prior = (left + past) / 20
    return left * (time.time() - run["since"] + prior) / (past + prior) if left else None


def _wall_seconds(plan: Plan, run: dict[str, Any], jobs: list[Job]) -> float:
    """Return the budget's wall time for these `jobs`, where the live `run` has them run."""
    slots = run.get("slots", 1)
    if grid := run.get("grid"):
        return make_grid_budget(Packer(plan, grid["image"]), jobs, slots, grid["cores"]).total.wall
    return make_budget(plan, jobs, slots, Path(plan.paths.queue()).exists()).total.wall


def _missing(plan: Plan, jobs: list[Job], logs: list[Log]) -> list[Job]:
    """Return those of the (rule, wildcards) `jobs` that have not finished with the plan's settings.

    `logs` are the logs of these jobs, as far as they exist.
    """
    settings = {
        (log.receipt.rule, *sorted(log.receipt.wildcards.items())): log.receipt.settings
        for log in logs
        if log.receipt
    }
    return [
        (rule, wildcards)
        for rule, wildcards in jobs
        if not _is_done(plan, rule, wildcards, settings.get((rule, *sorted(wildcards.items()))))
    ]


def _is_done(plan: Plan, rule: str, wildcards: Wildcards, used: str | None) -> bool:
    """Tell whether the job of `rule` with these wildcards has finished with the plan's settings.

    `used` is the hash of the settings that its log says it last finished with, or None if it never
    did. The jobs that make the short FFTs are judged by their files instead, and a download counts
    as done once its data are in those files.
    """
    if rule == "manifest":
        return store_is_current(plan, **wildcards)
    if rule in ("download", "sfdb"):
        # The files of a download are deleted once they are in the store.
        waiting = rule == "download" and Path(plan.paths.download(**wildcards)).is_dir()
        fetched = waiting and used == _settings_digest(plan, rule, wildcards)
        return fetched or stretch_is_current(plan, **wildcards)
    if used and wildcards and redo_requests(plan) and hasattr(plan.paths, rule):
        return STAGES[rule].is_current(plan, **wildcards)
    return used is not None and _settings_digest(plan, rule, wildcards) in (used, None)


def _settings_digest(plan: Plan, rule: str, wildcards: Wildcards) -> str | None:
    """Return a hash of the settings that a job's result depends on, or None for a user's rule."""
    return digest(job_settings(plan, rule, wildcards)) if rule in STAGES else None


def _own_logs(plan: Plan, band: str | None) -> list[Log]:
    """Return the logs of the band with this label, or with None those of the jobs of no band.

    The logs of unfinished jobs that another configuration started are left out.
    """
    return [
        log
        for log in read_logs(plan.paths, band)
        if not (job := log.start)
        or (
            not misfit(plan, job.rule, job.wildcards)
            and _settings_digest(plan, job.rule, job.wildcards) in (job.settings, None)
        )
    ]


def _failures(band: str | None, logs: list[Log], running: bool) -> list[Failure]:
    """Return a `Failure` of this `band` for each of the `logs` that holds an error.

    If none does and the workflow is not `running`, each unfinished job counts as failed by
    interruption.
    """
    explained = [Failure(band, log.error, log.path) for log in logs if log.error]
    if explained or running:
        return explained
    return [Failure(band, _INTERRUPTED, log.path) for log in logs if not log.receipt]
