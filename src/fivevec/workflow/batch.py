"""The job that stores a batch of stretches, one after another, and resumes where it stopped."""

import resource
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fivevec.errors import InputError
from fivevec.files import damage_mark, remove_partials, write_text
from fivevec.logs import Receipt, write_receipt
from fivevec.plan import Plan, digest
from fivevec.plan.backlog import write_time
from fivevec.stages.batches import due_in, only_fetches
from fivevec.stages.listed import STAGES
from fivevec.stages.provenance import check_side_files, origin
from fivevec.stages.store import transform_stretch
from fivevec.stages.stored import download_is_usable, stretch_is_current
from fivevec.workflow.job import Job, describe_os_error, log, peak_memory

# A job ends once the server has failed this many stretches in a row. Margin: fewer would let a bad
# file hold up the stretches after it, and more would go on asking a server that is down.
_MOST_UNSERVED = 3

# An unfinished file in a shared store is deleted once it has not changed for so long. Margin: a
# stretch takes a minute to write, but a scheduler may suspend its job.
_ABANDONED_SECONDS = 2 * 86_400


def store_batch(job: Job) -> None:
    """Write the short FFTs that are missing or out of date in a job's batch of stretches.

    A stretch is 65,536 s of one detector. In the rule `download`, each is first fetched from GWOSC,
    and its raw files are deleted before the next. A stretch that fails does not stop the others,
    but the job fails in the end. A repeated job skips what is finished. This step holds no physics;
    it calls `transform_stretch`, and the batches are defined in `fivevec.stages.batches`.

    Parameters
    ----------
    job : Job
        A job with the wildcards `detector` and `batch`.

    Returns
    -------
    None
        The stretches are in the store, and the job's output is an empty file that says so.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     steps.store_batch(job)
    """
    from fivevec.data.download.retry import ServerError

    plan, detector = job.plan, job.wildcards.detector
    if only_fetches(plan, job.rule, {"detector": detector, "batch": job.wildcards.batch}):
        _fetch(job, int(job.wildcards.batch.partition("-")[0]), patient=True)
    causes: list[str] = []
    unserved = 0
    for start in _unfinished(plan, detector, job.wildcards.batch):
        check_side_files(plan)
        if plan.shares_store and _is_sound(plan, detector, start):
            continue  # Another run has added it meanwhile.
        failed_before = len(causes)
        try:
            if job.rule == "download":
                _fetch(job, start, patient=not unserved)
            unserved = 0
            _transform(job, start)
        except InputError as error:
            unserved = unserved + 1 if isinstance(error, ServerError) else 0
            causes.append(str(error))
        except OSError as error:
            causes.append(describe_os_error(error, plan.stretch_file(detector, start)))
        except Exception as error:
            log.exception("%s: %s", type(error).__name__, error)
            causes.append(f"{plan.stretch_file(detector, start)}: {type(error).__name__}: {error}")
        for cause in causes[failed_before:]:
            log.error("%s", cause)
        if unserved == _MOST_UNSERVED:
            break
    if causes:
        more = f" (the log has all {len(causes)} stretches that failed)" if causes[1:] else ""
        raise InputError(causes[0] + more)
    write_text(job.output[0], "")


def _unfinished(plan: Plan, detector: str, batch: str) -> list[int]:
    """Return the GPS starts of a batch's stretches that are still to be written, in working order.

    A stretch that an earlier attempt left half done comes last. So one that kills its job, as by
    taking too much memory, holds up no other for good.
    """
    found = plan.backlog.due[detector] if plan.backlog else {}
    starts = [
        start
        for start in due_in(plan, detector, batch)
        if write_time(plan.stretch_file(detector, start)) == found.get(start)
        or not stretch_is_current(plan, detector, str(start))
    ]
    store = Path(plan.paths.store(detector))
    begun = {path.name.split(".")[1] for path in store.glob(".*.partial")}
    fetched = {start: Path(f"{plan.paths.download(detector, start)}.partial") for start in starts}
    return sorted(starts, key=lambda start: str(start) in begun or fetched[start].exists())


