"""Quantities and tables for the terminal."""

from collections.abc import Sequence


def size(count: float) -> str:
    """Write a number of bytes in decimal units; none is a blank."""
    power = next((n for n in (1, 2, 3) if count < 999.5 * 1000**n), 4)
    return f"{_figures(count / 1000**power)} {' kMGT'[power]}B" if count else ""


def hours(seconds: float) -> str:
    """Write seconds as a bare number of hours."""
    return _figures(seconds / 3600) if seconds >= 36 else f"{seconds / 3600:.4f}"


def duration(seconds: float) -> str:
    """Write seconds in the unit that reads best."""
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{_figures(seconds / 3600)} h"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align the first column on the left, and the others on the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in (header, *rows)
    )


def _figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"
