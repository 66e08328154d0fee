"""What a run found missing from the store of short FFTs when it started."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Backlog:
    """The stretches, or files of short FFTs, that one run has to write.

    `due` has them by detector and GPS start. Each value is the `write_time` of the file that the
    run found there, by which a repeated job knows what it has written already. Those whose
    (detector, GPS start) is in `refetch` are downloaded again even if their strain is on disk. With
    `keep_raw`, downloaded strain is not deleted. Without it, that of the stretches in `targets`
    stays, and that of those in `awaited` stays until the run has succeeded. The run's jobs touch
    only the stores of the `detectors`. These three are filled in while the jobs are found.
    """

    due: dict[str, dict[int, int | None]]
    refetch: frozenset[tuple[str, int]] = frozenset()
    keep_raw: bool = False
    targets: set[tuple[str, int]] = field(default_factory=set)
    awaited: set[tuple[str, int]] = field(default_factory=set)
    detectors: set[str] = field(default_factory=set)

    def keeps(self, detector: str, start: int) -> bool:
        """Tell whether a job must leave the downloaded strain of the stretch at GPS `start`."""
        which = detector, start
        return self.keep_raw or which in self.targets or which in self.awaited


def write_time(path: str) -> int | None:
    """Return the Unix time in nanoseconds at which a file was written, or None if it is missing."""
    try:
        return Path(path).stat().st_mtime_ns
    except FileNotFoundError:
        return None
