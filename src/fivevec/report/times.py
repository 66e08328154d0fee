"""The searched times, as they stand in the report's sentences."""

from fivevec.config.runs import run_name
from fivevec.config.search import Span
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.report.wording import counted, exact, fixed, listing


def dates(span: Span, in_full: bool = False) -> str:
    """Return `from … to … UTC` for each run of a span. Of several, the known ones are named.

    `in_full` adds each run's GPS times and its length in days.
    """
    texts = []
    for start, end in span.periods:
        notes = [run_name(start, end) if len(span.periods) > 1 else None]
        if in_full:
            notes += [
                f"GPS {exact(start)} to {exact(end)}",
                f"{fixed((end - start) / DAY, 1)} days",
            ]
        note = ", ".join(filter(None, notes))
        texts.append(f"from {utc_text(start)} to {utc_text(end)} UTC{note and f' ({note})'}")
    return listing(texts)


def days_and_dates(span: Span) -> str:
    """Return the searched days of a span and its `dates`, as in `over 4.0 days, from …`."""
    runs = f" in {counted(len(span.periods), 'run')}" * (len(span.periods) > 1)
    return f"over {fixed(span.searched / DAY, 1)} days{runs}, {dates(span)}"


def whole(span: Span) -> str:
    """Return the words for the time of which a detector's live time is given as a share."""
    return "the runs" if len(span.periods) > 1 else "the span"
