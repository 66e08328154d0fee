"""What fivevec needs of a scheduler."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

#: `lost` is an end that was no fault of the job's, and `held` may still be released.
JobState = Literal["queued", "running", "held", "done", "failed", "lost"]

#: A `busy` scheduler will take the job later, and an `unknown` refusal may pass too. Waiting
#: cannot mend the `size` of one job, or the `settings` of all.
RefusalKind = Literal["busy", "unknown", "size", "settings"]


@dataclass(frozen=True)
class Request:
    """A shell `command` with its name, its cores and Snakemake's resources, and its `bands`."""

    name: str
    command: str
    threads: int = 1
    resources: Mapping[str, Any] = field(default_factory=dict)
    bands: tuple[str, ...] = ()


@dataclass(frozen=True)
class Seen:
    """A job's state, and the scheduler's words for it."""

    state: JobState
    words: str = ""


class SchedulerError(Exception):
    """The scheduler refused a call, or did not answer."""

    def __init__(self, words: str, kind: RefusalKind = "unknown", advice: str = "") -> None:
        super().__init__(" ".join(words.split()).rstrip(".") + (f". {advice}" if advice else ""))
        self.kind = kind


def refusal(words: str, known: Sequence[tuple[str, RefusalKind, str]]) -> SchedulerError:
    """Return the error of the first (pattern, kind, advice) that matches a scheduler's words."""
    for pattern, kind, advice in known:
        if re.search(pattern, words, re.IGNORECASE):
            return SchedulerError(words, kind, advice)
    return SchedulerError(words)


class Queue(Protocol):
    """The jobs of one run. Every method may raise a `SchedulerError`."""

    #: The scheduler's name, and the arguments that open this queue again.
    title: str
    address: dict[str, Any]

    def submit(self, request: Request, command: list[str], log: Path) -> str:
        """Queue a command with a request's resources, and return the job's id."""

    def look(self) -> dict[str, Seen]:
        """Return the jobs that the scheduler still lists."""

    def fate(self, job: str) -> Seen | None:
        """Return how a job ended that is no longer listed, if the scheduler knows."""

    def obstacle(self, job: str, seen: Seen) -> str | None:
        """Return why a queued job cannot start, however long it waits."""

    def cancel(self, jobs: Collection[str]) -> None:
        """Take jobs out of the queue."""
