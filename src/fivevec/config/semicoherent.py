"""The `semicoherent` section."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from fivevec.config.base import Section, Text
from fivevec.config.source import Offsets


class Semicoherent(Section):
    """A semi-coherent search of a box of orbits, for a spin that may wander."""

    centre: Text = "nominal"
    """The named orbit at the centre of the box."""
    offsets: Offsets = Field(default_factory=Offsets)
    """The box of orbits to cover, in `asini`, `period` and `tasc` or `tp`."""
    wander: float = Field(3.3e-7, ge=0, le=1e-4)
    """The r.m.s. step in ten days of the wave frequency's random walk, in Hz."""
    fdot: tuple[float, float] = (0.0, 0.0)
    """The least and the most steady drift of the wave frequency, in Hz/s."""
    coherence: PositiveFloat | None = None
    """The length of a segment in seconds. By default, the most sensitive one for `wander`.

    It is rounded to whole orbits, or to a half, a third or a quarter of one.
    """
    mismatch: float = Field(0.44, ge=0.02, le=0.6)
    """The largest share of a signal's power that the first stage's nearest template may lose."""
    peaks: int = Field(30_000, ge=30, le=1_000_000)
    """The most peaks of Gaussian noise that a band passes to the second stage."""
    false_alarm: float = Field(0.01, gt=0, lt=1)
    """The probability that Gaussian noise passes both stages, per band."""
    job_minutes: float = Field(45, gt=0, le=10_000)
    """The CPU minutes of one job. A change splits the bands anew, and so searches them again."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse offsets of `ecc` or `argp`, which this search holds fixed."""
        if self.offsets.ecc or self.offsets.argp:
            raise ValueError(
                "offsets: this search holds ecc and argp fixed; leave their offsets out"
            )
        return self
