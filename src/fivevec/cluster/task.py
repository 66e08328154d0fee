"""One piece of work on its way through a queue, and how long each of its waits may last."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec.cluster.queue import Request, Seen
from fivevec.cluster.script import Ticket


@dataclass(frozen=True)
class Patience:
    """How long a `Dispatcher` waits for each thing, in seconds.

    The queue is read every `poll`. A new file may take `latency` to show on another host. A job may
    be `held` for so long before it is submitted again, and queued for `idle` before the user is
    told why. It fails once it has been `blocked` for so long by something that need not pass, or
    `queued` for so long for any reason. A scheduler may be `busy` or silent for so long before the
    run stops, and may refuse a job for an `unknown` reason for so long before it is given up.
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
    queued: float = math.inf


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
