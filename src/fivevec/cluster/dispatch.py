"""Seeing jobs through a queue, whatever the scheduler does to them.

A refused submission is waited out, and a job that was preempted, cancelled or forgotten is
submitted again as it was. One that ran out of memory, disk or time is submitted again with more of
that. Only a job's own failure is reported, or that it can never run.
"""

import itertools
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fivevec.cluster import sizes
from fivevec.cluster.queue import Queue, SchedulerError, Seen, Size
from fivevec.cluster.refusals import Refusals
from fivevec.cluster.script import Ticket
from fivevec.cluster.task import Patience, Task
from fivevec.cluster.waits import Waits
from fivevec.errors import InputError

__all__ = ["Dispatcher", "Patience", "Task"]

# The lines of a job's output that show what it ran out of, or that name another cause.
_OVERRUNS: dict[Size, re.Pattern[str]] = {
    "memory": re.compile(r".*(exceeded memory limit|oom.kill).*", re.IGNORECASE),
    "time": re.compile(r".*DUE TO TIME LIMIT.*", re.IGNORECASE),
}
_KNOWN_CAUSE = re.compile(r"fivevec: the worker.*|No module named.*|Missing files after.*")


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
        self._refusals = Refusals(self.patience)
        self._waits = Waits(self.queue, self.patience, self.tell)
        self._answered = self._polled = self.clock()
        self._told: dict[str, float] = {}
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
        self._refusals.note_accepted(task)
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

        A refusal starts a pause. One that waiting cannot mend fails the task, or raises an
        `InputError`.
        """
        waiting = (task for task in self.tasks if not task.ticket and task.error is None)
        for task in self._refusals.in_turn(waiting):
            if not self._refusals.may_submit(task, self.clock()):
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
            self._refusals.note_accepted(task)

    def _handle_refusal(self, task: Task, error: SchedulerError) -> None:
        """Deal with the scheduler's refusal to accept a task: as a rule, pause and try again later.

        A task that the scheduler will never take fails alone, with what to change. If it seems
        that the scheduler will take no job at all, this raises an `InputError`.
        """
        title, request = self.queue.title, task.request
        decision = self._refusals.decide(task, error.kind, self.clock(), any(self._submitted()))
        if decision == "stop":
            raise InputError(f"{title} refused a job: {error}")
        if decision == "again":
            self._tell_seldom(f"{title} refused a job: {error}. Trying again, with growing pauses")
            return
        advice = f". {sizes.explain(request, error.limit)}" if error.limit else ""
        task.error, task.retry = f"{title} refused the job {request}: {error}{advice}", False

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
        that is done ends its task. One that has failed or is lost, or has long been held or
        missing, is resubmitted if that can help. One that cannot start fails its task for good.
        """
        waited = self._polled - task.since
        long_held = waited >= self.patience.held
        if seen is None:
            if waited >= self.patience.latency:
                self._recover(task, ticket, Seen("lost", "no longer in the queue"))
        elif seen.state == "done":
            self._end(task, "")
        elif seen.state in ("failed", "lost") or (seen.state == "held" and long_held):
            self._recover(task, ticket, seen)
        elif seen.state == "queued" and (why := self._waits.hopeless(task, seen, self._polled)):
            task.retry = False
            self._fail(task, ticket, why)

    def _recover(self, task: Task, ticket: Ticket, seen: Seen) -> None:
        """Let a task be submitted again, or else fail it, after its job was `seen` not to finish.

        A job that was preempted, held or otherwise lost goes again as it was, but not without end.
        Whether it ran out of memory, disk or time instead is told by the scheduler, or by the log
        that its `ticket` names.
        """
        printed, words, ran_out = ticket.printed(), seen.words, seen.ran_out
        for size, pattern in _OVERRUNS.items():
            if found := pattern.search(printed or ""):
                words, ran_out = f"{words}. {found[0]}", ran_out or size
                break
        if ran_out:
            self._ask_for_more(task, ticket, ran_out, words.rstrip("."))
        elif seen.state != "failed" and task.losses < self.patience.losses:
            task.losses += 1
            self.tell(f"{self._describe(task)} is submitted again as it was: {words}")
            self._withdraw(task)
        elif printed is None and seen.state == "failed":
            unseen = f"The worker wrote no log, so it may not see {Path.cwd()}"
            self._fail(task, ticket, f"{words}. {unseen}")
        elif found := _KNOWN_CAUSE.search(printed or ""):
            self._fail(task, ticket, f"{words}. {found[0].removeprefix('fivevec: ')}")
        else:
            self._fail(task, ticket, words)

    def _ask_for_more(self, task: Task, ticket: Ticket, size: Size, words: str) -> None:
        """Let a task be submitted again with twice the memory, disk or time that it ran out of.

        `words` are the scheduler's account. If the limit is the site's, there is nothing to double,
        but the next machine may be faster or larger. A task that has no retry left fails for good,
        with what to change.
        """
        request = task.request
        if request.retries > 0:
            how = f"with twice the {size}" if sizes.amount(request, size) else "as it was"
            task.request = sizes.doubled(request, size)
            self.tell(f"{self._describe(task)} is submitted again {how}: {words}")
            self._withdraw(task)
        else:
            task.retry = False
            advice = sizes.explain_overrun(request, size)
            self._fail(task, ticket, f"it ran out of {size}: {words}. {advice}")

    def _fail(self, task: Task, ticket: Ticket, words: str) -> None:
        """End a task as failed for the reason `words`, and note the log that its `ticket` names."""
        task.log = None if ticket.printed() is None else ticket.log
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
        self._refusals.note_room(self.clock())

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
        return f"{self.queue.title} job {task.id} ({task.request})"

    def _tell_seldom(self, message: str) -> None:
        """Tell the user a message, unless the same one was told within the last hour."""
        if self.clock() - self._told.get(message, -math.inf) > 3600:
            self._told[message] = self.clock()
            self.tell(message)
