"""HTCondor, through its Python bindings.

A job names no file to the schedd, and writes its own log. So nothing is spooled, and the schedd
need not see the working folder.
"""

import math
import re
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import classad2
import htcondor2

from fivevec.cluster.htcondor_pool import mismatch
from fivevec.cluster.queue import (
    PROFILE,
    Limit,
    Obstacle,
    RefusalKind,
    Request,
    SchedulerError,
    Seen,
    Size,
    refusal,
)

# The first row that matches counts. A refusal for size is explained from the job's request.
_REFUSALS: list[tuple[str, RefusalKind, str]] = [
    ("getenv", "settings", f"Remove getenv {PROFILE}: the jobs need none"),
    (
        "acct.?group|accounting",
        "settings",
        f"Set accounting_group and accounting_group_user {PROFILE}",
    ),
    ("parse error", "settings", f"Check the values {PROFILE}"),
    (r"request\w*\b.*\b(memory|disk|cpus|cores)|request.?(memory|disk|cpus)|duration", "size", ""),
    (
        "MAX_JOBS|maximum|too many|rate.?limit|create new cluster|connect|timed? ?out|try again|"
        "temporar|communicat|collector",
        "busy",
        "",
    ),
    ("locate|find address", "unknown", f"Check htcondor_schedd {PROFILE}"),
    ("invalid|requirement", "settings", f"Check the values {PROFILE}"),
]

# Resources that are commands of a submit description as they stand.
_COMMANDS = (
    *("accounting_group", "accounting_group_user", "requirements", "rank", "getenv", "environment"),
    *("universe", "container_image", "request_memory", "request_disk", "max_retries"),
    *("retry_until", "allowed_execute_duration", "allowed_job_duration", "request_gpus"),
)

# The words by which HTCondor and the sites' own rules name what a job ran out of.
_SIZES: dict[Size, str] = {
    "memory": "memory",
    "disk": r"disk(?! quota)|scratch space",
    "time": r"(run|wall|execution).?time|duration|time limit|failed to complete in",
}

# HTCondor's values of HoldReasonCode for a job that ran out of memory or disk, and for one that
# exceeded allowed_job_duration or allowed_execute_duration. The subcode 104 marks the disk.
_OUT_OF_RESOURCES, _OUT_OF_TIME, _DISK_SUBCODE = 34, (46, 47), 104

# The holds by a user (1) and for a failed transfer (12, 13). Their words may name any file.
_NO_OVERRUN = (1, 12, 13)

_IDLE, _REMOVED, _COMPLETED, _HELD = 1, 3, 4, 5
_FIELDS = [
    *("ClusterId", "JobStatus", "ExitCode", "ExitSignal", "RemoveReason"),
    *("HoldReason", "HoldReasonCode", "HoldReasonSubCode", "LastRemoteHost"),
]

# Margin: the seconds for which the list of a pool's machines is reused. Machines report every five
# minutes by default, so asking more often would burden the collector for little news.
_MACHINES_LAST = 300


class HTCondor:
    """The HTCondor jobs of one run, which carry its name in the attribute `FivevecRun`."""

    title = "HTCondor"

    def __init__(self, run: str, schedd: str | None = None) -> None:
        """Set up access to the jobs of the run called `run`, in the named or the default schedd.

        The schedd is not contacted yet.
        """
        self.address: dict[str, Any] = {"run": run, "schedd": schedd}
        self._ours = f"FivevecRun == {classad2.quote(run)}"
        self._named_schedd: Any = None
        self._machines: list[Any] = []
        self._machines_read = -math.inf

    def submit(self, request: Request, command: list[str], log: Path) -> str:
        """Submit `command` with the request's resources, and return the job's ClusterId.

        `log` is unused, since the job's script writes the log itself.
        """
        return self._send(description(request, command))

    def _send(self, values: dict[str, str]) -> str:
        """Submit one job of this run with the submit description `values`; return its ClusterId."""
        values = values | {"MY.FivevecRun": f'"{self.address["run"]}"'}
        with self._schedd() as schedd:
            submission = htcondor2.Submit(values)
            if not self.address["schedd"]:
                submission.issue_credentials()
            return str(schedd.submit(submission).cluster())

    def look(self) -> dict[str, Seen]:
        """Return the state of each of the run's jobs in the schedd's queue, by ClusterId."""
        with self._schedd() as schedd:
            return {
                str(ad["ClusterId"]): self._read(ad) for ad in schedd.query(self._ours, _FIELDS)
            }

    def fate(self, job: str) -> Seen | None:
        """Return how the job with this id ended, from the schedd's history, or else None."""
        with self._schedd() as schedd:
            ads = list(schedd.history(f"ClusterId == {int(job)}", _FIELDS, match=1))
        return self._read(ads[0]) if ads else None

    def _read(self, ad: Any) -> Seen:
        """Return the state of one of the run's jobs, from its ClassAd."""
        return _state(ad)

    def obstacle(self, job: str, seen: Seen, request: Request) -> Obstacle | None:
        """Return what the queued job with this id waits for, or None if it has left the queue.

        The job's own ClassAd is tried on the pool's machines, so `seen` and `request` are unused.
        """
        with self._schedd() as schedd:
            ads = schedd.query(f"ClusterId == {int(job)}")
            if time.monotonic() - self._machines_read >= _MACHINES_LAST:
                whole = "DynamicSlot =!= True"
                self._machines = htcondor2.Collector().query(htcondor2.AdType.Startd, whole)
                self._machines_read = time.monotonic()
        if not ads:
            return None
        found = mismatch(ads[0], self._machines, bool(htcondor2.param.get("FLOCK_TO")))
        return found or Obstacle(
            "turn", "the machines that match it are busy, or serve others first"
        )

    def cancel(self, jobs: Collection[str]) -> None:
        """Remove the jobs with these ClusterIds, provided that they belong to this run."""
        listed = ", ".join(str(int(job)) for job in jobs)
        with self._schedd() as schedd:
            schedd.act(
                htcondor2.JobAction.Remove, f"{self._ours} && member(ClusterId, {{{listed}}})"
            )

    @contextmanager
    def _schedd(self) -> Iterator[Any]:
        """Yield the run's schedd, and turn HTCondor's errors in the block into `SchedulerError`."""
        try:
            if self._named_schedd is None and (name := self.address["schedd"]):
                place = htcondor2.Collector().locate(htcondor2.DaemonType.Schedd, name)
                if place is None:
                    raise RuntimeError(f"Unable to locate the schedd {name}")
                self._named_schedd = htcondor2.Schedd(place)
            yield self._named_schedd or htcondor2.Schedd()
        except (htcondor2.HTCondorException, OSError, RuntimeError, ValueError) as error:
            self._named_schedd = None  # A schedd that restarts may have another address.
            raise read_refusal(str(error)) from None


