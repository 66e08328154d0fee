"""Fetching one stretch of strain from GWOSC: list, transfer, resume and verify."""

import logging
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import numpy as np
import requests
import tenacity
from gwosc.api.v2 import CLIENT_HEADERS, JSON_CACHE, TRANSIENT_ERROR_CODES
from gwosc.datasets import find_datasets
from gwosc.locate import get_run_urls

from fivevec.config.data import Data, Download
from fivevec.data.readers.base import InputFile, parse_name
from fivevec.data.readers.gwosc import GwoscReader
from fivevec.data.segments import intersect
from fivevec.data.shortfft import BLOCK
from fivevec.errors import InputError
from fivevec.files import write_text

#: The largest file. GWOSC's largest, 4096 s at 16384 Hz, have about 0.5 GB.
MAX_BYTES = 2 * 10**9

_LIST = "files.txt"
_TIMEOUT = 60
_LONGEST_WAIT = 300

_log = logging.getLogger(__name__)
Result = TypeVar("Result")


class _TransientError(Exception):
    """A failure that is worth another try, after `wait` seconds if the server named a time."""

    def __init__(self, cause: object, wait: float = 0, progress: bool = False) -> None:
        super().__init__(str(cause))
        self.wait = wait
        self.progress = progress


def download(folder: str | Path, detector: str, data: Data, keep: np.ndarray) -> None:
    """Make `folder`, with the verified files that touch the GPS segments `keep`.

    Files gather in a folder beside it, where the next try finds what this one has fetched.
    """
    folder = Path(folder)
    partial = folder.with_name(f"{folder.name}.partial")
    partial.mkdir(parents=True, exist_ok=True)
    settings = data.download
    with requests.Session() as session:
        urls = _retry(lambda: _urls(session, detector, settings, keep), settings.host, settings)
        for name, url in urls.items():
            if not (partial / name).exists():
                _Transfer(session, url, partial / name, GwoscReader(detector, data)).run()
    write_text(partial / _LIST, "".join(f"{name}\n" for name in urls))
    if folder.exists():
        shutil.rmtree(folder)
    partial.rename(folder)


def downloaded_files(folder: str | Path) -> list[InputFile]:
    """Return the files that `download` has put in a folder."""
    try:
        names = (Path(folder) / _LIST).read_text().split()
    except OSError:
        raise InputError(f"{folder} is incomplete; delete it and run again") from None
    named = {Path(folder, name): parse_name(Path(name)) for name in names}
    return [InputFile(parts[1], parts[2], path) for path, parts in named.items() if parts]


def _urls(
    session: requests.Session, detector: str, settings: Download, keep: np.ndarray
) -> dict[str, str]:
    """Return the addresses by file name."""
    start, end = int(keep[0, 0] // BLOCK * BLOCK), int(np.ceil(keep[-1, 1] / BLOCK) * BLOCK)
    where = {"host": settings.host.rstrip("/"), "session": session}
    JSON_CACHE.clear()
    try:
        urls = [
            url
            for run in find_datasets(detector, type="run", segment=(start, end), **where)
            for url in get_run_urls(
                run, detector, start, end, sample_rate=settings.sample_rate, **where
            )
        ]
    except tenacity.RetryError:
        raise _TransientError("the server keeps answering with errors") from None
    except requests.HTTPError as error:
        raise InputError(f"data.download.host: {error}") from None
    except requests.RequestException as error:
        raise _TransientError(_cause(error)) from None
    except (KeyError, TypeError):
        raise InputError(f"data.download.host: {settings.host} does not answer as GWOSC") from None
    found = {}
    for url in sorted(urls):
        name = Path(urlsplit(url).path).name
        named = parse_name(Path(name))
        if named is None:
            raise InputError(f"{settings.host} lists {url}, which is not named as a strain file")
        if len(intersect(keep, named[1:])):
            found[name] = url
    return found


class _Transfer:
    """One file, which gets its name only once every sample of it has been read back."""

    def __init__(
        self, session: requests.Session, url: str, path: Path, reader: GwoscReader
    ) -> None:
        self.session, self.url, self.path, self.reader = session, url, path, reader
        self.partial = path.with_name(f"{path.name}.part")
        self.furthest = self._size()
        self.damaged = 0

    def run(self) -> None:
        _retry(self._attempt, self.url, self.reader.data.download)
        self.partial.replace(self.path)
        _log.info("Fetched %s", self.url)

    def _size(self) -> int:
        return self.partial.stat().st_size if self.partial.exists() else 0

    def _attempt(self) -> None:
        try:
            self._receive()
        except requests.RequestException as error:
            progress, self.furthest = self._size() > self.furthest, max(self._size(), self.furthest)
            raise _TransientError(_cause(error), progress=progress) from None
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
            raise _TransientError(error) from None

    def _receive(self) -> None:
        held = self._size()
        headers = {**CLIENT_HEADERS, "Accept-Encoding": "identity"}
        if held:
            headers["Range"] = f"bytes={held}-"
        with self.session.get(self.url, headers=headers, stream=True, timeout=_TIMEOUT) as reply:
            status = reply.status_code
            if held and status == requests.codes.range_not_satisfiable:
                return
            if status in TRANSIENT_ERROR_CODES:
                wait = reply.headers.get("Retry-After", "")
                raise _TransientError(f"HTTP {status}", float(wait) if wait.isdigit() else 0)
            if not reply.ok:
                raise InputError(f"{self.url} cannot be fetched: HTTP {status} {reply.reason}")
            resumed = reply.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            with self.partial.open("ab" if resumed else "wb") as file:
                # urllib3 raises if the body ends before its Content-Length.
                for chunk in reply.iter_content(2**16):
                    file.write(chunk)
                    if file.tell() > MAX_BYTES:
                        raise InputError(f"{self.url} is larger than {MAX_BYTES:.0e} bytes")


def _retry(action: Callable[[], Result], what: str, settings: Download) -> Result:
    """Repeat an action with growing waits. A try that got further than any before is free."""
    failures = 0
    while True:
        try:
            return action()
        except _TransientError as error:
            failures = 0 if error.progress else failures + 1
            if failures >= settings.attempts:
                raise InputError(
                    f"{what} failed {failures} times in a row ({error}). Run again to resume. If "
                    "workers have no internet, set data.download.on_submit_host: true"
                ) from None
            wait = min(max(settings.wait * 2 ** max(failures - 1, 0), error.wait), _LONGEST_WAIT)
            _log.warning("%s: %s; trying again in %g s", what, error, wait)
            time.sleep(wait)


def _cause(error: requests.RequestException) -> str:
    causes = {
        requests.Timeout: "no answer in time",
        requests.exceptions.SSLError: "its certificate cannot be verified",
        requests.ConnectionError: "no connection",
        requests.exceptions.ChunkedEncodingError: "the transfer was cut",
        requests.JSONDecodeError: "the answer is not JSON",
    }
    return next((text for kind, text in causes.items() if isinstance(error, kind)), str(error))
