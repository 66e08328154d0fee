"""Users' text files and tables, however an editor or a spreadsheet has saved them."""

import codecs
import csv
import gzip
import math
import os
import re
import unicodedata
import zlib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fivevec.errors import InputError

#: The largest text file, in bytes after decompression.
MAX_BYTES = 256 * 2**20

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060"))
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?(nan|inf)", re.I | re.A)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# What a spreadsheet writes in place of a number. It must not pass for a comment.
_ERROR_CELL = re.compile(r"#(N/A\b|[A-Z/0]+[!?])|(?<![^,;\t])#{3,}(?=[,;\t]\s*\d)")
_MISSING = ("na", "null", "none", "missing", "unknown")
_ASCII = str.maketrans("−‐‑‒–—―“”„‘’", '-------"""\'\'')
_NOT_A_POWER = re.compile("[^⁰¹²³⁴-⁹]+")
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(T.*)?|\d\d?([-/.])\d\d?\3\d{4}")
_LOST_NUMBER = re.compile(
    rf"""[ "]*( ({"|".join(_MISSING)} | [-?]) [ "]* ([,;|\t]|$) | n/a\b
    | [,;|\t] [ "]* \w | \#(?-i:N/A\b | [A-Z/0]+[!?])
    | (about|approx|around|ca|circa|near|f\s*=) [.,;|\s]* \d )""",
    re.I | re.X,
)
_LOOKALIKES = str.maketrans("lIOo", "1100")


def local_path(name: str | Path) -> str:
    """Return a path with `~`, `$VARIABLE` and `file://` resolved, and otherwise as it was typed."""
    path = str(name)
    if url := re.fullmatch(r"file:(?://[^/~]*)?([/~].*)", path, re.I | re.S):
        path = unquote(url[1])
    if "$" in path and not os.path.lexists(path):
        path = os.path.expandvars(path)
    # Path would tidy the rest of the name, and raise for a user that it does not know.
    return os.path.expanduser(path)  # noqa: PTH111


def read_text(path: str | Path, exact: bool = False) -> str:
    """Return a file's text with Unix line ends, or raise `InputError`.

    The file may be gzipped, and in UTF-8, UTF-16 or UTF-32. Anything else is read as Windows-1252,
    which leaves the keys and numbers of a file in any legacy code page intact. Where every letter
    counts, as in a path, `exact` refuses that guess outside `#` comments.
    """
    try:
        with Path(local_path(path)).open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            raw = (gzip.GzipFile(fileobj=file) if zipped else file).read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a text file")
    text = _decode(raw, path, exact).removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV")
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, path: str | Path, exact: bool) -> str:
    """Return the bytes `raw` of the file `path` as text, in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Windows-1252 is the guess for bytes that are not valid UTF-8. With `exact`, such a file raises
    `InputError` unless it is ASCII outside its `#` comments.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:2048]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if not all(head[encoding == "utf-16-be" :: 2]):
            encoding = "utf-8"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding.upper()}: {error.reason}") from None
    for number, line in enumerate(raw.splitlines() if exact else (), start=1):
        if not re.split(rb"(?:^|\s)#", line)[0].isascii():
            raise InputError(
                f"{path}, line {number}: the file is not in UTF-8, so the letters here could be "
                "misread; save it as UTF-8"
            )
    return raw.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Return text with typographic minus signs, spaces, quotes and wide digits made ASCII."""
    if text.isascii():
        return text
    # Normalising an exponent would turn 10² into 102.
    text = _NOT_A_POWER.sub(lambda part: unicodedata.normalize("NFKC", part[0]), text)
    return text.translate(_ASCII)


@dataclass(frozen=True)
class Row:
    """A row of a table: its leading `numbers`, and all its `fields` as they were written.

    `where` names its file and line, for messages.
    """

    where: str
    numbers: tuple[float, ...]
    fields: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """The `rows` of a table, and the title, comment and header lines (`preamble`) above them."""

    preamble: tuple[str, ...]
    rows: tuple[Row, ...]


