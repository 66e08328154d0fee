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

from fivevec.paths import Paths

FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")

_STARTED, _FINISHED = " started: ", " finished: "
_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)", re.MULTILINE)


@dataclass(frozen=True)
class Start:
    """A job that has begun, with the digest of its `settings`."""

    rule: str
    wildcards: dict[str, str]
    settings: str

    def __str__(self) -> str:
        return f"{self.rule}{_STARTED}{json.dumps(asdict(self))}"


@dataclass(frozen=True)
class Receipt:
    """A finished job.

    `settings` is a digest, and `origin` one that covers the inputs too. `cpu` and `wall` are
    seconds, the first with Python's start-up. `memory` (at its peak), `requested` (memory) and
    `written` are bytes. A job that writes tables `expects` certain others beside them.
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

    def __str__(self) -> str:
        return f"{self.rule}{_FINISHED}{json.dumps(asdict(self))}"


@dataclass(frozen=True)
class Log:
    """A log with a `receipt`, or the `error` that ended its job, or neither if it has not ended.

    A finished job has the time when it `ended`, as text that sorts. Any other may have a `start`.
    """

    path: Path
    receipt: Receipt | None = None
    error: str | None = None
    start: Start | None = None
    ended: str = ""


def read_log(path: str | Path) -> Log | None:
    """Return what a log says, or None if its job has not started."""
    path = Path(path)
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None
    try:
        opening, _, values = text.rstrip().rpartition("\n")[2].partition(_FINISHED)
        return Log(path, Receipt(**json.loads(values)), ended=opening.partition(" INFO")[0])
    except (TypeError, ValueError):
        errors = _ERROR.findall(text)
        return Log(path, error=errors[-1] if errors else None, start=_start(text))


def _start(text: str) -> Start | None:
    if _FINISHED in text:
        return None  # The error is that of a later job, which never got to open the log.
    try:
        return Start(**json.loads(text.partition("\n")[0].partition(_STARTED)[2]))
    except (TypeError, ValueError):
        return None


def read_logs(paths: Paths, band: str | None = None) -> Iterator[Log]:
    """Yield the logs of one band, or those that belong to no band."""
    folder = Path(paths.log("any") if band is None else paths.band_log("any", band)).parent
    return filter(None, map(read_log, sorted(folder.rglob("*.log"))))


def add_error(path: str | Path, message: str) -> None:
    """End the log of a job that could not say itself why it failed."""
    record = logging.LogRecord("", logging.ERROR, "", 0, " ".join(message.split()), None, None)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("a", encoding="utf-8") as file:
        file.write(f"{FORMAT.format(record)}\n")