def _fetch(job: Job, start: int, patient: bool) -> None:
    """Download the strain of the stretch at GPS `start`, unless all of it is on disk already.

    A server that is down is waited for only if the job is still `patient`.
    """
    from fivevec.data.download.transfer import download

    plan, detector, data = job.plan, job.wildcards.detector, job.plan.config.data
    folder = Path(plan.paths.download(detector, start))
    if download_is_usable(plan, detector, start):
        return
    if folder.is_dir() and plan.backlog and (detector, start) in plan.backlog.refetch:
        shutil.rmtree(folder)
    if not patient:
        data = data.model_copy(update={"download": data.download.model_copy(update={"outage": 0})})
    span, keep = plan.config.span, plan.archive(detector).keep_in(start)
    with _recorded(job, "download", start, folder):
        download(folder, detector, data, keep, (span.start, span.end))


def _transform(job: Job, start: int) -> None:
    """Write the short FFTs of the stretch at GPS `start`, and delete the job's own download."""
    plan, detector = job.plan, job.wildcards.detector
    source, path = plan.archive(detector), plan.stretch_file(detector, start)
    if start not in source.stretches:
        raise InputError(f"data.files.{detector}: the files of {path} have gone; run again")
    folder, files = plan.paths.download(detector, start), source.stretches[start].files
    inputs = [folder] if source.downloaded else [str(file.path) for file in files]
    provenance = {"rule": "sfdb", "inputs": inputs, "settings": source.settings(start)}
    log.info("Storing %s", path)
    with _recorded(job, "sfdb", start, Path(path)), _place_for(plan, detector, start) as place:
        transform_stretch(plan, detector, start, inputs)(place, provenance=provenance)
    damage_mark(path).unlink(missing_ok=True)
    keep = plan.backlog.keeps(detector, start) if plan.backlog else plan.config.data.download.keep
    if job.rule == "download" and not keep:
        shutil.rmtree(folder)


def _is_sound(plan: Plan, detector: str, start: int) -> bool:
    """Tell whether the stretch at GPS `start` is stored as the search needs it, and undamaged."""
    damaged = damage_mark(plan.stretch_file(detector, start)).exists()
    return not damaged and stretch_is_current(plan, detector, str(start))


@contextmanager
def _place_for(plan: Plan, detector: str, start: int) -> Iterator[Path]:
    """Yield the path to write the stretch at GPS `start` to, and clear what killed jobs left.

    In a shared store, another run may be writing the same stretch. So each writes to a name of its
    own, and only the first to finish gives its file the final one.
    """
    path = Path(plan.stretch_file(detector, start))
    if not plan.shares_store:
        remove_partials(path)
        yield path
        return
    for partial in path.parent.glob(".*.partial"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                partial.unlink()
    own = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield own
        if not _is_sound(plan, detector, start):
            own.replace(path)
    finally:
        own.unlink(missing_ok=True)


@contextmanager
def _recorded(job: Job, rule: str, start: int, output: Path) -> Iterator[None]:
    """Write what the block cost into the log of the stretch at GPS `start`, if the block succeeds.

    The block does the work of `rule` for that stretch, and writes the file or folder `output`. The
    status and the calibration of the budget read these logs, so they do not depend on the batches.
    """
    wildcards = {"detector": job.wildcards.detector, "stretch": str(start)}
    settings = STAGES[rule].settings(job.plan, **wildcards)
    cpu, wall = _cpu_seconds(), time.monotonic()
    yield
    files = output.iterdir() if output.is_dir() else [output]
    receipt = Receipt(
        rule=rule,
        wildcards=wildcards,
        settings=digest(settings),
        origin=origin(settings, ()),
        cpu=round(_cpu_seconds() - cpu, 3),
        wall=round(time.monotonic() - wall, 3),
        memory=peak_memory(),
        requested=job.requested,
        written=sum(file.stat().st_size for file in files),
    )
    write_receipt(job.plan.paths.log(f"{rule}/{wildcards['detector']}-{start}"), receipt)


def _cpu_seconds() -> float:
    """Return the CPU seconds that this process and its finished children have used so far."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)
