"""The folder of results that a worker sends back, with a checksum for each file.

A job's files are named `<key>.<number>`, first its outputs and then its logs. Its note,
`<key>.json`, is written last. So a job counts as ended only if all of its files came back whole.
"""

import json
import socket
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import xxhash

from fivevec.files import write_text

#: The names of the folders that go to a worker, and of the two files that describe its work.
SENT, RETURNED, ORDER, ERRANDS = "sent", "returned", "order.json", "errands.pickle"

#: The exit statuses with which a worker says that its disk is full, that it has the wrong image,
#: or that HTCondor should save its results and start it again. The first two are from sysexits.h,
#: and the last is the one that HTCondor's manual uses.
DISK_FULL, WRONG_IMAGE, CHECKPOINT = 75, 78, 85


@dataclass(frozen=True)
class Note:
    """How one job ended on the worker `host`: its exit `status`, negative if a signal ended it.

    `checksums` has one for each of its outputs and logs, or None where the job left no file.
    `damaged` has the numbers of the job's inputs that it could not read.
    """

    status: int
    host: str
    checksums: list[str | None]
    damaged: Sequence[int] = ()


def hand_in(
    folder: Path, key: str, files: Sequence[Path], status: int, damaged: Sequence[int] = ()
) -> None:
    """Move those of an ended job's `files` that exist into `folder`, and write the job's `Note`."""
    moved = [
        path.replace(folder / f"{key}.{number}") if path.is_file() else None
        for number, path in enumerate(files)
    ]
    checksums = [_checksum(path) if path else None for path in moved]
    note = Note(status, socket.gethostname(), checksums, damaged)
    write_text(folder / f"{key}.json", json.dumps(asdict(note)))


def read_note(folder: Path, key: str) -> Note | None:
    """Return the note of the job with this key, or None if a file of it is missing or damaged."""
    try:
        note = Note(**json.loads((folder / f"{key}.json").read_bytes()))
        for number, expected in enumerate(note.checksums):
            if expected and _checksum(folder / f"{key}.{number}") != expected:
                return None
    except (OSError, TypeError, ValueError):
        return None
    return note


def _checksum(path: Path) -> str:
    """Return a digest of a file's content, which is read in pieces."""
    summed = xxhash.xxh3_64()
    with path.open("rb") as file:
        while piece := file.read(2**20):
            summed.update(piece)
    return summed.hexdigest()
