"""The `upper_limits` section."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fivevec.config.base import Section, Text, as_list, lower_case
from fivevec.config.source import Offsets


def _all_or_edges(value: Any) -> Any:
    if lower_case(value) == "all":
        return "all"
    try:
        return tuple(float(edge) for edge in as_list(value))
    except (TypeError, ValueError):
        raise ValueError(f"'{value}' is not 'all' or a list of lower edges in Hz") from None


class UpperLimits(Section):
    """Upper limits by injection."""

    bands: Annotated[Literal["all"] | tuple[float, ...], BeforeValidator(_all_or_edges)] = "all"
    """The lower edges of the bands to inject into, or `all`. The others are extrapolated."""
    template: Text = "nominal"
    """The template that searches for the injections."""
    injections: int = Field(4600, ge=20, le=1_000_000)
    """The number of injections per band and detector."""
    offsets: Offsets = Field(default_factory=Offsets)
    """The injections' orbits are uniform in this box around the template."""
