"""What every section of the configuration shares."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from fivevec.config.units import parse_angle, parse_time
from fivevec.physics.detectors import DETECTORS


class Section(BaseModel):
    """A mapping whose keys are known. An empty value means the default."""

    # Jobs are handed a configuration that is valid already, and need not build the validators.
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        values = {}
        for key, value in given.items():
            name = str(key).lower()
            if name not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'{suggest(name, cls.model_fields)}")
            if name in values:
                raise ValueError(f"the key '{name}' is given twice")
            values[name] = value
        return {key: value for key, value in values.items() if value is not None}


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message that offers the nearest known word, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(word, known, n=1)
    return f"; did you mean '{near[0]}'?" if near else f"; choose from {', '.join(known)}"


def as_list(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def lower_case(value: Any) -> Any:
    """Accept a keyword in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def _detector(value: Any) -> str:
    if (name := str(value).strip().upper()) not in DETECTORS:
        raise ValueError(f"'{value}' is not a detector; choose from {', '.join(DETECTORS)}")
    return name


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


DetectorName = Annotated[str, BeforeValidator(_detector)]
Angle = Annotated[float, BeforeValidator(parse_angle)]
Time = Annotated[float, BeforeValidator(parse_time)]
Text = Annotated[str, BeforeValidator(_as_text)]
Paths = Annotated[tuple[str, ...], BeforeValidator(as_list)]
