"""Finding out what a queued job waits for, saying so, and giving up on one that cannot start."""

import math
from collections.abc import Callable
from contextlib import suppress

from fivevec.cluster.queue import Obstacle, Queue, SchedulerError, Seen
from fivevec.cluster.sizes import explain
from fivevec.cluster.task import Patience, Task
from fivevec.quantities import duration

# Margin: for so many times `Patience.idle`, the scheduler's answer also serves for equal jobs.
# With a smaller factor it is asked more often, and with a larger one a change is seen later.
_REUSE = 5


class Waits:
    """Watches the queued jobs of one run, and tells the user once of each reason to wait."""

    def __init__(self, queue: Queue, patience: Patience, tell: Callable[[str], None]) -> None:
        """Prepare to ask the `queue` about its jobs. `tell` is called with each message."""
        self._queue, self._patience, self._tell = queue, patience, tell
        self._told: set[str] = set()
        self._answers: dict[str, Obstacle | None] = {}
        self._answers_since = -math.inf

    def hopeless(self, task: Task, seen: Seen, now: float) -> str | None:
        """Return why to give up a task whose job is `seen` queued, or None if it may go on waiting.

        A job that can never start is given up at once, and a blocked one after `Patience.blocked`.
        """
        obstacle, waited = self._obstacle(task, seen, now), now - task.since
        blocked = obstacle is not None and obstacle.kind == "blocked"
        task.blocked = min(task.blocked, now) if blocked else math.inf
        if obstacle is None:
            return None
        advice = explain(task.request, obstacle.limit) if obstacle.limit else obstacle.advice
        text = ". ".join(filter(None, (obstacle.words, advice)))
        if obstacle.kind == "never":
            return f"it can never start: {text}"
        if now - task.blocked >= self._patience.blocked or waited >= self._patience.queued:
            return f"it did not start in {duration(waited)}: {text}"
        if waited >= self._patience.idle and obstacle.words not in self._told:
            self._told.add(obstacle.words)
            end = f". It fails if this lasts {duration(self._patience.blocked)}" * blocked
            self._tell(f"{self._queue.title} job {task.id} ({task.request}) waits: {text}{end}")
        return None

    def _obstacle(self, task: Task, seen: Seen, now: float) -> Obstacle | None:
        """Return what a task's queued job waits for, or None if the scheduler does not say.

        The answer is reused for a while for jobs in the same state with the same cores and
        resources, since finding it may mean trying a pool's thousands of machines.
        """
        if now - self._answers_since >= _REUSE * self._patience.idle:
            self._answers, self._answers_since = {}, now
        request = task.request
        kind = repr([seen, request.threads, sorted(request.resources.items())])
        if kind not in self._answers:
            self._answers[kind] = None
            with suppress(SchedulerError):
                self._answers[kind] = self._queue.obstacle(str(task.id), seen, request)
        return self._answers[kind]
