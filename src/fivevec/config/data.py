"""The `data` section: where the strain comes from."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from fivevec.config.base import DetectorName, Paths, Section, lower_case

Format = Literal["gwosc", "frames", "sft", "sfdb", "heterodyned", "simulated"]


class SimulatedLine(Section):
    """An instrumental line: a sinusoid at the detector."""

    frequency: PositiveFloat
    """Its frequency in Hz."""
    amplitude: PositiveFloat
    """Its strain amplitude."""
    wander: float = Field(0.0, ge=0, le=1)
    """How far its frequency swings to either side over a few days, in Hz."""


class Data(Section):
    """The input data."""

    format: Annotated[Format, BeforeValidator(lower_case)] = "gwosc"
    """The kind of input."""
    files: dict[DetectorName, Paths] = Field(default_factory=dict)
    """A glob, or a list of globs, per detector. `gwosc` without files downloads them."""
    channels: dict[DetectorName, str] = Field(default_factory=dict)
    """`frames`: the strain channel per detector; optional where there is only one."""
    segments: dict[DetectorName, Paths] = Field(default_factory=dict)
    """Segment lists per detector. Only the times in one of them are searched."""
    lines: dict[DetectorName, Paths] = Field(default_factory=dict)
    """Lists of known instrumental lines per detector."""
    weights: bool = True
    """Weight the data by inverse noise variance."""
    asd: dict[DetectorName, Annotated[PositiveFloat | str, Field(union_mode="left_to_right")]] = (
        Field(default_factory=dict)
    )
    """`simulated`: a flat ASD in 1/√Hz or a file of frequency and ASD; by default O3-like."""
    duty_cycle: float = Field(0.77, gt=0, le=1)
    """`simulated`: the share of time with data, where no segments are given."""
    drift: float = Field(0.1, ge=0, le=1)
    """`simulated`: the r.m.s. slow change of ln ASD. The harmonic-mean PSD stays that of `asd`."""
    simulated_lines: dict[DetectorName, tuple[SimulatedLine, ...]] = Field(default_factory=dict)
    """`simulated`: instrumental lines to add, per detector."""
    seed: int = Field(1, ge=0)
    """`simulated`: the seed of the noise, the gaps and the drift."""
