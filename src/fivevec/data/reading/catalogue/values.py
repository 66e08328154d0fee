"""The numbers and angles in a catalogue's cells, in the units that a configuration has them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cache

from fivevec.config.units import parse_angle
from fivevec.data.reading.par.entries import to_gps
from fivevec.errors import InputError
from fivevec.physics.constants import DAY, SPEED_OF_LIGHT
from fivevec.text import decimal_mark, parse_number, plain

# What people write for a value that is not known.
_UNKNOWN = {"", "-", "--", "---", "...", "?", "na", "n/a", "nan", "null", "none", "unknown"}

# The unit of each column unless the catalogue names one. An offset or an error has its value's.
_USUAL_UNITS = {
    "spin": "Hz",
    "asini": "s",
    "period": "s",
    "tasc": "s",
    "distance": "kpc",
    "flux": "erg / (cm2 s)",
}

# Spellings that astropy does not know, or only in one case. A length in light-seconds is a time.
_SPELLINGS = {
    **dict.fromkeys(("ls", "lt-s", "lts", "lt s", "lt-sec", "light-s", "light-seconds"), "s"),
    **dict.fromkeys(("gps", "gps s", "gps seconds", "s", "sec", "seconds"), "s"),
    **dict.fromkeys(("lt-ms", "lt ms", "light-ms"), "ms"),
    **dict.fromkeys(("d", "day", "days", "mjd"), "d"),
    **dict.fromkeys(("h", "hr", "hour", "hours", "hrs"), "h"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("cgs", "erg/cm2/s", "erg/s/cm2", "erg/cm^2/s"), "erg / (cm2 s)"),
    "hz": "Hz",
    "khz": "kHz",
    "ms": "ms",
    "kpc": "kpc",
    "pc": "pc",
}

# A date in days, by the name of its count: what has to be added to make it an MJD.
_DAY_COUNTS = {"mjd": Decimal(0), "jd": Decimal("-2400000.5"), "bjd": Decimal("-2400000.5")}

_DIGITS = r"[-+]?(?:\d[\d.,]*(?:[' ]\d{3}(?!\d)[\d.,]*)*|[.,]\d+)"
_QUANTITY = re.compile(
    rf"(?P<value>{_DIGITS})(?:\((?P<last>\d+)\))?(?P<power>[ed][-+]?\d+)?"
    rf"(?:\s*(?:±|\+/?-)\s*(?P<sigma>{_DIGITS}(?:[ed][-+]?\d+)?))?\s*(?P<unit>[a-z].*)?",
    re.I,
)

# What may stand in the heading of a position without being its unit.
_NO_ANGULAR_UNIT = re.compile(r"j2000(\.0)?|icrs|[hd]+[: ]?m+[: ]?s+(\.s+)?|^[ ,]+|[ ,]+$", re.I)


def is_unknown(cell: str) -> bool:
    """Tell whether a cell is empty, or says in another way that its value is not known."""
    return plain(cell).lower() in _UNKNOWN


def common_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the numbers in these cells: '.', ',', or None if that is open."""
    found = (_QUANTITY.fullmatch(plain(cell)) for cell in cells)
    return decimal_mark([one["value"] + (one["power"] or "") for one in found if one])


def read_quantity(
    cell: str, key: str, unit: str, mark: str | None
) -> tuple[float, float | None, bool]:
    """Return a cell's value, its 1σ error or None, and whether it was in another unit than usual.

    The error is written as in `7249.156980(4)` or `7249.15698 ± 0.00001`. `key` names the column,
    `unit` is that of its heading, and `mark` is the file's decimal mark, for a number such as
    `1,234` that does not show its own. The results are in the unit of the configuration, and a time
    of node in barycentric GPS seconds.
    """
    if not (found := _QUANTITY.fullmatch(plain(cell))):
        raise InputError(f"{key}: '{cell}' is not a number")
    number = found["value"] + (found["power"] or "")
    mark = decimal_mark([number]) or mark
    value, unit = parse_number(number, key, mark), found["unit"] or unit
    decimals = len(re.sub(r"\D", "", found["value"].partition(mark or ".")[2]))
    last_digit = 10.0 ** min(int((found["power"] or "e0")[1:]) - decimals, 300)
    sigma = int(found["last"]) * last_digit if found["last"] else None
    if found["sigma"]:
        if not found["power"] and re.fullmatch(r"0[.,]\d+[ed].*", found["sigma"], re.I):
            raise InputError(f"{key}: in '{cell}' the power of ten may be of both; write it twice")
        sigma = parse_number(found["sigma"], key, decimal_mark([found["sigma"]]) or mark)
    if key != "tasc":
        size = _size_of(unit, key)
        return value * size, sigma and sigma * size, size != 1
    if found["power"] and last_digit >= 10:
        raise InputError(f"tasc: '{cell}' has lost its last digits; save the file with all shown")
    count = re.sub(r"[\s,_()/]+|tdb", "", unit.lower())
    if count in ("d", "day", "days"):
        count = "mjd" if value < 1e6 else "jd"
    if count in _DAY_COUNTS:
        if not 15_000 < value + float(_DAY_COUNTS[count]) < 90_000:
            raise InputError(f"tasc: {cell} is no {count.upper()}, which its unit says it is")
        return to_gps(Decimal(repr(value)) + _DAY_COUNTS[count]), sigma and sigma * DAY, True
    if _size_of(unit, key) != 1:
        raise InputError(f"tasc: its unit is '{unit}'; give barycentric GPS seconds, or the MJD")
    if 30_000 < value < 90_000:
        raise InputError(f"tasc: {cell} looks like an MJD; if it is, head the column 'tasc (MJD)'")
    return value, sigma, False


