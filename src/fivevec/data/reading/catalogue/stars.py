"""The stars of a catalogue, each from its row."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fivevec.data.reading.catalogue.cells import read_cells
from fivevec.data.reading.catalogue.headings import MEASURED, Heading
from fivevec.data.reading.catalogue.values import common_mark, is_unknown, read_angle, read_quantity
from fivevec.errors import InputError
from fivevec.text import local_path, plain

#: A published 1σ error is searched to so many times its size. Margin: a Gaussian error leaves 0.3%
#: outside, and a larger factor costs templates.
SIGMAS = 3

# The most letters of a name. Margin: it is part of the names of files and of cluster jobs.
_LONGEST_NAME = 64

# An error names so many bad rows, and counts the rest.
_MOST_NAMED = 10


@dataclass(frozen=True)
class Star:
    """A row of a catalogue, at the place `where`, in the units of a configuration.

    A value that is not given is None. The `offsets` are half-widths, by the name of their value.
    `carried` has the cells of the columns that no search uses, by heading. The `name` is empty if
    only the file `par` has it.
    """

    where: str
    name: str = ""
    ra: float | None = None
    dec: float | None = None
    position_error: float | None = None
    spin: float | None = None
    asini: float | None = None
    period: float | None = None
    tasc: float | None = None
    distance: float | None = None
    flux: float | None = None
    par: str | None = None
    offsets: dict[str, float] = field(default_factory=dict)
    carried: dict[str, str] = field(default_factory=dict)

    @property
    def place(self) -> str:
        """Its row and its name, to begin a message: `stars.csv, line 3 (SAX J1808.4-3658)`."""
        return f"{self.where} ({self.name})" if self.name else self.where


def plain_name(name: str) -> str:
    """Return a name as it is compared: in lower case, with single blanks and a plain minus sign."""
    return " ".join(plain(name).casefold().split())


def read_stars(path: str) -> tuple[list[Star], list[str]]:
    """Return the stars of a catalogue's file, and a message for each row that cannot be read.

    An `InputError` is raised if the file as a whole cannot.
    """
    table, stars, faults = read_cells(path), [], []
    used = [
        n for n, heading in enumerate(table.headings) if heading.key not in (None, "name", "par")
    ]
    mark = common_mark(row[n] for row in table.rows.values() for n in used if n < len(row))
    for where, cells in table.rows.items():
        named = (cell for cell, h in zip(cells, table.headings, strict=False) if h.key == "name")
        name = unicodedata.normalize("NFC", next(named, ""))
        try:
            values = _read_row(table.headings, cells, mark)
            if "par" in values:
                values["par"] = _locate(values["par"], Path(path).parent)
            _check_name(name, "par" in values)
            stars.append(Star(where, name, **values))
        except InputError as error:
            faults.append(f"{Star(where, name[:_LONGEST_NAME]).place}: {error}")
    return stars, faults


def refuse_rows(faults: Sequence[str]) -> None:
    """Raise one `InputError` with these messages on a catalogue's rows, if there are any."""
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        more = [f"and {len(faults) - _MOST_NAMED:,} more"] * (len(faults) > _MOST_NAMED)
        lines = [f"targets: {len(faults):,} rows cannot be searched:", *faults[:_MOST_NAMED], *more]
        raise InputError("\n  ".join(lines))


def _read_row(headings: Sequence[Heading], cells: list[str], mark: str | None) -> dict[str, Any]:
    """Return the fields of a `Star` but for its name and place. `mark` is the decimal mark."""
    named = max(n for n, heading in enumerate(headings, start=1) if heading.typed)
    if len(cells) < named or any(cells[named:]):
        raise InputError(
            f"it has {len(cells)} cells, and the header has {named}; give an empty cell for a "
            "value that is not known, quote one with a separator in it, and start a comment with #"
        )
    pairs = list(zip(headings[:named], cells, strict=False))
    given = {h.key: (cell, h.unit) for h, cell in pairs if h.key and not is_unknown(cell)}
    values: dict[str, Any] = {"offsets": {}}
    values["carried"] = {h.typed: cell for h, cell in pairs if h.typed and h.key is None}
    for key, (cell, unit) in given.items():
        if key in ("ra", "dec", "position_error"):
            values[key] = read_angle(cell, key, unit)
        elif key in ("distance", "flux"):
            values[key] = read_quantity(cell, key, unit, mark)[0]
        elif key == "par":
            values[key] = cell
    for key in MEASURED:
        values[key], offset = _measured(key, given, mark)
        values["offsets"] |= {} if offset is None else {key: offset}
    return values


def _measured(
    key: str, given: Mapping[str, tuple[str, str]], mark: str | None
) -> tuple[float | None, float | None]:
    """Return the value of the column `key` in a row, and the half-width to search around it.

    `given` has the row's cells, each with its heading's unit. The half-width is that of the column
    `<key>_offset`, or else `SIGMAS` times the error in `<key>_error` or in the value's own cell.
    """
    value, sigma, converted = None, None, False
    if key in given:
        value, sigma, converted = read_quantity(given[key][0], key, given[key][1], mark)
    for name, factor in ((f"{key}_offset", 1), (f"{key}_error", SIGMAS)):
        if name in given:
            cell, unit = given[name]
            width = read_quantity(cell, name, unit, mark)[0]
            if converted and width and not (unit or cell[-1].isalpha()):
                raise InputError(f"{name}: {key} has a unit of its own, so give this one too")
            if width < 0:
                raise InputError(f"{name}: {cell} is negative")
            return value, factor * width
    return value, sigma and SIGMAS * abs(sigma)


def _check_name(name: str, has_par: bool) -> None:
    """Raise an `InputError` if a star's name is missing, too long, or holds a misread letter."""
    if not name and not has_par:
        raise InputError("it has no name")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"its name has {len(name)} letters, and the limit is {_LONGEST_NAME}")
    if any(unicodedata.category(letter) == "Cc" for letter in name):
        raise InputError("its name holds a control character; type it again")
    if "\ufffd" in name:
        raise InputError("its name holds a letter that was misread; save the file as UTF-8")


def _locate(cell: str, folder: Path) -> str:
    """Return the path of the `.par` file that a cell names, beside the catalogue or from here.

    `folder` is the catalogue's. An `InputError` is raised if two different files have that name.
    """
    own = Path(local_path(cell))
    beside = folder / own
    if beside.is_file() and own.is_file() and not beside.samefile(own):
        raise InputError(f"par: both {beside} and {own} exist; give the whole path")
    return str(own if own.is_file() else beside)
