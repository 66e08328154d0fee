"""Letting Snakemake's scheduler sleep while it has nothing to decide.

As shipped, it sets a timer at the end of every pass, in case the limit on the rate of submission
held a job back. The timer starts another pass, so each job that ends leaves one more pass a second
behind it, and after a few hundred jobs the scheduler takes a whole core. A scheduler plugin
only selects jobs, and cannot reach that timer.
"""

import threading
from typing import Any


def wake_only_when_needed(scheduler: Any) -> None:
    """Set the timer only if the limit was reached, and answer all pending calls with one pass."""
    limiter, select, calls = (
        scheduler.job_rate_limiter,
        scheduler.job_selector,
        scheduler._open_jobs,
    )
    wait = calls.acquire
    timer: threading.Timer | None = None

    def wait_for_any() -> None:
        wait()
        while wait(blocking=False):
            pass

    def select_and_set_timer(jobs: Any) -> Any:
        nonlocal timer
        allowed = limiter.get_free_jobs()
        selected = select(jobs)
        if len(selected) >= allowed:
            if timer:
                timer.cancel()
            timer = threading.Timer(limiter.timespan, calls.release)
            timer.daemon = True
            timer.start()
        return selected

    calls.acquire = wait_for_any
    if limiter:
        scheduler.job_selector = select_and_set_timer
        scheduler._schedule_reevalutation = lambda delay: None
