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

# The lines of a job's output that show it outgrew its requests, or that name another cause.
_OVERRUN = re.compile(r".*(exceeded memory limit|oom.kill|DUE TO TIME LIMIT).*", re.IGNORECASE)
_KNOWN_CAUSE = re.compile(r"fivevec: the worker.*|No module named.*|Missing files after.*")

# Margins: the pause after a refusal starts at a second, and grows by this factor up to the longest,
# in seconds. Shorter pauses would burden a busy scheduler, and longer ones leave places unused.
_GROWTH, _LONGEST_PAUSE = 1.3, 300


@dataclass(frozen=True)
class Patience:
    """How long a `Dispatcher` waits for each thing, in seconds.

    The queue is read every `poll`. A new file may take `latency` to show on another host. A job may
    be `held` for so long before it is submitted again, and queued for `idle` before the reason is
    sought. If it can never start, it fails once it has been `blocked` for so long. A scheduler may
    be `busy` or silent, or refuse for an `unknown` reason, for so long before the run stops.
    `losses` is a count: how often a job is submitted again after being lost.

    All are margins, chosen and not measured. Smaller values give up on a cluster that would have
    recovered, and larger ones only delay the message.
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
    """One `request` on its way through the queue, over however many submissions it takes.

    `owner` is Snakemake's record of the job. While it is submitted, the task has the scheduler's
    `id` and a `ticket` of files. It was last `seen` in a state that began at the time `since`, and
    has been unable to start since the time `blocked`. Once it has ended, `error` says why, or is
    empty after a success. After a failure, `log` is the file with what it printed, and `retry`
    tells whether another attempt could help. A task with an `own_ticket` uses that for every
    submission, in place of a new script.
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
    own_ticket: Ticket | None = None
    retry: bool = True


