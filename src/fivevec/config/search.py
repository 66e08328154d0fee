"""The `span`, `bands` and `search` sections: what is searched, and what is selected."""

import itertools
import math
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from fivevec.config.base import Section, Text, Time, as_list, lower_case
from fivevec.config.source import MAX_SPEED
from fivevec.config.units import retyped
from fivevec.physics.band import Band
from fivevec.physics.clock import FIRST_GPS, LAST_GPS
from fivevec.physics.constants import DAY, SIDEREAL_DAY

# Margins: both refuse what is probably a slip in a unit, before it makes a search too large to
# run. They allow 1 Hz bands over all frequencies, and runs that add up to over five years.
MAX_BANDS = 20_000
MAX_SPAN = 2_000 * DAY

#: The range of the bands' edges, in Hz.
LOWEST_FREQUENCY, HIGHEST_FREQUENCY = 1, 8192

# The width in Hz of a harmonic's band, unless it is given. Margin: a timed spin is known far
# better, and the noise floor needs about so much to be measured.
_HARMONIC_WIDTH = 0.1

Frequency = Annotated[float, Field(ge=LOWEST_FREQUENCY, le=HIGHEST_FREQUENCY)]


def _ratio(value: Any) -> Any:
    """Return text such as `4/3` as a number, and any other value unchanged."""
    if not (isinstance(text := retyped(value), str) and "/" in text):
        return value
    try:
        return float(Fraction(text.replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"'{value}' is not a number, or a fraction such as 4/3") from None


Harmonics = Annotated[
    tuple[Annotated[PositiveFloat, BeforeValidator(_ratio)], ...], BeforeValidator(as_list)
]


class Span(Section):
    """The times to search, or one run in a list of them."""

    start: Time
    """GPS seconds, or a UTC date such as `2019-04-01 15:00:00`."""
    end: Time
    """GPS seconds, or a UTC date. The span lasts from two sidereal days to 2,000 days."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a span outside 2000 to 2040, shorter than two sidereal days, or over `MAX_SPAN`.

        Those years are the ephemeris's. Margin: a wave's five peaks are one cycle per sidereal day
        apart, so two such days put them two bins apart.
        """
        for name, time in (("start", self.start), ("end", self.end)):
            if not FIRST_GPS <= time <= LAST_GPS:
                raise ValueError(
                    f"{name} is GPS {time:.0f}, outside the ephemeris (2000 to 2040); "
                    "give GPS seconds or a date such as 2019-04-01"
                )
        if self.duration <= 0:
            raise ValueError("end must come after start")
        if self.duration < 2 * SIDEREAL_DAY:
            raise ValueError(
                f"{self.duration / DAY:.2f} days is too short to resolve the five sidereal peaks; "
                "search at least 2 days"
            )
        if self.duration > MAX_SPAN:
            raise ValueError(f"the longest span is {MAX_SPAN / DAY:.0f} days")
        return self

    @property
    def duration(self) -> float:
        """The seconds from the span's start to its end, with any time between its runs."""
        return self.end - self.start

    @property
    def searched(self) -> float:
        """The summed length of the span's runs, in seconds. For a single run it is `duration`."""
        return sum(end - start for start, end in self.periods)

    @property
    def periods(self) -> tuple[tuple[float, float], ...]:
        """The GPS start and end of each run that is searched, in order."""
        return ((self.start, self.end),)


class Bands(Section):
    """The wave frequencies to search, in Hz at the source: a range, `only` some, or `harmonics`."""

    start: Frequency | None = None
    """The lower edge of the first band."""
    end: Frequency | None = None
    """The upper edge of the last band."""
    width: float = Field(1.0, ge=1e-4, le=100)
    """The width of a band. S' is normalised over it, and memory grows with it."""
    only: Annotated[tuple[Frequency, ...], BeforeValidator(as_list)] | None = None
    """The lower edges of the bands to search, in place of the whole range."""
    harmonics: Harmonics | None = None
    """[Multiples of the spin](catalogue.md#harmonics) to centre a band on, as in `[1, 4/3, 2]`.

    With these, `width` is 0.1 by default.
    """
    orbital_speed: float | None = Field(None, ge=0, le=MAX_SPEED)
    """The orbital v/c that the wings allow for. By default 3.2e-4, or more if an orbit needs it.

    A change extracts every band again, so set it high enough for orbits that you may add later.
    """

    @model_validator(mode="before")
    @classmethod
    def _narrow_for_harmonics(cls, given: Any) -> Any:
        """Return the section's mapping, with a narrow `width` if it has harmonics and no width."""
        if not isinstance(given, dict):
            return given
        keys = {str(key).lower() for key, value in given.items() if value is not None}
        return (
            given | {"width": _HARMONIC_WIDTH}
            if keys & {"harmonics", "width"} == {"harmonics"}
            else given
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse bands that are missing, too many, overlapping, or outside `start` to `end`."""
        if self.harmonics is not None:
            if (self.start, self.end, self.only) != (None, None, None):
                raise ValueError("give either harmonics, or start, end and only, not both")
            if not self.harmonics or len(set(self.harmonics)) < len(self.harmonics):
                raise ValueError("harmonics must list one multiple of the spin or more, each once")
            return self
        if self.only is None and (self.start is None or self.end is None):
            raise ValueError("give start and end, or only, or harmonics")
        low, high = self.start or 0, self.end or math.inf
        if low >= high:
            raise ValueError("end must lie above start")
        count = (high - low) / self.width if self.only is None else len(self.only)
        if count == 0:
            raise ValueError("only lists no band")
        if count > MAX_BANDS:
            raise ValueError(f"that is {count:,.0f} bands, and the limit is {MAX_BANDS:,}")
        for edge in self.only or ():
            if not low <= edge < high:
                raise ValueError(f"only lists {edge:g}, which is not between start and end")
        for first, second in itertools.pairwise(self.listed()):
            if second.low < first.high:
                raise ValueError(
                    f"the bands at {first.low:.12g} and {second.low:.12g} Hz overlap, "
                    f"as width is {self.width:g}"
                )
        return self

    def listed(self) -> list[Band]:
        """Return the bands to search by rising frequency: those of `only`, or all from `start` on.

        Each is `width` Hz wide, but is cut off at `end`. Edges are rounded to 1 nHz, so that
        neighbours share one. The bands of `harmonics` need the spin, and are not listed here.
        """
        if self.harmonics:
            return []
        low, high = self.start or 0, self.end or math.inf
        edges = self.only or [
            low + n * self.width for n in range(max(1, math.ceil((high - low) / self.width - 1e-6)))
        ]
        return [
            Band(round(edge, 9), round(min(edge + self.width, high), 9))
            for edge in sorted(set(edges))
        ]


def _threshold(value: Any) -> Any:
    """Return `search.threshold` as a positive number, or as the word `analytic` or `fitted`.

    Anything else raises a `ValueError`.
    """
    if lower_case(value) in ("analytic", "fitted"):
        return lower_case(value)
    try:
        if 0 < float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"'{value}' is not a positive S', 'analytic' or 'fitted'")


class Search(Section):
    """The paper's search of exact orbits: its selection of candidates, and its vetoes."""

    templates: Annotated[tuple[Text, ...], BeforeValidator(as_list)] | None = None
    """The named orbits at which this search runs; by default all.

    With `[]` it does not run, and the orbits serve only as centres of boxes and for injections.
    """
    threshold: Annotated[float | Literal["analytic", "fitted"], BeforeValidator(_threshold)] = 18.0
    """The S' to exceed; or `analytic` or `fitted`, for each band's threshold at `false_alarm`."""
    normalisation: Annotated[Literal["auto", "paper", "robust"], BeforeValidator(lower_case)] = (
        "auto"
    )
    """Where S' takes its mean and deviation from. `paper`: all of the band's bins.

    `robust`: neither a signal nor a line raises them. `auto`: `paper`, unless the band has too few
    bins for it.
    """
    false_alarm: float = Field(0.01, gt=0, lt=1)
    """The probability that noise passes a computed threshold, per band over all exact orbits."""
    internal_peaks: int = Field(3, ge=1, le=9)
    """How many of the nine peaks a candidate needs in its own detector."""
    coincident_peaks: int = Field(3, ge=1, le=9)
    """How many of the nine peaks a candidate needs in another detector."""
    oversampling: float = Field(1.0, ge=1, le=4)
    """The fewest bins per 1/span. The paper has 1; more lose less of a signal between bins.

    The time and the memory of `statistic` grow in proportion.
    """
    keep_extracted: bool = True
    """Keep the extracted bands: about 550 MB per band, detector and year.

    With `false` a band is deleted after its last job, and extracted again if a job is added.
    """
    keep_resampled: bool = False
    """Keep the resampled series: 300 MB per band, detector, orbit and year."""
    keep_statistic: bool = False
    """Keep S at every bin: 125 MB per band, detector, orbit and year."""
