"""A catalogue's file as headings and rows of text, whichever format it has."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fivevec.data.reading.catalogue.headings import (
    Heading,
    check_headings,
    is_header,
    read_heading,
)
from fivevec.errors import InputError
from fivevec.text import MAX_BYTES, read_text

#: The most stars of a catalogue. Margin: each has some thirty jobs, which Snakemake must all plan
#: before it starts.
MAX_STARS = 2000

# astropy's name for each format that it reads, by the ending of the file's name.
_ASTROPY_FORMATS = {
    ".ecsv": "ascii.ecsv",
    ".mrt": "ascii.mrt",
    **dict.fromkeys((".tbl", ".ipac"), "ascii.ipac"),
    **dict.fromkeys((".fits", ".fit"), "fits"),
    **dict.fromkeys((".vot", ".votable", ".xml"), "votable"),
    **dict.fromkeys((".h5", ".hdf5"), "hdf5"),
    ".rdb": "ascii.rdb",
}
_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")

_SEPARATORS = ",;\t| "

# The header is looked for among so many lines.
_MOST_TITLE_LINES = 200


@dataclass(frozen=True)
class Cells:
    """A table's `headings`, and its `rows` of text by their place, such as `stars.csv, line 3`."""

    headings: list[Heading]
    rows: dict[str, list[str]]


def read_cells(path: str) -> Cells:
    """Return the headings and the rows of a catalogue's file, or raise an `InputError`."""
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if suffix in _SPREADSHEETS:
        raise InputError(f"{path} is a spreadsheet; save it as CSV, with all digits shown")
    if suffix in _ASTROPY_FORMATS and not _ASTROPY_FORMATS[suffix].startswith("ascii"):
        if not Path(path).is_file():
            raise InputError(f"{path} does not exist")
        if Path(path).stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a table")
        cells = _read_with_astropy(path, Path(path), _ASTROPY_FORMATS[suffix])
    elif (text := read_text(path)).startswith("# %ECSV") or suffix in _ASTROPY_FORMATS:
        kind = "ascii.ecsv" if text.startswith("# %ECSV") else _ASTROPY_FORMATS[suffix]
        cells = _read_with_astropy(path, text.splitlines(), kind)
    else:
        cells = _read_csv(path, text)
    check_headings(cells.headings, path)
    if not cells.rows:
        raise InputError(f"{path} lists no star")
    return cells


def _refuse_too_many(path: str, rows: int) -> None:
    """Raise an `InputError` if a catalogue has more `rows` than `MAX_STARS`."""
    if rows > MAX_STARS:
        raise InputError(
            f"{path} lists more than {MAX_STARS:,} stars, which is the limit; split it"
        )


def _read_csv(path: str, text: str) -> Cells:
    """Return the table in a text, whose separator is a comma, semicolon, tab, bar or blank.

    Titles above the header, comments, empty rows, rules and repeated headers are passed over. A row
    of units may stand below the header.
    """
    lines = text.split("\n")
    first, separator, headings = _find_header(path, lines)
    typed, rows = [heading.typed for heading in headings], dict[str, list[str]]()
    # A comment may hold a lone quotation mark, which would swallow the rows after it.
    body = (
        "" if re.match(r"\s*#(?!N/A|[A-Z/0]+[!?])", line) else line for line in lines[first + 1 :]
    )
    reader = _reader("\n".join(body), separator)
    try:
        for fields in reader:
            cells = [_unwrapped(field) for field in fields]
            if not "".join(cells).strip("-=:+_ ") or cells[: len(typed)] == typed:
                continue
            if not rows and _is_row_of_units(cells, headings):
                units = (cell.strip("()[]") for cell in cells)
                headings = [
                    replace(h, unit=h.unit or u) for h, u in zip(headings, units, strict=True)
                ]
            else:
                rows[f"{path}, line {first + 1 + reader.line_num}"] = cells
                _refuse_too_many(path, len(rows))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {first + 1 + reader.line_num}: its quotation marks are amiss ({error})"
        ) from None
    return Cells(headings, rows)


