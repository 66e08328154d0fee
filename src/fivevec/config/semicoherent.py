"""The `semicoherent` section."""

import math
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from fivevec.config.base import Section, Text
from fivevec.config.source import Offsets

#: The keys that trade depth for time. `cpu_hours` chooses those that are not given.
TUNABLE = ("coherence", "mismatch", "peaks", "tracks")

# The largest `mismatch` of a circular orbit's three axes. Margin: the templates are then 1.56 rad
# apart, and the second stage has to start within about a radian of the true orbit.
_MOST_MISMATCH = 0.6

# In Hz/s. This margin, a thousand times what accretion can do, catches a slip in the exponent.
_FASTEST_DRIFT = 1e-8

# The radians that count as half a turn, which may have been typed with three digits.
_HALF_TURN = 3.14


def _two_ends(value: Any) -> Any:
    """Return a range as it is, but refuse anything else than two values."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give the least and the most in Hz/s, as in [0, 9e-12]")
    return value


def _drifts(ends: tuple[float, float]) -> tuple[float, float]:
    """Return the least and the most drift in Hz/s unchanged, but refuse what no star can have."""
    if ends[0] > ends[1]:
        raise ValueError(f"give the least first, as in [{ends[1]:g}, {ends[0]:g}]")
    if (fastest := max(map(abs, ends))) > _FASTEST_DRIFT:
        raise ValueError(f"{fastest:g} is above the limit of {_FASTEST_DRIFT:g}; it is in Hz/s")
    return ends


def _at_every_argp(offsets: Offsets) -> Offsets:
    """Return the offsets of a box. With one of `ecc`, that of `argp` is made half a turn.

    The box's epoch is then the time of ascending node, as that of periapsis goes round with argp.
    """
    if offsets.argp and not offsets.ecc:
        raise ValueError(
            "argp varies only together with ecc; give ecc an offset, and leave argp out"
        )
    if not offsets.ecc:
        return offsets
    if 0 < offsets.argp < _HALF_TURN:
        raise ValueError("with an offset of ecc, this search covers every argp; leave argp out")
    if offsets.tp is not None:
        raise ValueError("with an offset of ecc, every argp is covered, so give tasc and not tp")
    return offsets.model_copy(update={"argp": math.pi, "tasc": offsets.tasc or 0.0})


Drifts = Annotated[tuple[float, float], BeforeValidator(_two_ends), AfterValidator(_drifts)]


class Semicoherent(Section):
    """A semi-coherent search of a box of orbits, for a spin that may wander and drift."""

    centre: Text = "nominal"
    """The named orbit at the centre of the box."""
    offsets: Annotated[Offsets, AfterValidator(_at_every_argp)] = Field(default_factory=Offsets)
    """The box of orbits to cover, in `asini`, `period`, `tasc` or `tp`, and `ecc` at every argp."""
    wander: float = Field(3.3e-7, ge=0, le=1e-4)
    """The r.m.s. step in ten days of the wave frequency's random walk, in Hz."""
    fdot: Drifts = (0.0, 0.0)
    """The least and the most drift of the wave frequency beyond `source.spindown`, in Hz/s."""
    cpu_hours: PositiveFloat | None = None
    """What the scans of a star's bands may cost. The deepest settings for that are chosen.

    They are those of `coherence`, `mismatch`, `peaks` and `tracks` that are not given.
    """
    coherence: PositiveFloat | None = None
    """The length of a segment in seconds. By default, the most sensitive one for `wander`.

    It is rounded to whole orbits, or to a half, a third or a quarter of one.
    """
    mismatch: float = Field(0.44, ge=0.02, lt=1)
    """The largest share of a signal's power that the first stage's nearest template may lose.

    It is at most 0.6, or 0.7 with `fdot`, 0.75 with `offsets.ecc`, and 0.81 with both.
    """
    peaks: int = Field(30_000, ge=30, le=1_000_000_000)
    """The most peaks of Gaussian noise that a band passes to the second stage."""
    tracks: int | None = Field(None, ge=1, le=256)
    """The random walks that the first stage follows. By default one, or a few for several runs."""
    false_alarm: float = Field(0.01, gt=0, lt=1)
    """The probability that Gaussian noise passes both stages, per band."""
    job_minutes: float = Field(45, gt=0, le=10_000)
    """The CPU minutes of one job. A change splits the bands anew, and so searches them again."""

    @property
    def drifts(self) -> bool:
        """Whether a range of drifts is searched."""
        return self.fdot[0] < self.fdot[1]

    @property
    def most_mismatch(self) -> float:
        """The largest `mismatch`, at which the templates are as far apart as they may be."""
        return {
            (False, False): _MOST_MISMATCH,
            (False, True): 0.7,
            (True, False): 0.75,
            (True, True): 0.81,
        }[bool(self.offsets.ecc), self.drifts]

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a `mismatch` that leaves the second stage too far to climb."""
        if self.mismatch > self.most_mismatch:
            raise ValueError(f"mismatch: in this search it may be at most {self.most_mismatch}")
        return self

    @model_serializer(mode="wrap")
    def _without_chosen(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Return the section's values, without the defaults that `cpu_hours` replaces."""
        chosen = set(TUNABLE) - self.model_fields_set if self.cpu_hours else set()
        return {key: value for key, value in dump(self).items() if key not in chosen}
