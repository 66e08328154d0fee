"""The LIGO and Virgo lists of instrumental lines and combs, O1 to O4."""

import re
from collections.abc import Sequence

import numpy as np

from fivevec.data.segments import merge
from fivevec.errors import InputError
from fivevec.text import Row, parse_table, quote, read_text

#: The most teeth of one comb.
MAX_HARMONICS = 1_000_000

_COLUMNS = "frequency, type, offset, first and last harmonic, left and right width"


def read_lines(paths: Sequence[str]) -> np.ndarray:
    """Return the merged (low, high) ranges, in Hz at the detector, that the lists cover.

    A row is a frequency or comb spacing f, a type, an offset, the first and last harmonic, and
    the left and right widths. Centres lie at n·f + offset. Type 0 is one line, 1 a comb of fixed
    widths, 2 a comb whose widths grow, and 3 a crowded band. Widths of type 2 grow as n, or, in a
    list with O4's column of segments, as centre/(first centre). A line counts for the whole span.
    A list of bare frequencies, like those of unidentified lines, gives ranges of zero width.
    """
    ranges = [np.empty((0, 2))]
    for path in paths:
        table = parse_table(read_text(path).split("\n"), path)
        if not table.rows:
            raise InputError(f"{path} holds no lines")
        header = next((line for line in reversed(table.preamble) if line.strip(' \t,;"')), "")
        _check_order(header, path)
        since_o4 = bool(re.search(r"width.*segment", header, re.I))
        if all(len(row.numbers) == 1 for row in table.rows):
            ranges += [_bare_line(row) for row in table.rows]
        else:
            ranges += [_comb(row, since_o4) for row in table.rows]
    return merge(np.concatenate(ranges))


def _check_order(header: str, path: str) -> None:
    """Refuse a header that shows reordered columns, since they are read by position."""
    places = [header.lower().find(word) for word in ("type", "offset", "left", "right")]
    if min(places) >= 0 and places != sorted(places):
        raise InputError(f"{path}: the columns must be in the order {_COLUMNS}")


def _bare_line(row: Row) -> np.ndarray:
    if row.numbers[0] <= 0:
        raise InputError(f"{row.where}: the frequency must be positive")
    rest = " ".join(row.fields[1:])
    if re.match(r"(Hz\s*)?(-|to|\.\.|±|\+/?-)\s*\.?\d|[kmM]Hz|\S*( [-+]?[\d.]\S*){5}", rest):
        raise InputError(
            f"{row.where}: expected one frequency in Hz, or 7 numbers ({_COLUMNS}), "
            f"found {quote(row)}"
        )
    return np.full((1, 2), row.numbers[0])


def _is_split(row: Row) -> bool:
    return all(field.isdigit() for field in row.fields[: len(row.numbers)])


def _comb(row: Row, since_o4: bool) -> np.ndarray:
    # A comment may start with a number. Two more are decimal commas that were taken to part fields.
    if len(row.numbers) < 7 or (len(row.numbers) > 8 and not since_o4 and _is_split(row)):
        raise InputError(f"{row.where}: expected 7 numbers ({_COLUMNS}), found {quote(row)}")
    spacing, kind, offset, first, last, left, right = row.numbers[:7]
    faults = {
        "the frequency must be positive": spacing <= 0,
        f"the type must be 0, 1, 2 or 3, not {kind:g}": kind not in (0, 1, 2, 3),
        "harmonics must be whole numbers": first % 1 != 0 or last % 1 != 0,
        "the last harmonic comes before the first": last < first,
        f"a comb may have at most {MAX_HARMONICS} harmonics": last - first >= MAX_HARMONICS,
        "widths cannot be negative": min(left, right) < 0,
        "a single line has 1 as its first and last harmonic": kind in (0, 3)
        and first * spacing + offset <= 0,
    }
    for fault, present in faults.items():
        if present:
            raise InputError(f"{row.where}: {fault}; the columns are {_COLUMNS}")
    harmonic = np.arange(first, last + 1)
    centre = harmonic * spacing + offset
    growth = np.ones_like(centre)
    if kind == 2:
        growth = centre / centre[0] if since_o4 and centre[0] > 0 else np.abs(harmonic)
    return np.column_stack([centre - growth * left, centre + growth * right])
