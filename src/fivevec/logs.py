"""What a job's log says of it: whether it finished or why not, and what it cost.

The first line of a job's log holds its `Start`, and the last, once it has finished, its `Receipt`.
Both are JSON.
"""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fivevec.files import write_text
from fivevec.paths import Paths

FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")

#: What a warning holds between the cause of a failed download and the seconds until the next try.
TRYING_AGAIN = "; trying again in "

_STARTED, _FINISHED = " started: ", " finished: "
_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)", re.MULTILINE)
_WAITING = re.compile(rf"^\S+ \S+ WARNING (.*){TRYING_AGAIN}.*\n\Z", re.MULTILINE)


@dataclass(frozen=True)
class Start:
    """The first line of a job's log: its rule, its wildcards and the digest of its `settings`."""

    rule: str
    wildcards: dict[str, str]
    settings: str

    def __str__(self) -> str:
        """Return the first line of a job's log: the rule, `started:` and the fields as JSON."""
        return f"{self.rule}{_STARTED}{json.dumps(asdict(self))}"


@dataclass(frozen=True)
class Receipt:
    """The last line of a finished job's log: which job it was, and what it cost.

    `settings` is the digest of the job's settings, and `origin` the digest of those together with
    its input files' names. `cpu` and `wall` are seconds; `cpu` includes Python's start-up. The peak
    `memory` and the `requested` memory are bytes. So are `written`, the size of the rule's outputs,
    by which a damaged table is noticed, and `in_folders`, that of the figures or posteriors that
    the job leaves beside them. A job that writes summary tables records in `expects` what its
    configuration expects of all the tables (see `workflow.leftover_tables.expectations`).
    """

    rule: str
    wildcards: dict[str, str]
    settings: str
    origin: str
    cpu: float
    wall: float
    memory: int
    requested: int
    written: int
    expects: dict[str, Any] | None = None
    in_folders: int = 0

    def __str__(self) -> str:
        """Return the last line of a job's log: the rule, `finished:` and the fields as JSON."""
        return f"{self.rule}{_FINISHED}{json.dumps(asdict(self))}"


@dataclass(frozen=True)
class Log:
    """What the log file at `path` says of its job.

    A finished job has a `receipt`, and the time when it `ended`, as text that sorts by time. A
    failed job has the message of its last `error`. A job that is running, or was killed, has
    neither. An unfinished job has its `start`, if the log's first line can be read. If it is
    between two tries of a download, `waiting` has the address and the cause.
    """

    path: Path
    receipt: Receipt | None = None
    error: str | None = None
    start: Start | None = None
    ended: str = ""
    waiting: str | None = None


def read_log(path: str | Path) -> Log | None:
    """Return what a log file says of its job, or None if there is no such file.

    A finished job has a `receipt` with its costs, and the time when it `ended`. Any other has its
    `start` and the message of its last `error`, as far as the log holds them.
    """
    path = Path(path)
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        opening, _, values = text.rstrip().rpartition("\n")[2].partition(_FINISHED)
        return Log(path, Receipt(**json.loads(values)), ended=opening.partition(" INFO")[0])
    except (TypeError, ValueError):
        errors, waits = _ERROR.findall(text), _WAITING.search(text)
        error, waiting = errors[-1] if errors else None, waits[1] if waits else None
        return Log(path, error=error, start=_parse_start(text), waiting=waiting)


def _parse_start(text: str) -> Start | None:
    """Return the rule, wildcards and hash of settings in the first line of a job's log.

    The result is None if that line is unreadable, or belongs to an earlier job that finished.
    """
    if _FINISHED in text:
        return None  # The error is that of a later job, which never got to open the log.
    try:
        return Start(**json.loads(text.partition("\n")[0].partition(_STARTED)[2]))
    except (TypeError, ValueError):
        return None


def read_logs(paths: Paths, band: str | None = None) -> Iterator[Log]:
    """Yield the parsed log of each job of the band with the label `band`, in order of path.

    If `band` is None, the logs are those of the jobs that belong to no band.
    """
    folder = Path(paths.log("any") if band is None else paths.band_log("any", band)).parent
    return filter(None, map(read_log, sorted(folder.rglob("*.log"))))


def add_error(path: str | Path, message: str) -> None:
    """Append an error line to the log at `path`, for a job that could not write its own."""
    record = logging.LogRecord("", logging.ERROR, "", 0, " ".join(message.split()), None, None)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("a", encoding="utf-8") as file:
        file.write(f"{FORMAT.format(record)}\n")


def write_receipt(path: str | Path, receipt: Receipt) -> None:
    """Write a log that holds only a `receipt`, for work that was a part of a longer job."""
    record = logging.LogRecord("", logging.INFO, "", 0, str(receipt), None, None)
    write_text(path, f"{FORMAT.format(record)}\n")
