"""What fivevec needs of a cluster's scheduler, be it Slurm or HTCondor."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

#: `lost` is an end that was no fault of the job's, and a `held` job may still be released.
JobState = Literal["queued", "running", "held", "done", "failed", "lost"]

#: A `busy` scheduler will take the job later, and an `unknown` refusal may pass too. Waiting
#: cannot mend the `size` of one job, or wrong `settings`.
RefusalKind = Literal["busy", "unknown", "size", "settings"]

#: A queued job awaits its `turn`, or is kept back by a `limit` on its user or account. A `blocked`
#: job starts only if something changes that need not, and some jobs can `never` start.
WaitKind = Literal["turn", "limit", "unknown", "blocked", "never"]

#: What a job asks a scheduler for.
Size = Literal["memory", "disk", "time", "cores"]

#: Where messages send the user for a site's settings.
PROFILE = "under default-resources in the profile"


@dataclass(frozen=True)
class Origin:
    """The `key` by which a user can set one size of a job, such as `cluster.memory.veto`.

    `chosen` tells whether the user has set it. Otherwise the size is the cost model's. A job that
    is one of the parts of a scan is `in_parts`: its length then follows from `job_minutes`.
    """

    key: str
    chosen: bool = False
    in_parts: bool = False


@dataclass(frozen=True)
class Request:
    """What one cluster job is to run, and what it asks the scheduler for.

    It runs the shell `command` on `threads` cores with Snakemake's `resources`, such as `mem_mb`.
    `bands` are the labels of the bands that it works on. If it runs out of memory, disk or time, it
    has so many `retries` with more. Messages name the `origins` of its sizes, and say which sizes
    were `raised` after a failure.
    """

    name: str
    command: str
    threads: int = 1
    resources: Mapping[str, Any] = field(default_factory=dict)
    bands: tuple[str, ...] = ()
    retries: int = 2
    origins: Mapping[Size, Origin] = field(default_factory=dict)
    raised: frozenset[Size] = frozenset()

    def __str__(self) -> str:
        """Return the job's name for a message, with any of its bands that the name leaves out."""
        return ", ".join([self.name, *(f"band {b}" for b in self.bands if b not in self.name)])


@dataclass(frozen=True)
class Seen:
    """The `state` in which the scheduler shows a job, and the scheduler's own `words` for it.

    A failed job may be known to have run out of one size, `ran_out`. Slurm also gives the `reason`
    for which a job is pending, and its `partition`.
    """

    state: JobState
    words: str = ""
    ran_out: Size | None = None
    reason: str = ""
    partition: str = ""


@dataclass(frozen=True)
class Limit:
    """What a scheduler tells of the limit that a job is too large for.

    `size` is what it complains of, if it says so. `largest` is the most that a `place`, such as a
    partition, allows of each size, in MB, minutes or cores. `elsewhere` is a clause that says how
    to reach a place that may allow more.
    """

    size: Size | None = None
    largest: Mapping[Size, float] = field(default_factory=dict)
    place: str = ""
    elsewhere: str = ""


@dataclass(frozen=True)
class Obstacle:
    """What a queued job waits for: the `kind` of wait, `words` for it, and `advice` to the user.

    A job that is too large has the `limit` that it exceeds, from which the advice is worked out.
    """

    kind: WaitKind
    words: str
    advice: str = ""
    limit: Limit | None = None


class SchedulerError(Exception):
    """The scheduler refused a call, or did not answer. `kind` tells whether waiting may help."""

    def __init__(self, words: str, kind: RefusalKind = "unknown", advice: str = "") -> None:
        """Make a one-line message of the scheduler's own `words`, and `advice` to the user.

        `kind` tells whether waiting may help: it may for `busy` and `unknown`, but not for the
        `size` of one job or wrong `settings`. A refusal for size that comes without advice has a
        `limit`, from which the advice is worked out.
        """
        self.words, self.kind, self.advice = " ".join(words.split()).rstrip("."), kind, advice
        self.limit = Limit() if kind == "size" and not advice else None
        super().__init__(self.words + (f". {advice}" if advice else ""))


def refusal(words: str, known: Sequence[tuple[str, RefusalKind, str]]) -> SchedulerError:
    """Return the `SchedulerError` for a scheduler's error message, `words`.

    The first (regular expression, kind, advice) in `known` that matches gives the kind and the
    advice. Without a match the kind is `unknown`.
    """
    for pattern, kind, advice in known:
        if re.search(pattern, words, re.IGNORECASE):
            return SchedulerError(words, kind, advice)
    return SchedulerError(words)


class Queue(Protocol):
    """A scheduler's queue, narrowed to one run's jobs. Any method may raise `SchedulerError`."""

    #: The scheduler's name, and the arguments that open this queue again.
    title: str
    address: dict[str, Any]

    def submit(self, request: Request, command: list[str], log: Path) -> str:
        """Submit `command` with the request's name and resources, and return the new job's id.

        `log` is the file for what the job prints.
        """

    def look(self) -> dict[str, Seen]:
        """Return the state of each of the run's jobs that the scheduler still lists, by job id."""

    def fate(self, job: str) -> Seen | None:
        """Return how the job with this id ended, once it has left the queue, or None if unknown."""

    def obstacle(self, job: str, seen: Seen, request: Request) -> Obstacle | None:
        """Return what the queued job with this id waits for, or None if it has left the queue.

        `seen` is the state in which the scheduler last showed it, and `request` what it asks for.
        """

    def cancel(self, jobs: Collection[str]) -> None:
        """Take the jobs with these ids out of the queue."""
