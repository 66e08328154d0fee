"""Write docs/configuration.md from the configuration's schema. `make docs` runs this."""

import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fivevec.config.base import DetectorName
from fivevec.config.schema import Config
from fivevec.files import write_text

PAGE = Path(__file__).with_name("configuration.md")

_OPENING = """\
<!-- Generated from the docstrings in src/fivevec/config/. Edit those, and run `make docs`. -->

# Configuration

A search is one YAML file, run with `snakemake --cores N --configfile FILE`. The
[tutorial](tutorial.md) builds one step by step, and `config/` holds examples.

- A file is complete in itself. An omitted or empty key takes the default below, and nothing is
  inherited from `config/config.yaml`. Further files after `--configfile` are merged over the first.
- The file is checked before any job starts. An unknown key is an error. A setting that would have
  no effect, and a value that is more often a slip than meant, get a [warning](data.md#warnings).
- A path may start with `~`, `$NAME` or `file://`. A number may have a typographic minus sign, and a
  whole number an exponent, as in `1e3`.
- An angle is a number in radians, or text with a unit: `45.1 deg`, `16h19m55.067s`.
- Frequencies are those of the wave, in the source frame at `span.start`. Amplitudes, angles and
  orbits follow LALSuite's conventions, and orbital epochs are barycentric GPS seconds.
- "Per detector" means a mapping such as `{H1: …, L1: …}`. Where a list is expected, a single value
  may stand for a list of one.
"""

_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def reference() -> str:
    """Return the text of the page."""
    places: dict[type[BaseModel], list[str]] = {}
    for key, model in _sections(Config, ""):
        places.setdefault(model, []).append(key)
    titles = {
        model: ", ".join(f"`{key}`" for key in keys if key) or "Top level"
        for model, keys in places.items()
    }
    parts = [_OPENING]
    for model, title in titles.items():
        parts += [f"## {title}\n", f"{inspect.getdoc(model)}\n"]
        rows = [_row(name, field, titles) for name, field in model.model_fields.items()]
        parts.append("\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows, ""]))
    return "\n".join(parts)


def _sections(model: type[BaseModel], key: str) -> Iterator[tuple[str, type[BaseModel]]]:
    yield key, model
    for name, field in model.model_fields.items():
        for suffix, inner in _models(field.annotation):
            yield from _sections(inner, f"{key}.{name}{suffix}".lstrip("."))


def _models(hint: Any) -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield the sections within a type, each with the steps that lead to it."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield "", hint
    arguments = typing.get_args(hint)
    entry = ".DETECTOR" if DetectorName in arguments else ".NAME"
    step = {dict: entry, tuple: "[n]"}.get(typing.get_origin(hint), "")
    for argument in arguments:
        yield from ((step + suffix, model) for suffix, model in _models(argument))


def _row(name: str, field: FieldInfo, titles: dict[type[BaseModel], str]) -> str:
    if not field.description:
        raise ValueError(f"the key '{name}' has no docstring")
    key, words = f"`{name}`", [" ".join(field.description.split())]
    for _, model in _models(field.annotation):
        anchor = re.sub(r"[^\w -]", "", titles[model].lower()).replace(" ", "-")
        key = f"[{key}](#{anchor})"
    if typing.get_origin(field.annotation) is typing.Literal:
        words.append(f"One of {', '.join(f'`{v}`' for v in typing.get_args(field.annotation))}.")
    bounds = [
        f"{sign} {getattr(rule, kind):g}"
        for kind, sign in _BOUNDS.items()
        for rule in field.metadata
        if getattr(rule, kind, None) is not None
    ]
    if bounds:
        words.append(f"({', '.join(bounds)})")
    return f"| {key} | {_default(field)} | {' '.join(words)} |"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if field.default_factory or value is None or value == ():
        return ""
    if isinstance(value, tuple):
        return f"`[{', '.join(map(str, value))}]`"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"


if __name__ == "__main__":
    write_text(PAGE, reference())
