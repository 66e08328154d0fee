"""What follows when a scheduler refuses a submission: a pause, a failed job, or the run's end."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from fivevec.cluster.queue import RefusalKind
from fivevec.cluster.task import Patience, Task

# Margins: the pause after a refusal starts at a second, and grows by this factor up to the longest,
# in seconds. Shorter pauses would burden a busy scheduler, and longer ones leave places unused.
_GROWTH, _LONGEST_PAUSE = 1.3, 300


@dataclass
class _Pause:
    """A pause that lasts `until` a time, and has grown with a `count` of refusals in a row."""

    until: float = -math.inf
    count: int = 0

    def start(self, now: float) -> None:
        """Begin a pause at the time `now`, somewhat longer than the last one."""
        self.until = now + min(_GROWTH ** min(self.count, 99), _LONGEST_PAUSE)
        self.count += 1


class Refusals:
    """Decides when each task may be submitted, and what follows from a refusal.

    A busy scheduler pauses all submissions. A refusal for an unknown reason may concern one job
    alone, so only the tasks that were refused in that way pause, and they take turns.
    """

    def __init__(self, patience: Patience) -> None:
        """Start without any pause. `patience` says how long refusals may last."""
        self._patience = patience
        self._all, self._refused = _Pause(), _Pause()
        self._busy_since, self._any_accepted = math.inf, False
        # When each task was first and last refused for an unknown reason.
        self._first: dict[Task, float] = {}
        self._last: dict[Task, float] = {}

    def in_turn(self, tasks: Iterable[Task]) -> list[Task]:
        """Return the tasks in the order in which to submit them, with the latest refused last."""
        return sorted(tasks, key=lambda task: self._last.get(task, -math.inf))

    def may_submit(self, task: Task, now: float) -> bool:
        """Tell whether the task may be submitted at the time `now`, as no pause applies to it."""
        return now >= self._all.until and (task not in self._last or now >= self._refused.until)

    def note_accepted(self, task: Task) -> None:
        """Note that the scheduler has taken the task's job, so the next pause is a short one."""
        self._all.count, self._busy_since, self._any_accepted = 0, math.inf, True
        if task in self._last:
            del self._first[task], self._last[task]
            self._refused.count = 0

    def note_room(self, now: float) -> None:
        """Cut any pause to a second from the time `now`, since a job has left the queue."""
        for pause in (self._all, self._refused):
            pause.until = min(pause.until, now + 1)

    def decide(
        self, task: Task, kind: RefusalKind, now: float, in_queue: bool
    ) -> Literal["again", "fail", "stop"]:
        """Return whether to try a refused task `again`, let it `fail` alone, or `stop` the run.

        `in_queue` tells whether the run has jobs in the queue, which may rightly be full for as
        long as they last. Once the scheduler has accepted any job, the run's settings are taken to
        be sound, and only a scheduler that stays busy can stop it.
        """
        if kind == "size":
            return "fail"
        if kind == "busy":
            self._busy_since = now if in_queue else min(self._busy_since, now)
            self._all.start(now)
            return "stop" if now - self._busy_since > self._patience.busy else "again"
        if kind == "unknown":
            self._last[task] = now
            if now - self._first.setdefault(task, now) <= self._patience.unknown or in_queue:
                self._refused.start(now)
                return "again"
        return "fail" if self._any_accepted else "stop"