@cache
def _size_of(unit: str, key: str) -> float:
    """Return how many of the column `key`'s usual units make one `unit`; 1 if that is empty."""
    usual = _USUAL_UNITS[key.partition("_")[0]]
    spelt = _SPELLINGS.get(unit.lower().replace("²", "2"), unit)
    if spelt in ("", usual):
        return 1.0
    from astropy import units

    light = [(units.m, units.s, lambda x: x / SPEED_OF_LIGHT, lambda x: x * SPEED_OF_LIGHT)]
    try:
        return float(units.Unit(spelt).to(usual, 1, light if key.startswith("asini") else []))
    except ValueError:
        words = "light-seconds" if key.startswith("asini") else usual
        raise InputError(f"{key}: the unit '{unit}' cannot be converted to {words}") from None


def read_angle(cell: str, key: str, unit: str) -> float:
    """Return the radians of a cell of the column `ra`, `dec` or `position_error`.

    A bare number has the `unit` of the heading. Without one, a position is in radians, and an error
    is refused. No angle has thousands, so a comma marks decimals.
    """
    text = re.sub(r"(?<=\d),(?=\d)", ".", plain(cell.replace("º", "°")))
    unit = {'"': "arcsec", "'": "arcmin"}.get(unit, _NO_ANGULAR_UNIT.sub("", unit).strip(", "))
    bare = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text, re.I)
    if key == "position_error":
        if bare and not unit and text.strip("0."):
            raise InputError(f"{key}: {cell} has no unit; head the column '{key} (arcsec)'")
        return _small_angle(f"{text} {unit}" if bare else text)
    try:
        in_degrees = math.isclose(parse_angle(f"1 {unit}"), math.radians(1))
    except ValueError:
        raise InputError(f"{key}: '{unit}' is no unit of angle, and only ICRS is known") from None
    if key == "ra" and in_degrees and re.match(r"([01]?\d|2[0-3])[: ]+\d", text):
        raise InputError(f"ra: {cell} looks like hours, but the heading says {unit}; write h or d")
    angle = _angle(
        f"{text} {unit}" if bare else text, key, "d" if in_degrees or key == "dec" else "h"
    )
    if not (0 <= angle <= math.tau if key == "ra" else abs(angle) <= math.pi / 2 + 1e-9):
        if bare and not unit:
            raise InputError(
                f"{key}: {cell} has no unit; head the column '{key} (deg)' or the like"
            )
        raise InputError(f"{key}: {cell} is outside {'0 to 24 h' if key == 'ra' else '±90 deg'}")
    return angle


def _small_angle(text: str) -> float:
    """Return the radians of a position's error, such as `5 mas`, or raise an `InputError`."""
    spelt = re.sub("'$|′$", " arcmin", re.sub("(\"|″|''|′′)$", " arcsec", text))
    if small := re.fullmatch(r"(\S+?) ?([muμ])as", spelt):
        spelt = f"{small[1]} arcsec"
    angle = _angle(spelt, "position_error", "d") / (
        1 if not small else 1e3 if small[2] == "m" else 1e6
    )
    if not 0 <= angle <= math.pi:
        raise InputError(f"position_error: {text} is outside 0 to 180 deg")
    return angle


def _angle(text: str, key: str, colons: str) -> float:
    """Return the radians of an angle's text, or raise an `InputError` that names the column."""
    try:
        return parse_angle(text, colons)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
