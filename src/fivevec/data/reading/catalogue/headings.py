"""What the heading of a catalogue's column says: which value it holds, and in which unit."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec.errors import InputError
from fivevec.text import plain

#: The values whose uncertainty a catalogue can give, as a half-width or as a 1σ error.
MEASURED = ("spin", "asini", "period", "tasc")

#: The columns that a search uses.
COLUMNS = (
    *("name", "ra", "dec", "position_error", *MEASURED),
    *(f"{name}_{kind}" for kind in ("offset", "error") for name in MEASURED),
    *("distance", "flux", "par"),
)

# Other spellings, as astropy, VizieR and people write them.
_ALIASES = {
    **dict.fromkeys(("raj", "raj2000", "right_ascension"), "ra"),
    **dict.fromkeys(("decj", "dej2000", "decj2000", "declination"), "dec"),
    **{form.format(name): f"{name}_error" for name in MEASURED for form in ("e_{}", "{}_err")},
}
_SPELLINGS = {key.replace("_", ""): key for key in COLUMNS} | {
    alias.replace("_", ""): key for alias, key in _ALIASES.items()
}

_UNIT = re.compile(r"([^(\[/]*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*))")
_UNIT_SUFFIX = re.compile(r"(.*)[_ ](deg|rad|arcsec|arcmin|hz|s|h|d|days|ls|mjd|gps|kpc|pc)", re.I)

# A heading this like that of a missing column is taken for a slip. Margin: it catches one wrong or
# lost letter in seven, and lets `period_dot` pass beside `period_offset`.
_ALIKE = 0.85


@dataclass(frozen=True)
class Heading:
    """A column's heading as it was `typed`, the `key` of its value, and its `unit`.

    The key is one of `COLUMNS`, or None for a column that is only carried along. The unit is empty
    if the heading has none.
    """

    typed: str
    key: str | None
    unit: str = ""


def read_heading(typed: str, unit: str = "") -> Heading:
    """Return what a heading such as `Period (d)`, `ra_deg` or `TASC OFFSET` says of its column.

    `unit` is one that the table gives apart from the heading.
    """
    typed = " ".join(typed.split())
    text = plain(typed).lstrip("# ")
    if key := _key_of(text):
        return Heading(typed, key, unit)
    found = _UNIT.fullmatch(text) or _UNIT_SUFFIX.fullmatch(text)
    if found and (key := _key_of(found[1])):
        return Heading(typed, key, unit or next(filter(None, found.groups()[1:]), "").strip())
    return Heading(f"{typed} ({unit})" if unit else typed, None)


def _key_of(text: str) -> str | None:
    """Return the column that a text names, in any case and with any spaces, or else None."""
    return _SPELLINGS.get(re.sub(r"[\s_.-]", "", text.lower()))


def is_header(headings: Sequence[Heading]) -> bool:
    """Tell whether a line is the header of a catalogue: it names a star and where that lies."""
    keys = {heading.key for heading in headings}
    return len(keys & {"name", "ra", "dec"}) >= 2 or "par" in keys


def check_headings(headings: Sequence[Heading], path: str) -> None:
    """Raise an `InputError` if a column is there twice, is mistyped, or is needed and missing."""
    names = [heading.key or heading.typed for heading in headings if heading.typed]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"{path}: two columns are called {name}; remove or rename one")
    absent = [key for key in COLUMNS if key not in names]
    for heading in (heading for heading in headings if heading.key is None):
        word = re.split(r"\s*[(\[/]", heading.typed.lower())[0].replace(" ", "_")
        for near in difflib.get_close_matches(word, absent, 1, _ALIKE):
            raise InputError(
                f"{path}: no column is called '{heading.typed}'; did you mean '{near}'? To carry "
                "it along unused, give it a less similar name"
            )
    if "par" not in names and (lacking := [key for key in ("name", "ra", "dec") if key in absent]):
        raise InputError(
            f"{path}: it has no column {' or '.join(lacking)}; a catalogue needs name, ra and dec, "
            "or par"
        )
