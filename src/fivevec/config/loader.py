"""Reading a configuration file.

YAML 1.1 guesses types: to it `1e-25` is text, `16:19:55` is 58795, `0100` is 64 and an orbit
called `null` or `no` has no name. So every scalar is read as text, and the schema converts it.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from fivevec.config.base import Section
from fivevec.config.runs import named_span
from fivevec.config.schema import Config
from fivevec.config.span import listed_runs
from fivevec.errors import InputError
from fivevec.text import read_text

DEFAULT_CONFIG = "config/config.yaml"

#: The most values in one file, with its aliases written out. Margin: nested aliases can expand
#: without bound. The 10,000 injections that are allowed need fewer than half as many.
MAX_VALUES = 500_000

# The keys whose value may be the name of an orbit.
_ORBIT_NAME_KEYS = ("orbit", "template", "centre")

AnySection = TypeVar("AnySection", bound=Section)


def load_config(*layers: str | Path | Mapping[str, Any]) -> Config:
    """Return the validated configuration from YAML files or mappings.

    Each layer is merged key by key over those before it, and an empty top-level key takes an
    earlier section out. An `InputError` names the first key that is wrong.
    """
    first, *more = layers
    where = "" if isinstance(first, Mapping) else f"{first}: "
    values = dict(first) if isinstance(first, Mapping) else _read_yaml(first)
    for layer in more:
        over = layer if isinstance(layer, Mapping) else _read_yaml(layer)
        if (
            isinstance(over.get("span"), Mapping)
            and len(runs := listed_runs(values.get("span"))) == 1
        ):
            # One end may be moved in a span that was given by name.
            try:
                values["span"] = named_span(runs[0])
            except ValueError as error:
                raise InputError(f"{where}span: {error}") from None
        # An empty key over an earlier section takes that section out on purpose.
        removed = {key for key, value in over.items() if value is None and values.get(key)}
        values = {key: value for key, value in _merge(values, over).items() if key not in removed}
    try:
        return parse_config(values)
    except InputError as error:
        raise InputError(f"{where}{error}") from None


def parse_config(values: Mapping[str, Any]) -> Config:
    """Return the validated configuration from a mapping, or raise an `InputError`."""
    return parse_section(Config, values)


def parse_section(kind: type[AnySection], values: Mapping[str, Any]) -> AnySection:
    """Return a validated section of this `kind` from a mapping, or raise an `InputError`."""
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        raise InputError(_explain(error)) from None


def _explain(error: ValidationError) -> str:
    """Return one line that names the key of pydantic's first error, and says what is wrong."""
    first = error.errors()[0]
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"])
    key = "".join(step for step in steps if "[" not in step[1:] and not step.endswith("float"))
    key = key.removeprefix(".")
    if first["type"] == "missing":
        return f"{key} is missing"
    if first["type"] == "value_error":
        message = first["msg"].removeprefix("Value error, ")
    elif first["type"] in ("model_type", "dict_type"):
        message = f"expected keys and values, not {str(first['input'])[:80]!r}"
    else:
        rule = first["msg"].replace("Input should", "must").split(", unable")[0]
        message = f"{rule}, not {str(first['input'])[:80]!r}"
    return f"{key}: {message}" if key else message


def _merge(base: Any, layer: Any) -> Any:
    """Return `layer` merged over `base`: mappings key by key, and anything else by replacing it."""
    if not (isinstance(base, Mapping) and isinstance(layer, Mapping)):
        return layer
    return {**base, **{key: _merge(base.get(key), value) for key, value in layer.items()}}


def _read_yaml(path: str | Path) -> dict[str, Any]:
    """Return a YAML file's mapping, with every scalar as text or None.

    A file that is not a valid YAML mapping raises an `InputError`.
    """
    try:
        root = yaml.compose(read_text(path, exact=True).replace("\xa0", " "), yaml.SafeLoader)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} holds no configuration: expected lines of 'key: value'")
        names = [
            name.value
            for key, templates in root.value
            if key.value == "templates" and isinstance(templates, yaml.MappingNode)
            for name, _ in templates.value
        ]
        return _Reader(path, names).value(root)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        if "'\\t'" in str(problem):
            problem = "it has a tab, where YAML allows only spaces"
        raise InputError(f"{where} is not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


class _Reader:
    """A converter of one file's YAML nodes into dicts, lists, text and None."""

    def __init__(self, path: str | Path, orbit_names: list[str]) -> None:
        """Keep the file's `path` for messages, and the names of the orbits that it defines."""
        self.path, self.orbit_names, self.count = path, orbit_names, 0

    def value(self, node: yaml.Node, key: str = "") -> Any:
        """Return a YAML node as a dict, a list, text or None; numbers stay text.

        `key` is the key that the node stands under. If that key takes an orbit's name, and an orbit
        is called `null`, then `null` stays text. Typographic quotes around a scalar are taken off.
        A file with more than `MAX_VALUES` values raises an `InputError`.
        """
        self.count += 1
        if self.count > MAX_VALUES:
            raise InputError(f"{self.path} holds more than {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return {**dict(self._inherited_entries(node)), **self._own_entries(node)}
        bare = isinstance(node, yaml.ScalarNode) and not node.style
        if bare and (quoted := re.fullmatch("[“„](.*)[”“]|‘(.*)’", node.value)):
            return quoted[1] or quoted[2] or ""
        is_a_name = key in _ORBIT_NAME_KEYS and node.value in self.orbit_names
        return None if node.tag.endswith(":null") and not is_a_name else node.value

    def _inherited_entries(self, node: yaml.MappingNode) -> Iterator[tuple[str, Any]]:
        """Yield the keys and values that a YAML mapping takes in through the merge key `<<`."""
        for key, item in node.value:
            if key.value == "<<":
                found = self.value(item)
                for mapping in reversed(found) if isinstance(found, list) else [found]:
                    if not isinstance(mapping, dict):
                        raise self._error(key, "'<<' must merge keys and values")
                    yield from mapping.items()

    def _own_entries(self, node: yaml.MappingNode) -> dict[str, Any]:
        """Return a YAML mapping's keys and values apart from `<<`, refusing a repeated key."""
        values: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a single word")
            if key.value in values:
                raise self._error(key, f"the key '{key.value}' is given twice")
            if key.value != "<<":
                values[key.value] = self.value(item, key.value)
        return values

    def _error(self, node: yaml.Node, message: str) -> InputError:
        """Return an `InputError` with this message, after the file and the line of the node."""
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {message}")
