"""Seeing jobs through a queue, whatever the scheduler does to them.

Only a job's own failure is reported. A refused submission is waited out, and a job that was
preempted, cancelled or forgotten is submitted again as it was. Every wait has an end.
"""

import itertools
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fivevec.cluster.queue import Queue, Request, SchedulerError, Seen
from fivevec.cluster.script import Ticket
from fivevec.errors import InputError

_OVERRUN = re.compile(r".*(exceeded memory limit|oom.kill|DUE TO TIME LIMIT).*", re.IGNORECASE)
_TELLING = re.compile(r"fivevec: the worker.*|No module named.*|Missing files after.*")

# The pause after a refusal starts at a second, and grows by this factor up to the longest.
_GROWTH, _LONGEST_PAUSE = 1.3, 300


@dataclass(frozen=True)
class Patience:
    """How many seconds each thing is waited for.

    The queue is looked at every `poll`. A new file may take `latency` to show on another host. A
    job is `held` before it is submitted again, and queued for `idle` before the reason is sought;
    with an obstacle, it fails once it has been `blocked`. A scheduler may be `busy` or silent, or
    refuse for an `unknown` reason. A job may be lost `losses` times before that is a failure.
    """

    poll: float = 10
    latency: float = 60
    held: float = 120
    idle: float = 120
    blocked: float = 6 * 3600
    busy: float = 48 * 3600
    unknown: float = 600
    losses: int = 10


@dataclass(eq=False)
class Task:
    """A request on its way, for an `owner`. Without an `id` it is still to be submitted.

    It was last `seen` in a state that began at `since`, and has had an obstacle since `blocked`.
    Once it has ended, `error` says why, or is empty, and `log` names what it printed.
    """

    request: Request
    owner: Any = None
    id: str | None = None
    ticket: Ticket | None = None
    seen: Seen | None = None
    since: float = 0.0
    blocked: float = math.inf
    losses: int = 0
    error: str | None = None
    log: Path | None = None


