"""The cost of a command with all the processes that it starts."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Watched:
    """A command's `cpu` seconds, and the peak bytes of its `largest` process.

    The peaks of all processes `together`, with shared pages counted once, and of the `disk` below
    `results` are from ten looks a second.
    """

    printed: str
    cpu: float
    largest: int
    together: int
    disk: int


def watch(
    folder: Path, *command: str | Path, environment: Mapping[str, str] | None = None
) -> Watched:
    """Run a command, or exit with what it printed if it fails."""
    together = most = 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
        seen = set()
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(psutil.Error):
                seen |= set(family := [process, *process.children(recursive=True)])
                together = max(together, sum(one.memory_full_info().pss for one in family))
            most = max(most, disk(folder))
            time.sleep(0.1)
        output.seek(0)
        printed = output.read()
    _, status, used = ended
    if status:
        sys.exit(printed)
    if any(one.is_running() for one in seen):
        sys.exit(f"a process outlived {command[0]}, so its CPU time was not counted")
    return Watched(printed, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024, together, most)


def disk(folder: Path) -> int:
    """Return the bytes of a search's results."""
    total = 0
    for parent, _, names in os.walk(folder / "results"):
        for name in names:
            with suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total