def _reader(text: str, separator: str) -> Any:
    """Return a `csv.reader` of a text. With a blank as the `separator`, several count as one."""
    if separator == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    text = re.sub(r'(?<=[^"\s])" +(?=[,;|]|$)', '"', text, flags=re.M)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)


def _find_header(path: str, lines: list[str]) -> tuple[int, str, list[Heading]]:
    """Return the index of the line that is a table's header, its separator, and its headings.

    It is the line that names the most columns of a catalogue, and of several the first. It may be
    a comment, but only if no other line is a header.
    """
    found = []
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            try:
                fields: list[str] = next(_reader(line.lstrip("# "), separator), [])
            except csv.Error:
                continue
            headings = [read_heading(_unwrapped(field)) for field in fields]
            if is_header(headings):
                known = sum(heading.key is not None for heading in headings)
                rank = not line.startswith("#"), known, -number, -_SEPARATORS.index(separator)
                found.append((rank, (number, separator, headings)))
    if not found:
        raise InputError(f"{path} has no header: a line that names the columns name, ra and dec")
    return max(found, key=lambda one: one[0])[1]


def _unwrapped(field: str) -> str:
    """Return a field without its outer blanks, and without a spreadsheet's marks for text."""
    field = " ".join(field.split())
    if wrapped := re.fullmatch(r'="(.*)"', field):
        return wrapped[1]
    return re.sub(r"^'(?=[=+\-@'\d])", "", field)


def _is_row_of_units(cells: list[str], headings: list[Heading]) -> bool:
    """Tell whether the first row below the header holds units: it has no name, and no number."""
    if len(cells) != len(headings):
        return False
    named = any(
        cell.strip("-") for cell, h in zip(cells, headings, strict=True) if h.key in ("name", "par")
    )
    return not named and not any(re.match(r"[-+]?\.?\d", cell) for cell in cells)


def _read_with_astropy(path: str, content: Path | list[str], kind: str) -> Cells:
    """Return a table in astropy's format `kind`, from its file or its lines, with its units."""
    from astropy.table import Table

    options = {"astropy_native": True} if kind == "fits" else {}  # Else a time is two numbers.
    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(content, format=kind, **options)
    except Exception as error:  # Each of astropy's readers has errors of its own.
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{path} cannot be read as {kind}: {cause}") from None
    _refuse_too_many(path, len(table))
    columns = [one for name in table.colnames for one in _as_text(path, name, table[name])]
    rows = zip(*(cells for _, cells in columns), strict=True)
    places = {f"{path}, row {n}": list(row) for n, row in enumerate(rows, start=1) if any(row)}
    return Cells([heading for heading, _ in columns], places)


def _as_text(path: str, name: str, column: Any) -> Iterator[tuple[Heading, list[str]]]:
    """Yield the heading and the cells of a column of astropy's. A `SkyCoord` makes two columns.

    A masked cell is empty. A `Time` becomes the MJD in TDB.
    """
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    if isinstance(column, SkyCoord):
        yield from _as_text(path, "ra", column.icrs.ra)
        yield from _as_text(path, "dec", column.icrs.dec)
        return
    is_time = isinstance(column, Time)
    values = column.tdb.to_value("mjd", "str") if is_time else column.value
    heading = read_heading(name, "MJD" if is_time else str(column.unit or ""))
    if heading.key in ("ra", "dec", "spin", "period", "tasc") and values.dtype.str[1:] == "f4":
        raise InputError(f"{path}: its column {name} has single precision, which is too coarse")
    hidden = np.broadcast_to(getattr(column, "mask", False), values.shape)
    cells = (
        v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v) for v in values.tolist()
    )
    yield (
        heading,
        ["" if np.all(h) else " ".join(c.split()) for c, h in zip(cells, hidden, strict=True)],
    )