def description(request: Request, command: list[str]) -> dict[str, str]:
    """Return HTCondor's submit description, as {command: value}, that runs `command` for a request.

    It asks for the request's cores, memory and disk, and transfers no files. The resources
    `htcondor_request_mem_mb` and `htcondor_request_disk_mb` go before `mem_mb` and `disk_mb`, and
    with 0 they leave that size to the site.
    """
    resources = request.resources
    quoted = (word.replace("'", "''").replace('"', '""') for word in command[1:])
    arguments = " ".join(f"'{word}'" for word in quoted).replace("$", "$(DOLLAR)")
    values = {
        "executable": command[0],
        "arguments": f'"{arguments}"',
        "batch_name": request.name,
        "request_cpus": str(request.threads),
        "initialdir": "/tmp",
        "should_transfer_files": "YES",
        "transfer_executable": "false",
        "transfer_output_files": '""',
        "MY.FileSystemDomain": classad2.quote(str(htcondor2.param.get("FILESYSTEM_DOMAIN", ""))),
        **{key: str(resources[key]) for key in _COMMANDS if resources.get(key) not in (None, "")},
    }
    for name, key in (("mem", "request_memory"), ("disk", "request_disk")):
        general = None if key in values else resources.get(f"{name}_mb")
        if megabytes := resources.get(f"htcondor_request_{name}_mb", general):
            values[key] = f"{megabytes}MB"
    return dict(_custom_attributes(resources)) | values


def _custom_attributes(resources: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield (command, value) for each line that a job's resources add to its submit description.

    A resource `classad_NAME` sets the job's attribute NAME, and `htcondor_submit_NAME` the submit
    command NAME, with `__` for a dot. Other resources yield nothing.
    """
    for key, value in resources.items():
        if key.startswith("classad_"):
            text = classad2.quote(value) if isinstance(value, str) else str(value)
            yield f"MY.{key.removeprefix('classad_')}", text
        elif key.startswith("htcondor_submit_"):
            name = key.removeprefix("htcondor_submit_").replace("__", ".")
            attribute = isinstance(value, str) and name.upper().startswith(("MY.", "+"))
            yield name, classad2.quote(value) if attribute else str(value)


def read_refusal(words: str) -> SchedulerError:
    """Return the `SchedulerError` for an error message of HTCondor."""
    error = refusal(words, _REFUSALS)
    if error.limit:
        cores = re.search("cpus|cores", words, re.IGNORECASE)
        error.limit = Limit(_named_size(words) or ("cores" if cores else None))
    return error


def _named_size(words: str) -> Size | None:
    """Return which of memory, disk and time a message names first, or None if it names none."""
    words = re.sub(r"\S+@\S+", "", words)  # A machine's name may hold any word.
    found = {size: re.search(pattern, words, re.IGNORECASE) for size, pattern in _SIZES.items()}
    places = {size: match.start() for size, match in found.items() if match}
    return min(places, key=places.__getitem__, default=None)


def _held_for(ad: Any) -> Size | None:
    """Return what a held job ran out of, from its ClassAd, or None if it is held for another cause.

    A site's own rules hold jobs with codes of their own, so there the words decide.
    """
    code, named = ad.get("HoldReasonCode"), _named_size(str(ad.get("HoldReason", "")))
    if code == _OUT_OF_RESOURCES:
        disk = ad.get("HoldReasonSubCode") == _DISK_SUBCODE or named == "disk"
        return "disk" if disk else "memory"
    if code in _OUT_OF_TIME:
        return "time"
    return None if code in _NO_OVERRUN else named


def _state(ad: Any) -> Seen:
    """Return a job's state, with HTCondor's reason, from its ClassAd.

    A job that was held or removed for its memory, disk or time counts as failed.
    """
    status = ad.get("JobStatus")
    if status == _HELD:
        size = _held_for(ad)
        return Seen("failed" if size else "held", f"held: {ad.get('HoldReason', '')}", size)
    if status == _REMOVED:
        size = _named_size(reason := str(ad.get("RemoveReason", "")))
        return Seen("failed" if size else "lost", f"removed {reason}".strip(), size)
    if status != _COMPLETED:
        return Seen("queued" if status == _IDLE else "running")
    if (code := ad.get("ExitCode")) is None:
        return Seen("failed", f"ended by signal {ad.get('ExitSignal')}")
    return Seen("failed" if code else "done", f"ended with status {code}")
