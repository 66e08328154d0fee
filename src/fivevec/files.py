"""Writing files so that a killed job leaves nothing that looks finished."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which is renamed to `path` if the block succeeds.

    The folder of `path` is made if need be. After an error the temporary file is deleted.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def damage_mark(path: str | Path) -> Path:
    """Return the path `<path>.damaged`, of a marker that makes the next run rebuild `path`.

    The marker is not created here.
    """
    return Path(f"{path}.damaged")


def remove_partials(path: str | Path) -> None:
    """Delete the temporary files that killed processes left while they were writing `path`.

    No other process may be writing `path` at the time.
    """
    path = Path(path)
    for partial in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        partial.unlink(missing_ok=True)


def write_bytes(path: str | Path, content: bytes) -> None:
    """Write a file that appears under `path` only once it is complete. Its folder is made."""
    with atomic(path) as partial:
        partial.write_bytes(content)


def write_text(path: str | Path, text: str) -> None:
    """Write a UTF-8 file that appears under `path` only once it is complete. Its folder is made."""
    write_bytes(path, text.encode("utf-8"))