@dataclass
class Dispatcher:
    """The `tasks` of one run, whose files lie in `folder`. `tell` takes what the user should know.

    `step` raises an `InputError` when the run cannot go on.
    """

    queue: Queue
    folder: Path
    tell: Callable[[str], None]
    patience: Patience = field(default_factory=Patience)
    variables: Mapping[str, str] = field(default_factory=dict)
    keep_logs: bool = False
    clock: Callable[[], float] = time.monotonic
    tasks: list[Task] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._numbers = itertools.count(1)
        self._refusals, self._refused_since, self._send_at = 0, math.inf, 0.0
        self._answered = self._looked = self.clock()
        self._told: dict[str, float] = {}
        self._obstacles: dict[str, tuple[float, str | None]] = {}
        self._unwanted: set[str] = set()
        self._known: set[str] = set()
        self._may_cancel = True
        self.folder.mkdir(parents=True, exist_ok=True)

    def step(self) -> list[Task]:
        """Do what is due, and return the tasks that have ended."""
        reported = {path.stem for path in self.folder.glob("*.exit")}
        for task, ticket in self._submitted():
            if ticket.stem.name in reported and ticket.status() == 0:
                self._end(task, "")
        if self.clock() >= self._looked + self.patience.poll:
            self._look()
        self._remove_unwanted()
        self._send()
        ended = [task for task in self.tasks if task.error is not None]
        self.tasks = [task for task in self.tasks if task.error is None]
        return ended

    def cancel(self) -> None:
        """Take all jobs out of the queue."""
        for task, _ in self._submitted():
            self._withdraw(task)
        self.tasks, self._may_cancel = [], True
        self._remove_unwanted()
        if self._unwanted:
            self.tell(f"these jobs may still be in the queue: {' '.join(sorted(self._unwanted))}")

    def _submitted(self) -> Iterator[tuple[Task, Ticket]]:
        return ((task, task.ticket) for task in self.tasks if task.ticket)

    def _send(self) -> None:
        for task in self.tasks:
            if task.ticket or task.error is not None or self.clock() < self._send_at:
                continue
            name = re.sub(r"[^\w-]", "_", task.request.name)[:100]
            ticket = Ticket(self.folder / f"{name}-{next(self._numbers)}")
            ticket.write(task.request.command, self.variables)
            try:
                launcher = ticket.launcher(self.patience.latency)
                task.id = self.queue.submit(task.request, launcher, ticket.log)
            except SchedulerError as error:
                ticket.discard(log=False)
                self._refused(task, error)
                continue
            task.ticket, task.seen, task.since = ticket, Seen("queued"), self.clock()
            task.blocked = math.inf
            self._known.add(task.id)
            self._refusals, self._refused_since = 0, math.inf

    def _refused(self, task: Task, error: SchedulerError) -> None:
        words, now = f"{self.queue.title} refused a job: {error}", self.clock()
        if error.kind == "size":
            task.error = words
            return
        # While jobs of ours hold the queue, it may rightly be full for as long as they last.
        waiting = error.kind == "busy" and any(self._submitted())
        self._refused_since = now if waiting else min(self._refused_since, now)
        allowed = self.patience.busy if error.kind == "busy" else self.patience.unknown
        if error.kind == "settings" or now - self._refused_since > allowed:
            raise InputError(words)
        self._send_at = now + min(_GROWTH ** min(self._refusals, 99), _LONGEST_PAUSE)
        self._refusals += 1
        self._tell_seldom(f"{words}. Trying again, with growing pauses")

    def _look(self) -> None:
        self._looked, self._may_cancel = self.clock(), False
        try:
            listed = self.queue.look() if any(self._submitted()) else {}
        except SchedulerError as error:
            words = f"{self.queue.title} does not list its jobs: {error}"
            if self._looked - self._answered > self.patience.busy:
                raise InputError(words) from None
            self._tell_seldom(f"{words}. Still waiting")
            return
        self._answered, self._may_cancel = self._looked, True
        # A scheduler may take a job, and fail to say so. That one has been submitted again.
        self._unwanted |= listed.keys() - self._known
        self._known |= listed.keys()
        for task, ticket in self._submitted():
            seen = listed.get(str(task.id))
            if (seen and seen.state) != (task.seen and task.seen.state):
                task.since, task.blocked = self._looked, math.inf
            task.seen = seen
            self._judge(task, ticket, seen or self._fate(task, ticket), self._looked - task.since)

    def _fate(self, task: Task, ticket: Ticket) -> Seen | None:
        """Return how a job ended that is no longer listed."""
        with suppress(SchedulerError):
            if ticket.status() != 0 and (known := self.queue.fate(str(task.id))):
                return known
        if (status := ticket.status()) is None:
            return None
        return Seen("failed" if status else "done", f"ended with status {status}")

    def _judge(self, task: Task, ticket: Ticket, seen: Seen | None, waited: float) -> None:
        if seen is None:
            if waited >= self.patience.latency:
                self._lose(task, ticket, "no longer in the queue")
        elif seen.state == "done":
            self._end(task, "")
        elif seen.state == "failed":
            self._fail(task, ticket, seen.words)
        elif seen.state == "lost" or (seen.state == "held" and waited >= self.patience.held):
            self._lose(task, ticket, seen.words)
        elif seen.state == "queued" and waited >= self.patience.idle:
            cause = self._obstacle(task, seen)
            task.blocked = min(task.blocked, self._looked) if cause else math.inf
            if self._looked - task.blocked >= self.patience.blocked:
                self._fail(task, ticket, f"it cannot start: {cause}", started=False)
            elif cause:
                self._tell_seldom(f"a job cannot start: {cause}")

    def _obstacle(self, task: Task, seen: Seen) -> str | None:
        """Ask once in a while for each kind of request, as a pool has thousands of machines."""
        resources = task.request.resources
        kind = repr([seen, *(resources.get(key) for key in ("mem_mb", "requirements"))])
        asked, cause = self._obstacles.get(kind, (-math.inf, None))
        if self._looked - asked >= 5 * self.patience.idle:
            with suppress(SchedulerError):
                cause = self.queue.obstacle(str(task.id), seen)
            self._obstacles[kind] = self._looked, cause
        return cause

    def _lose(self, task: Task, ticket: Ticket, words: str) -> None:
        task.losses += 1
        if _OVERRUN.search(ticket.printed() or "") or task.losses > self.patience.losses:
            self._fail(task, ticket, words, started=False)
        else:
            self.tell(f"{self._name(task)} is submitted again as it was: {words}")
            self._withdraw(task)

    def _fail(self, task: Task, ticket: Ticket, words: str, started: bool = True) -> None:
        printed = ticket.printed()
        if printed is None and started:
            words += f". The worker wrote no log, so it may not see {Path.cwd()}"
        elif found := _OVERRUN.search(printed or "") or _TELLING.search(printed or ""):
            words += f". {found[0].removeprefix('fivevec: ')}"
        task.log = None if printed is None else ticket.log
        self._end(task, f"{self._name(task)}: {words}")

    def _end(self, task: Task, error: str) -> None:
        task.error = error
        if error:
            self._withdraw(task)
        elif task.ticket:
            task.ticket.discard(log=not self.keep_logs)
            task.ticket = None
        self._send_at = min(self._send_at, self.clock() + 1)  # There is room again.

    def _withdraw(self, task: Task) -> None:
        if task.ticket:
            task.ticket.discard(log=False)
            self._unwanted.add(str(task.id))
        task.id = task.ticket = task.seen = None

    def _remove_unwanted(self) -> None:
        if self._unwanted and self._may_cancel:
            try:
                self.queue.cancel(self._unwanted)
                self._unwanted = set()
            except SchedulerError:
                self._may_cancel = False  # Not before the scheduler has answered again.

    def _name(self, task: Task) -> str:
        return f"{self.queue.title} job {task.id} ({task.request.name})"

    def _tell_seldom(self, message: str) -> None:
        if self.clock() - self._told.get(message, -math.inf) > 3600:
            self._told[message] = self.clock()
            self.tell(message)