def read_numbers(path: str | Path, columns: int, most: int | None = None) -> np.ndarray:
    """Return the table of numbers in a text file, as finite float64 of shape (rows, count).

    Comments and headers are skipped. Every row must have the same count of numbers: `columns`, or
    from `columns` to `most`. Otherwise an `InputError` names the line at fault.
    """
    allowed = range(columns, (most or columns) + 1)
    lines = plain(read_text(path)).split("\n")
    first = next((n for n, line in enumerate(lines) if _is_data(_split(line))), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers")
    _check_preamble(lines[:first], _split(lines[first]), path)
    try:
        delimiter = "," if "," in lines[first] else None
        values = np.loadtxt(lines[first:], delimiter=delimiter, ndmin=2)
        errors = any(_ERROR_CELL.search(line) for line in lines[first:] if "#" in line)
        if values.shape[1] in allowed and np.isfinite(values).all() and not errors:
            return values
    except ValueError:
        pass  # Not a plain table: the careful parser reads it, or names the line at fault.
    rows = parse_table(lines, path).rows
    for row in rows:
        if len(row.numbers) != len(row.fields) or len(row.fields) not in allowed:
            expected = " or ".join(map(str, allowed))
            raise InputError(f"{row.where}: expected {expected} numbers, found {quote(row)}")
        if len(row.fields) != len(rows[0].fields):
            raise InputError(
                f"{row.where}: expected {len(rows[0].fields)} numbers, as in the first row "
                f"({quote(rows[0])}), found {quote(row)}"
            )
    return np.array([row.numbers for row in rows])


def parse_table(lines: list[str], path: str | Path) -> Table:
    """Return the `Table` in `lines`: each row's leading numbers and fields, and the lines above.

    Comments start with `#`, `%` or `;`. Titles and headers may stand above the first row, and may
    be repeated where files were joined. Fields are parted by blanks, commas, semicolons or bars.
    Any other line, or a mistyped number, raises an `InputError` that names `path` and the line.
    """
    preamble: list[str] = []
    found: list[tuple[str, list[str], list[str]]] = []
    for number, line in enumerate(lines, start=1):
        fields = _split(plain(line))
        where = f"{path}, line {number}"
        if _is_data(fields):
            found.append((where, fields[: _leading_numbers(fields)], fields))
        elif not found:
            preamble.append(line)
        elif fields and line not in preamble:
            raise _not_a_row(line, where)
    _check_preamble(preamble, found[0][2] if found else [], path)
    mark = decimal_mark([field for _, numeric, _ in found for field in numeric])
    rows = (
        Row(where, tuple(parse_number(field, where, mark) for field in numeric), tuple(fields))
        for where, numeric, fields in found
    )
    return Table(tuple(preamble), tuple(rows))


def _not_a_row(line: str, where: str) -> InputError:
    """Return the error for a `line` that is no row of numbers; `where` names its place."""
    return InputError(
        f"{where}: '{line.strip()[:60]}' is not a row of numbers; correct it, or start it with # "
        "if it is a comment"
    )


def _check_preamble(lines: list[str], first_row: list[str], path: str | Path) -> None:
    """Raise `InputError` if any of the `lines` above a table looks like a mistyped row.

    `first_row` has the fields of the table's first row, and `path` is for messages.
    """
    for number, line in enumerate(lines, start=1):
        words = re.findall(r"[^\s,;|\"]+", " ".join(_split(plain(line))))
        # In a list of single numbers, no other column gives a row away.
        lost = _leading_numbers(first_row) == 1 and _LOST_NUMBER.match(plain(line))
        if lost or (words and (_is_mistyped(words[0]) or _resembles(words, first_row))):
            raise _not_a_row(line, f"{path}, line {number}")


def _leading_numbers(fields: list[str]) -> int:
    """Return how many of a row's fields, from the first on, look like numbers."""
    return next((n for n, field in enumerate(fields) if not _NUMBER.fullmatch(field)), len(fields))


def _is_mistyped(word: str) -> bool:
    """Tell whether a line's first word looks like a number with a typing error, such as 1O0.5.

    A date, or the name of a detector or an observing run, does not.
    """
    digits, letters = sum(map(str.isdigit, word)), sum(map(str.isalpha, word))
    if not digits or _DATE.fullmatch(word) or re.match(r"[HLVKO]\d(?![\d.])", word):
        return False
    return digits + word[0].isdigit() > letters or bool(
        _NUMBER.fullmatch(word.translate(_LOOKALIKES))
    )


def _resembles(words: list[str], row: list[str]) -> bool:
    """Tell whether a line above a table looks like one of its rows with a spoilt first number.

    It does if its `words` after the first are numbers in all the leading numeric columns of `row`,
    the fields of the table's first row; there must be two or more such columns. A title may end in
    a number too, so with only two the line must also be short and end in a long number.
    """
    count = _leading_numbers(row)
    others = (word.translate(_LOOKALIKES) for word in words[1:count])
    if not 2 <= count <= len(words) or not all(map(_NUMBER.fullmatch, others)):
        return False
    long = _NUMBER.fullmatch(words[-1].translate(_LOOKALIKES)) and len(words[-1]) > 4
    return count > 2 or (len(words) <= 3 and bool(long))


def quote(row: Row) -> str:
    """Return a row's fields as quoted text for a message, cut to 100 characters."""
    return repr(" | ".join(row.fields)[:100])


def parse_number(field: str, where: str, mark: str | None = ".") -> float:
    """Return the finite number in the text `field`, or raise an `InputError` that names `where`.

    `mark` is the file's decimal mark, '.' or ','. If it is None, for unknown, a comma is refused.
    Grouped thousands and Fortran's D exponent are understood.
    """
    text = field.lower().replace("d", "e")
    if mark is None and "," in text:
        raise InputError(
            f"{where}: the comma in '{field}' could mark decimals or thousands; "
            "write numbers with a decimal point and without grouping"
        )
    if _GROUPED[mark or "."].fullmatch(text):
        text = re.sub("[.' ]" if mark == "," else "[,' ]", "", text)
    try:
        value = float(text.replace(",", ".") if mark == "," else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: '{field}' is not a finite number")
    return value


def decimal_mark(fields: list[str]) -> str | None:
    """Return the decimal mark, '.' or ',', that the numbers `fields` agree on, or else None.

    A number such as 1,234 could have either mark, and does not count.
    """
    marks = set()
    for field in fields:
        signs = [sign for sign in field if sign in ".,"]
        if len(signs) > 1 and len(set(signs)) == 1:
            marks.add("," if signs[0] == "." else ".")
        elif signs and not _EITHER_WAY.fullmatch(field):
            marks.add(signs[-1])
    return marks.pop() if len(marks) == 1 else None


def _split(line: str) -> list[str]:
    """Return a line's fields without its comment, finding the separator from the line itself."""
    line = re.split("[#%]", _ERROR_CELL.sub("n/a", line), maxsplit=1)[0].strip()
    if re.match(r";(?!\s*[-+]?[\d.,]+;)", line):
        return []
    line = re.sub(r"\s;\s*[^-+.\d\s;\"].*", "", line)
    words = line.split()
    # The separator is whatever follows the first number; a comma inside it does not count.
    head = re.match(r"(\"[^\"]*\"|[-+\d.,eEdD ]*)\s*([;|\t])", line)
    if head and (head[2] != "\t" or " " not in line.split("\t")[0].strip()):
        separator = head[2]
    else:
        spaced = len(words) > 1 and all(_NUMBER.fullmatch(word) for word in words[:2])
        spaced = spaced and not (words[0].endswith(",") or words[1].startswith(","))
        separator = "," if "," in line and not spaced else " "
        if spaced and words[0].count(",") > 1 and not _GROUPED["."].fullmatch(words[0]):
            separator = ","
    if separator == "\t" and not words[0].endswith(","):
        fields = [word.strip('"') for word in words]
    else:
        separator = "," if separator == "\t" else separator
        line = line.replace("\t", " ")
        fields = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
    fields = [field.strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_data(fields: list[str]) -> bool:
    """Tell whether a line's `fields` are a row of numbers, and not a title or a header.

    A row whose first number is mistyped or missing counts too, if at least half of its fields are
    numbers and it does not start with an ordinary word.
    """
    numeric = [bool(_NUMBER.fullmatch(field)) for field in fields]
    if not any(numeric):
        return False
    title = fields[0].isalpha() and fields[0].lower() not in _MISSING
    return numeric[0] or (2 * sum(numeric) >= len(fields) and not title)
