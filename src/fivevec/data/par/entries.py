"""The lines of a `.par` file as numbers, angles and times, with all that is wrong with them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from fivevec.config.units import parse_angle
from fivevec.data.par import keys
from fivevec.errors import InputError
from fivevec.text import parse_number, plain, read_text

# IAU 2006 Resolution B3: TDB = TCB − L_B·(TCB − T0) + TDB0.
L_B = Decimal("1.550519768e-8")
_TCB_ORIGIN_MJD = Decimal("43144.0003725")
_TDB0 = Decimal("-6.55e-5")

_SHOWN = 20
_ZERO = re.compile(r"[-+]?[0.,]+([eEdD][-+]?\d+)?")
_UNIT = re.compile(
    r"[kmuμn]?hz(/.*)?|[muμn]?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?|yrs?|years?|[km]?jd"
    r"|gps|deg(ree)?s?(/.*)?|rad(ian)?s?(/.*)?|(mas|arcsec)(/.*)?|k?m|au|k?pc|lt?-?s(ec)?"
)
_OWN_UNITS = {
    r"FB?\d+|GLF\w+": r"hz(/s.*)?",
    r"P0|GAMMA|H[34]": r"s|sec(ond)?s?",
    r"A1(_\d)?": r"s|sec(ond)?s?|lt?-?s(ec)?",
    r"PB(_\d)?|GLTD\w+": r"d|days?",
    r"\w*EPOCH|T0(_\d)?|TASC|START|FINISH|GLEP\w+": r"mjd|d|days?",
    r"OM(_\d)?|ELONG|ELAT|DECJ|KIN|KOM": r"d|deg(ree)?s?",
    r"RAJ": r"h|hrs?|hours?",
    r"OMDOT": r"deg/y(ea)?r",
    r"PM\w+|PX": r"mas(/y(ea)?r)?",
}


@dataclass
class Entries:
    """A file's values by key. One that cannot be read is NaN, and adds to the `problems`."""

    path: str | Path
    words: dict[str, list[str]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    tcb: bool = False
    problems: dict[str, None] = field(default_factory=dict)
    #: What can be read, but may not be what was meant.
    doubts: list[str] = field(default_factory=list)

    def __contains__(self, key: str) -> bool:
        return key in self.words

    @property
    def second(self) -> float:
        """The length of the file's second in TDB."""
        return float(1 - L_B) if self.tcb else 1.0

    def refuse(self, key: str, cause: str) -> float:
        """Note a problem, on the line of `key` if there is one, and return NaN."""
        self.problems[f"line {self.lines[key]}: {cause}" if key in self.lines else cause] = None
        return math.nan

    def raise_problems(self) -> None:
        """Raise one `InputError` that names every problem, if there is any."""
        found = list(self.problems)
        if len(found) == 1:
            joint = ", " if found[0].startswith("line ") else ": "
            raise InputError(f"{self.path}{joint}{found[0]}")
        if found:
            more = [f"and {len(found) - _SHOWN} more"] * (len(found) > _SHOWN)
            heading = f"{self.path} has {len(found)} problems:"
            raise InputError("\n  ".join([heading, *found[:_SHOWN], *more]))

    def numbered(self, prefix: str) -> Iterator[tuple[int, str]]:
        """Yield the numbers and names of the keys that are a prefix and a number, in order."""
        found = (key for key in self.words if re.fullmatch(rf"{prefix}\d+", key))
        yield from sorted((int(key.removeprefix(prefix)), key) for key in found)

    def word(self, key: str, default: str = "") -> str:
        """Return a value that is a word, in capitals."""
        return self.words[key][0].upper() if key in self else default

    def number(self, key: str, default: float | None = None, column: int = 0) -> float:
        """Return a number, which must be there unless it has a default."""
        if key not in self:
            return self.refuse(key, f"it has no {key}") if default is None else default
        text = self.words[key][column]
        ambiguous = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) or "." in text
        mark = "." if "," not in text else None if ambiguous else ","
        try:
            return parse_number(text, key, mark)
        except InputError as error:
            return self.refuse(key, str(error))

    def rate(self, key: str, unit: float = 1e-12) -> float:
        """Return a rate that, as in TEMPO2, is in a small `unit` if it would be absurdly large."""
        value = self.number(key, 0)
        return value * unit if abs(value) > 1e-7 else value

    def angle(self, key: str, unit: str) -> float:
        """Return radians from `hh:mm:ss` or `dd:mm:ss`."""
        if key not in self:
            return self.refuse(key, f"it has no {key}")
        text = self.words[key][0]
        if ":" not in text and not re.search("[hd°].*[m']", text):
            return self.refuse(
                key,
                f"{key} '{text}' could be hours, degrees or radians, so the star's place is "
                f"unknown; write {key} as {unit * 2}:mm:ss, or ecliptic degrees as ELONG and ELAT",
            )
        try:
            return parse_angle(text.replace(",", "."), colons=unit)
        except ValueError as error:
            return self.refuse(key, str(error))

    def gps(self, key: str, fallback: str = "") -> float:
        """Convert a barycentric MJD, in decimal because float64 resolves only 0.6 µs of one."""
        key = fallback if fallback and key not in self else key
        if math.isnan(value := self.number(key)):
            return value
        text = self.words[key][0]
        if not 30_000 < value < 90_000:
            return self.refuse(key, f"{key} must be an MJD, not {text}")
        digits = text.lower().replace("d", "e").replace(",", ".")
        whole = re.fullmatch(r"\+?\d+\.?\d*(e[-+]?\d+)?", digits)
        return to_gps(Decimal(digits if whole else value), self.tcb)


