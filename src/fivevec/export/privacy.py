"""Taking the user's paths, login and hosts out of the text in tables."""

import getpass
import re
import socket
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

from fivevec.data.reading.formats.base import parse_name
from fivevec.export.inputs import side_inputs
from fivevec.plan import Plan
from fivevec.text import local_path

#: What stands in the place of a path, an address or a name.
REMOVED = "[removed]"

# The rest of a path: all up to a blank or a quote, without the punctuation that follows it.
_REST = r"""(?:[^\s'"]*[^\s'".,;:)])?"""

# What is a path or an address, whoever's it is. A unit such as erg/cm²/s or 1/√Hz is none.
_START = r"(?:(?:~[\w.-]*|\.\.?|\$\{?\w+\}?)?/(?=[\w.~*$])|[A-Za-z]:\\)"
_ANY_PATH = (
    rf"""(?<!\w)(?:'{_START}[^']*'|"{_START}[^"]*")""",
    rf"\b[a-z][a-z0-9+]*://{_REST}",
    r"(?<=host=)'[^']*'",
    rf"(?<![\w)\]/.]){_START}{_REST}",
    r"""[^\s'"(=]*/[^\s'"]*\.[A-Za-z]\w{0,4}\b""",
)

# How the table `skipped` begins a cell that holds times, and no file.
_TIMES = re.compile(r"GPS [\d, to]+")


class Redactor:
    """Replaces the paths and addresses in text, and on request the user's and the hosts' names."""

    def __init__(self, plan: Plan, files: Iterable[str] = ()) -> None:
        """Learn the paths of a search, and those of further `files`.

        A known path is found even if it has blanks, and a known file even without its folder.
        """
        paths = {form for path in (*_configured_paths(plan), *files) for form in _forms(path)}
        folders = {str(folder) for path in paths for folder in (path, *path.parents)}
        folders = {f"{folder}/" for folder in folders - {".", "/"}} | {
            folder for folder in folders if "/" in folder[1:]
        }
        names = {path.name for path in paths if re.search(r".\.[A-Za-z]", path.name)}
        known = rf"(?<![\w/])(?:{_any_of(folders)}){_REST}", rf"(?<!\w)(?:{_any_of(names)})(?!\w)"
        self._paths = re.compile("|".join([*known, *_ANY_PATH]))
        self._names = re.compile(rf"(?<![^\W_])(?:{_any_of(_own_names(plan))})(?![^\W_])", re.I)

    def text(self, text: str, names: bool = False) -> str:
        """Return text without paths and addresses and, with `names`, without the login and hosts.

        The latter is for text that fivevec did not write, as a login may be a word such as `root`.
        """
        text = self._paths.sub(REMOVED, text)
        return self._names.sub(REMOVED, text) if names else text

    def table(self, table: pd.DataFrame, names: bool = False) -> pd.DataFrame:
        """Return a table in which every cell of text has been through `text`."""
        table = table.copy()
        for name in table.select_dtypes(exclude=["number", "bool"]):
            cells = [cell for cell in table[name].unique() if isinstance(cell, str)]
            changes = {cell: new for cell in cells if (new := self.text(cell, names)) != cell}
            if changes:
                table[name] = table[name].replace(changes)
        return table


def public_skipped(plan: Plan, skipped: pd.DataFrame) -> pd.DataFrame:
    """Return the table `skipped` with GPS times in place of its files, and its causes redacted."""
    files = [file for file in skipped["file"] if not _TIMES.fullmatch(file)]
    times = {file: parse_name(Path(file)) for file in files}
    words = {
        file: f"a file of GPS {named[1]} to {named[2]}" if named else "a file of unknown times"
        for file, named in times.items()
    }
    skipped = skipped.assign(file=[words.get(file, file) for file in skipped["file"]])
    return Redactor(plan, files).table(skipped, names=True)


def _any_of(words: Iterable[str]) -> str:
    """Return a regular expression that fits any of these words, longest first, and no other."""
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"


def _configured_paths(plan: Plan) -> Iterator[str]:
    """Yield the paths and patterns of a search, with the home and the working folder."""
    data = plan.config.data
    yield from filter(None, (plan.config.results, plan.paths.common, data.store, "~", "."))
    yield from filter(
        None, (plan.config.targets, *(s.config.source.par for s in plan.stars.values()))
    )
    yield from (path for _, _, path in side_inputs(plan))
    for patterns in (*data.files.values(), *data.segments.values(), *data.lines.values()):
        yield from patterns
    for detector in plan.stored_detectors:
        yield from {str(file.path.parent) for file in plan.archive(detector).files}


def _forms(path: str) -> set[Path]:
    """Return a path as it was typed, with `~` and variables expanded, and in its absolute forms."""
    local = Path(local_path(path))
    return {Path(path), local, local.absolute(), local.resolve()}


def _own_names(plan: Plan) -> set[str]:
    """Return the user's login, this machine's name, and the host and login of the download."""
    host, download = socket.gethostname(), urlsplit(plan.config.data.download.host)
    names = {host, host.partition(".")[0], download.hostname, download.username, download.password}
    with suppress(KeyError, OSError):  # A container's user may have no name.
        names.add(getpass.getuser())
    return {name for name in names if name}