@dataclass
class Dispatcher:
    """Submits the `tasks` of one run to a `queue`, and watches them until each has ended.

    The jobs' scripts and logs lie in `folder`, and the logs of successful jobs stay only with
    `keep_logs`. Each job gets the environment `variables`. `tell` is called with each message for
    the user.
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
        """Create the folder for the jobs' scripts and logs, and start timers and records."""
        self._numbers = itertools.count(1)
        self._refusals, self._refused_since, self._send_at = 0, math.inf, 0.0
        self._answered = self._polled = self.clock()
        self._told: dict[str, float] = {}
        self._obstacles: dict[str, tuple[float, str | None]] = {}
        self._unwanted: set[str] = set()
        self._known: set[str] = set()
        self._may_cancel = True
        self.folder.mkdir(parents=True, exist_ok=True)

    def step(self) -> list[Task]:
        """Check on the submitted jobs, submit the waiting ones, and return the tasks that ended.

        A task is one piece of work, over all its submissions. An ended one leaves `tasks`, and has
        an `error` that is empty after a success. Call this often: it asks the scheduler only when
        that is due. Raises an `InputError` when the run cannot go on.
        """
        reported = {path.stem for path in self.folder.glob("*.exit")}
        for task, ticket in self._submitted():
            if ticket.stem.name in reported and ticket.status() == 0:
                self._end(task, "")
        if self.clock() >= self._polled + self.patience.poll:
            self._poll_queue()
        self._remove_unwanted()
        self._submit_waiting()
        ended = [task for task in self.tasks if task.error is not None]
        self.tasks = [task for task in self.tasks if task.error is None]
        return ended

    def adopt(self, task: Task, job: str) -> None:
        """Watch a task that has its `own_ticket`, and that an earlier run submitted as `job`."""
        task.id, task.ticket, task.since = job, task.own_ticket, self.clock()
        self._known.add(job)
        self.tasks.append(task)

    def cancel(self) -> None:
        """Take all of the run's jobs out of the queue, and tell the user of any that may remain."""
        for task, _ in self._submitted():
            self._withdraw(task)
        self.tasks, self._may_cancel = [], True
        self._remove_unwanted()
        if self._unwanted:
            self.tell(f"these jobs may still be in the queue: {' '.join(sorted(self._unwanted))}")

    def _submitted(self) -> Iterator[tuple[Task, Ticket]]:
        """Yield (task, ticket) for each task that now has a job with the scheduler.

        The ticket names that job's files: its script, its log and its exit status.
        """
        return ((task, task.ticket) for task in self.tasks if task.ticket)

    def _submit_waiting(self) -> None:
        """Write a job script for each task that awaits submission, and submit it to the scheduler.

        A refusal starts a pause, during which nothing is submitted. One that waiting cannot mend
        fails the task, or raises an `InputError`.
        """
        for task in self.tasks:
            if task.ticket or task.error is not None or self.clock() < self._send_at:
                continue
            name = re.sub(r"[^\w-]", "_", task.request.name)[:100]
            ticket = task.own_ticket or Ticket(self.folder / f"{name}-{next(self._numbers)}")
            ticket.write(task.request.command, self.variables)
            try:
                launcher = ticket.launcher(self.patience.latency)
                task.id = self.queue.submit(task.request, launcher, ticket.log)
            except SchedulerError as error:
                ticket.discard(log=False)
                self._handle_refusal(task, error)
                continue
            task.ticket, task.seen, task.since = ticket, Seen("queued"), self.clock()
            task.blocked = math.inf
            self._known.add(task.id)
            self._refusals, self._refused_since = 0, math.inf

    def _handle_refusal(self, task: Task, error: SchedulerError) -> None:
        """Deal with the scheduler's refusal to accept a task: as a rule, pause and try again later.

        A task that is too large fails alone. Wrong settings, or refusals that have lasted too long,
        raise an `InputError`.
        """
        words, now = f"{self.queue.title} refused a job: {error}", self.clock()
        if error.kind == "size":
            task.error, task.retry = words, False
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

    def _poll_queue(self) -> None:
        """Ask the scheduler for the jobs' states, and end, fail or resubmit each task as needed.

        Listed jobs that no task knows are marked for cancelling. Raises an `InputError` if the
        scheduler has not answered for too long.
        """
        self._polled, self._may_cancel = self.clock(), False
        try:
            listed = self.queue.look() if any(self._submitted()) else {}
        except SchedulerError as error:
            words = f"{self.queue.title} does not list its jobs: {error}"
            if self._polled - self._answered > self.patience.busy:
                raise InputError(words) from None
            self._tell_seldom(f"{words}. Still waiting")
            return
        self._answered, self._may_cancel = self._polled, True
        # A scheduler may take a job, and fail to say so. That one has been submitted again.
        self._unwanted |= listed.keys() - self._known
        self._known |= listed.keys()
        for task, ticket in self._submitted():
            seen = listed.get(str(task.id))
            if (seen and seen.state) != (task.seen and task.seen.state):
                task.since, task.blocked = self._polled, math.inf
            task.seen = seen
            self._act_on_state(task, ticket, seen or self._outcome(task, ticket))

    def _outcome(self, task: Task, ticket: Ticket) -> Seen | None:
        """Return how a task's job ended, once the scheduler no longer lists it; None if unknown.

        The answer comes from the scheduler's history, or from the exit status that the job wrote to
        its `ticket`'s file.
        """
        with suppress(SchedulerError):
            if ticket.status() != 0 and (known := self.queue.fate(str(task.id))):
                return known
        if (status := ticket.status()) is None:
            return None
        return Seen("failed" if status else "done", f"ended with status {status}")

    def _act_on_state(self, task: Task, ticket: Ticket, seen: Seen | None) -> None:
        """End, fail or resubmit a task, or leave it be, by its job's state and the time in it.

        `seen` is the state, or None if the job has vanished from the queue without a trace. A job
        that is done or has failed ends its task. One that is lost, or has long been held or
        missing, is resubmitted. One that has long been unable to start fails.
        """
        waited = self._polled - task.since
        if seen is None:
            if waited >= self.patience.latency:
                self._resubmit_lost(task, ticket, "no longer in the queue")
        elif seen.state == "done":
            self._end(task, "")
        elif seen.state == "failed":
            self._fail(task, ticket, seen.words)
        elif seen.state == "lost" or (seen.state == "held" and waited >= self.patience.held):
            self._resubmit_lost(task, ticket, seen.words)
        elif seen.state == "queued" and waited >= self.patience.idle:
            cause = self._obstacle(task, seen)
            task.blocked = min(task.blocked, self._polled) if cause else math.inf
            if self._polled - task.blocked >= self.patience.blocked:
                self._fail(task, ticket, f"it cannot start: {cause}", started=False)
            elif cause:
                self._tell_seldom(f"a job cannot start: {cause}")

    def _obstacle(self, task: Task, seen: Seen) -> str | None:
        """Return why a task's queued job can never start, or None if it only awaits its turn.

        The answer is reused for a while for jobs with the same state `seen`, `mem_mb` and
        `requirements`, since finding it means reading a pool's thousands of machines.
        """
        resources = task.request.resources
        kind = repr([seen, *(resources.get(key) for key in ("mem_mb", "requirements"))])
        asked, cause = self._obstacles.get(kind, (-math.inf, None))
        if self._polled - asked >= 5 * self.patience.idle:
            with suppress(SchedulerError):
                cause = self.queue.obstacle(str(task.id), seen)
            self._obstacles[kind] = self._polled, cause
        return cause

    def _resubmit_lost(self, task: Task, ticket: Ticket, words: str) -> None:
        """Let a task be submitted again, after its job was preempted, held or otherwise lost.

        The user is told, with the reason `words`, and the old job is marked for cancelling. The
        task fails instead if its log shows that it ran out of memory or time, or if it has been
        lost too often.
        """
        task.losses += 1
        if _OVERRUN.search(ticket.printed() or "") or task.losses > self.patience.losses:
            self._fail(task, ticket, words, started=False)
        else:
            self.tell(f"{self._describe(task)} is submitted again as it was: {words}")
            self._withdraw(task)

    def _fail(self, task: Task, ticket: Ticket, words: str, started: bool = True) -> None:
        """End a task as failed, with the reason `words` and any cause that its job's log shows.

        `ticket` names that log. If the job has `started` and yet left none, the message adds that
        its worker may not see the working folder.
        """
        printed = ticket.printed()
        if printed is None and started:
            words += f". The worker wrote no log, so it may not see {Path.cwd()}"
        elif found := _OVERRUN.search(printed or "") or _KNOWN_CAUSE.search(printed or ""):
            words += f". {found[0].removeprefix('fivevec: ')}"
        task.log = None if printed is None else ticket.log
        self._end(task, f"{self._describe(task)}: {words}")

    def _end(self, task: Task, error: str) -> None:
        """Mark a task as ended, with the message `error` ("" for success), and tidy up.

        Its job's files are deleted, but the log stays after a failure, or with `keep_logs`. A
        failed task's job is also marked for cancelling. A pause in submitting is cut to a second,
        as the queue has room again.
        """
        task.error = error
        if error:
            self._withdraw(task)
        elif task.ticket:
            task.ticket.discard(log=not self.keep_logs)
            task.ticket = None
        self._send_at = min(self._send_at, self.clock() + 1)  # There is room again.

    def _withdraw(self, task: Task) -> None:
        """Undo a task's submission: delete its job's script, and mark the job for cancelling.

        The log stays. Unless the task has ended, it then awaits submission again.
        """
        if task.ticket:
            task.ticket.discard(log=False)
            self._unwanted.add(str(task.id))
        task.id = task.ticket = task.seen = None

    def _remove_unwanted(self) -> None:
        """Cancel the jobs marked for cancelling, unless the scheduler last failed to answer."""
        if self._unwanted and self._may_cancel:
            try:
                self.queue.cancel(self._unwanted)
                self._unwanted = set()
            except SchedulerError:
                self._may_cancel = False  # Not before the scheduler has answered again.

    def _describe(self, task: Task) -> str:
        """Return how messages name a task's job, such as `Slurm job 17 (band0229)`."""
        return f"{self.queue.title} job {task.id} ({task.request.name})"

    def _tell_seldom(self, message: str) -> None:
        """Tell the user a message, unless the same one was told within the last hour."""
        if self.clock() - self._told.get(message, -math.inf) > 3600:
            self._told[message] = self.clock()
            self.tell(message)
