"""Fetching one stretch of strain from GWOSC: list, transfer, resume and verify."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import requests
from gwosc.api.v2 import CLIENT_HEADERS, TRANSIENT_ERROR_CODES

from fivevec.config.data import Data
from fivevec.data.download.listing import ADVICE, Lister, describe_times
from fivevec.data.download.retry import TransientError, failed_request, means_outage, retry
from fivevec.data.reading.formats.base import InputFile, parse_name
from fivevec.data.reading.formats.gwosc import GwoscReader
from fivevec.data.segments import intersect
from fivevec.errors import InputError
from fivevec.files import write_text

#: The largest file, in bytes. Margin: it stops an endless answer from filling the disk. GWOSC's
#: largest files, 4096 s at 16384 Hz, have about 0.5 GB.
MAX_BYTES = 2 * 10**9

_LIST = "files.txt"
_MISSING = "missing.json"
_TIMEOUT = 60

_log = logging.getLogger(__name__)


class _GoneError(Exception):
    """The server does not have a file that it lists."""


def download(
    folder: str | Path,
    detector: str,
    data: Data,
    keep: np.ndarray,
    span: tuple[float, float] | None = None,
) -> None:
    """Fetch from GWOSC into `folder`, and verify, the strain files that touch the segments `keep`.

    `keep` has rows of GPS start and end. Files gather in a folder beside `folder`, where the next
    try finds what this one has fetched. That replaces `folder` only once it is complete. `span` is
    the GPS start and end of the whole search, which must touch an observing run, though `keep` need
    not. Files that the server should have and lacks raise `InputError`, unless
    `data.download.skip_missing` is set.
    """
    folder = Path(folder)
    partial = folder.with_name(f"{folder.name}.partial")
    partial.mkdir(parents=True, exist_ok=True)
    with requests.Session() as session:
        listing = Lister(session, detector, data, keep, span).list_files()
        names, lacking = [], listing.missing | listing.absent
        for name, url in listing.urls.items():
            try:
                if not (partial / name).exists():
                    _Transfer(session, url, partial / name, GwoscReader(detector, data)).run()
                names.append(name)
            except _GoneError as error:
                named = parse_name(Path(name))
                lacking[str(error)] = times = intersect(keep, named[1:] if named else keep)
                if not data.download.skip_missing:
                    lost = f"{detector} lacks {describe_times(times)}"
                    raise InputError(f"{error}, so {lost}. {ADVICE}") from None
    rows = {describe_times(times): cause for cause, times in lacking.items()}
    write_text(partial / _MISSING, json.dumps(rows))
    write_text(partial / _LIST, "".join(f"{name}\n" for name in names))
    if folder.exists():
        shutil.rmtree(folder)
    partial.rename(folder)


def downloaded_files(folder: str | Path) -> list[InputFile]:
    """Return the strain files that `download` has put in a folder, each with its GPS times.

    Raise `InputError` if the folder lacks the list of files that a complete download leaves.
    """
    try:
        names = (Path(folder) / _LIST).read_text().split()
    except OSError:
        raise InputError(f"{folder} is incomplete; delete it and run again") from None
    named = {Path(folder, name): parse_name(Path(name)) for name in names}
    return [InputFile(parts[1], parts[2], path) for path, parts in named.items() if parts]


def missing_times(folder: str | Path) -> dict[str, str]:
    """Return the times that the download into `folder` lacks, as {GPS times as text: cause}."""
    path = Path(folder) / _MISSING
    return json.loads(path.read_text()) if path.exists() else {}  # 0.1.0 wrote none.


class _Transfer:
    """The download of one strain file, which gets its name once all of it has been read back."""

    def __init__(
        self, session: requests.Session, url: str, path: Path, reader: GwoscReader
    ) -> None:
        """Prepare to fetch `url` to `path`, and note how many bytes an earlier try has left.

        Requests go through the HTTP `session`, and the bytes gather in `path` with `.part`
        appended. `reader` reads the file back to verify it, and holds the settings for retries.
        """
        self.session, self.url, self.path, self.reader = session, url, path, reader
        self.partial = path.with_name(f"{path.name}.part")
        self.furthest = self._size()
        self.damaged = 0

    def run(self) -> None:
        """Download one strain file and read it back, with retries, and then give it its final name.

        Raise `_GoneError` if the server does not have the file, and `InputError` for other
        failures.
        """
        retry(self._attempt, self.url, self.reader.data.download)
        self.partial.replace(self.path)
        _log.info("Fetched %s", self.url)

    def _size(self) -> int:
        """Return how many bytes of the file have arrived so far."""
        return self.partial.stat().st_size if self.partial.exists() else 0

    def _attempt(self) -> None:
        """Fetch the rest of the file once, and read its strain back to verify it.

        Raise `TransientError` if another try may help. A damaged file is deleted, and is an
        `InputError` the third time. With `data.skip_unreadable`, it is kept the second time.
        """
        try:
            self._receive()
        except requests.RequestException as error:
            progress, self.furthest = self._size() > self.furthest, max(self._size(), self.furthest)
            raise failed_request(error, progress) from None
        except OSError as error:
            raise InputError(f"{self.partial} cannot be written: {error.strerror}") from None
        try:
            # Each compressed chunk carries a checksum.
            for _ in self.reader.read(self.partial, self.reader.times(self.partial)):
                pass
        except (OSError, ValueError) as error:
            self.damaged += 1
            if self.damaged > 1 and self.reader.data.skip_unreadable:
                return  # The server's copy is damaged. The next step lists it as skipped.
            self.partial.unlink()
            if self.damaged > 2:
                raise InputError(
                    f"{self.url} arrived damaged three times: {error}. "
                    "Set data.skip_unreadable: true to go on without it"
                ) from None
            raise TransientError(error) from None

    def _receive(self) -> None:
        """Make one HTTP request for the bytes that are still lacking, and write them to disk.

        If the server cannot resume, the file is written from its start. An HTTP error raises
        `TransientError` if it may pass, `_GoneError` if the file is not there, and else
        `InputError`.
        """
        held = self._size()
        headers = {**CLIENT_HEADERS, "Accept-Encoding": "identity"}
        if held:
            headers["Range"] = f"bytes={held}-"
        with self.session.get(self.url, headers=headers, stream=True, timeout=_TIMEOUT) as reply:
            status = reply.status_code
            if held and status == requests.codes.range_not_satisfiable:
                return
            if (outage := means_outage(status)) or status in TRANSIENT_ERROR_CODES:
                asked = reply.headers.get("Retry-After", "")
                wait = float(asked) if asked.isdecimal() else 0
                raise TransientError(f"HTTP {status}", wait, outage=outage)
            if not reply.ok:
                kind = _GoneError if status in (404, 410) else InputError
                raise kind(f"{self.url} cannot be fetched: HTTP {status} {reply.reason}")
            resumed = reply.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            with self.partial.open("ab" if resumed else "wb") as file:
                # urllib3 raises if the body ends before its Content-Length.
                for chunk in reply.iter_content(2**16):
                    file.write(chunk)
                    if file.tell() > MAX_BYTES:
                        raise InputError(f"{self.url} is larger than {MAX_BYTES:.0e} bytes")