def to_gps(mjd: Decimal, tcb: bool = False) -> float:
    """Return the barycentric GPS seconds of an MJD in TDB or TCB."""
    if tcb:
        mjd += _TDB0 / 86_400 - L_B * (mjd - _TCB_ORIGIN_MJD)
    return float((mjd - 44_244) * 86_400 - Decimal("51.184"))


def to_mjd(gps: float) -> float:
    """Return the MJD, in TDB, of barycentric GPS seconds."""
    return 44_244 + (gps + 51.184) / 86_400


def read_entries(path: str | Path) -> Entries:
    """Read rows of `KEY value [fit flag] [error]`."""
    entries = Entries(path)
    for number, line in enumerate(plain(read_text(path)).split("\n"), start=1):
        words = [word.strip('"') for word in re.split("[#%]", line)[0].replace("=", " ").split()]
        if words and words[0] not in ("C", "c") and (cause := _add(entries, words, number)):
            entries.problems[f"line {number}: {cause}"] = None
    if not entries.words:
        entries.problems.clear()
        entries.refuse("", "it has no RAJ, DECJ or F0; each line must be 'KEY value'")
        entries.raise_problems()
    return entries


def _add(entries: Entries, words: list[str], line: int) -> str | None:
    """Keep a line's values, and return what is wrong with it."""
    key, values = keys.ALIASES.get(words[0].upper(), words[0].upper()), words[1:]
    if not keys.READ.fullmatch(key):
        return _unread(entries, key, values, line)
    count = 2 if keys.PAIRS.fullmatch(key) else 1
    if len(values) < count:
        optional = key in ("START", "FINISH", "POSEPOCH", "K96") or values == ["0"]
        return None if optional else f"{key} {'needs two values' if values else 'has no value'}"
    # Papers give the error of the last digits in brackets.
    kept = [re.sub(r"(?<=\d)\(\d+\)", "", value) for value in values[:count]]
    if key in keys.NAMES:
        kept = [" ".join(values)]
    if key in entries and entries.words[key] != kept and key not in ("START", "FINISH"):
        return f"{key} is given twice, with different values"
    entries.words[key], entries.lines[key] = kept, line
    for word, value in pairwise(values[1:]):
        if keys.READ.fullmatch(word) and re.match(r"[-+]?\.?\d", value):
            return f"{word} stands on the line of {key}; give each key a line of its own"
    if key in keys.WORDS or count == 2 or len(values) == 1:
        return None
    return _broken_value(key, *values[:2])


def _unread(entries: Entries, key: str, values: list[str], line: int) -> str | None:
    if keys.UNRELATED.fullmatch(key):
        return None
    for pattern, meaning in keys.UNMODELLED.items():
        if re.fullmatch(pattern, key):
            if values and _ZERO.fullmatch(values[0]):
                return None
            return f"{key} describes {meaning}, which fivevec can neither follow nor cost"
    near = keys.nearest(key)
    if near and len(near) > 6 and keys.UNRELATED.fullmatch(near):
        entries.doubts.append(f"line {line}: '{key}' was taken for {near}, which is not needed")
        return None
    hint = f"did you mean '{near}'?" if near else "if it is a remark, start the line with #"
    return f"unknown key '{key[:40]}'; {hint}"


def _broken_value(key: str, value: str, after: str) -> str | None:
    """Say so if the word after a value is the rest of it, and no fit flag or error."""
    fraction = re.fullmatch(r"[-+]?[\d:]*[.,](\d{3}|\d{5})", value)
    if (
        (fraction and re.fullmatch(r"[3-9]|\d{2,5}([eEdD][-+]?\d+)?", after))
        or (re.fullmatch(r"[-+]?[1-9]\d{0,2}", value) and re.fullmatch(r"\d{3}([.,]\d*)?", after))
        or (value.count(":") == 1 and re.fullmatch(r":?\d\d([.,]\d*)?", after))
        or re.fullmatch(r"[eEdD][-+]?\d+|[eEx×*·](10.*)?|10\^.*|[.,:]\d*:.*", after)
    ):
        return (
            f"'{value} {after}' looks like one value with a blank in it; write {key} without "
            "blanks, and a fit flag (0 or 1) before its error"
        )
    if after.upper() in ("AM", "PM"):
        return f"'{value} {after}' is a time of day, as spreadsheets write it; restore {key}"
    unit = after.lower().strip("()[]")
    own = (units for pattern, units in _OWN_UNITS.items() if re.fullmatch(pattern, key))
    if _UNIT.fullmatch(unit) and not re.fullmatch(next(own, ".*"), unit):
        return f"{key} is not in '{after}' in a .par file; convert it to TEMPO's unit"
    return None
