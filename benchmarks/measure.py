"""CPU time and peak memory."""

import multiprocessing
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def cpu_time() -> float:
    """Return the user and system seconds of this process and its finished children."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(work: Callable[[], Any], repeats: int = 1) -> float:
    """Return the least CPU seconds of several calls."""
    seconds = []
    for _ in range(repeats):
        start = cpu_time()
        work()
        seconds.append(cpu_time() - start)
    return min(seconds)


def peak_memory() -> float:
    """Return this process's largest resident size in GB. Rusage would include the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def isolated(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
