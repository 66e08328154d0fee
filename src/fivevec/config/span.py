"""The key `span`: one stretch of time, or a list of runs."""

import itertools
import re
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from fivevec.config.runs import named_span
from fivevec.config.search import MAX_SPAN, Span
from fivevec.physics.constants import DAY

#: The most seconds from the first run's start to the last one's end. Margin: it holds O1 to O4b,
#: which is 3,427 days. The time between runs still costs a table of delays, and 16 bytes a minute.
MAX_REACH = 4_000 * DAY


class SeveralRuns(Span):
    """Two or more `runs` in order of time, from the first one's `start` to the last one's `end`."""

    runs: tuple[Span, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse runs that overlap, that add up to over `MAX_SPAN`, or that lie too far apart."""
        for first, second in itertools.pairwise(self.runs):
            if second.start < first.end:
                raise ValueError(
                    f"two runs overlap, from GPS {second.start:.0f} to "
                    f"{min(first.end, second.end):.0f}; list each time only once"
                )
        if self.searched > MAX_SPAN:
            raise ValueError(
                f"the runs add up to {self.searched / DAY:.0f} days, and the most is "
                f"{MAX_SPAN / DAY:.0f}"
            )
        if self.duration > MAX_REACH:
            raise ValueError(
                f"the last run ends {self.duration / DAY:.0f} days after the first one starts, and "
                f"the most is {MAX_REACH / DAY:.0f}"
            )
        return self

    @property
    def periods(self) -> tuple[tuple[float, float], ...]:
        """The GPS start and end of each run that is searched, in order."""
        return tuple((run.start, run.end) for run in self.runs)


def listed_runs(value: Any) -> list[Any]:
    """Return the runs in a value of `span`, each still as it was typed.

    Text such as `O3, O4a`, `O3+O4a` or `O3 and O4a` is split into names, also within a list.
    """
    if isinstance(value, list | tuple):
        return [
            run for one in value for run in (listed_runs(one) if isinstance(one, str) else [one])
        ]
    if not isinstance(value, str):
        return [value]
    names = [name for name in re.split(r"[\s,;+&\[\]]+", value) if name.lower() not in ("", "and")]
    # Other text, such as two dates, is quoted whole when it is refused.
    return names if names and all(re.fullmatch(r"\w{2,4}", name) for name in names) else [value]


def _read(value: Any, one_span: ValidatorFunctionWrapHandler) -> Span:
    """Return the `Span` of a single run, or else `SeveralRuns` sorted by time."""
    given = listed_runs(value)
    if not given:
        raise ValueError("the list is empty; name a run such as O3, or give {start: …, end: …}")
    if len(given) == 2 and all(re.fullmatch(r"\d{4}.*", str(one)) for one in given):
        raise ValueError(
            f"a list holds runs; for one, write {{start: {given[0]}, end: {given[1]}}}"
        )
    if len(given) == 1:
        return one_span(named_span(given[0]))
    each = TypeAdapter(list[Annotated[Span, BeforeValidator(named_span)]])
    runs = sorted(each.validate_python(given), key=lambda run: run.start)
    return SeveralRuns(start=runs[0].start, end=runs[-1].end, runs=tuple(runs))


def _written(span: Span) -> Any:
    """Return a span as it can be loaded again: `start` and `end`, or a list of those."""
    runs = [{"start": start, "end": end} for start, end in span.periods]
    return runs if len(runs) > 1 else runs[0]


SpanOrRuns = Annotated[Span, WrapValidator(_read), PlainSerializer(_written)]
