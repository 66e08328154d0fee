"""What a job's log says of it: whether it finished or why not, and what it cost.

The last line of a finished job's log is its `Receipt`, as JSON.
"""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from fivevec.paths import Paths

FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")

_FINISHED = " finished: "
_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)", re.MULTILINE)


@dataclass(frozen=True)
class Receipt:
    """A finished job.

    `settings` is a digest, and `origin` one that covers the inputs too. `cpu` and `wall` are
    seconds, the first with Python's start-up. `memory` (at its peak), `requested` (memory) and
    `written` are bytes.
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

    def __str__(self) -> str:
        return f"{self.rule}{_FINISHED}{json.dumps(asdict(self))}"


@dataclass(frozen=True)
class Log:
    """A log with a `receipt`, or the `error` that ended its job, or neither if it has not ended."""

    path: Path
    receipt: Receipt | None = None
    error: str | None = None


def read_log(path: str | Path) -> Log | None:
    """Return what a log says, or None if its job has not started."""
    path = Path(path)
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None
    try:
        values = json.loads(text.rstrip().rpartition("\n")[2].partition(_FINISHED)[2])
        return Log(path, Receipt(**values))
    except (TypeError, ValueError):
        errors = _ERROR.findall(text)
        return Log(path, error=errors[-1] if errors else None)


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
