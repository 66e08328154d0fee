"""Refusals of a span in which there is nothing to search, and warnings of such a run."""

from collections.abc import Iterator

import numpy as np

from fivevec.config.runs import RUNS
from fivevec.data.segments import intersect
from fivevec.errors import InputError
from fivevec.physics.clock import utc_text
from fivevec.plan.live_time import expected_data, possible_times, uncounted_times
from fivevec.plan.plan import Plan
from fivevec.plan.public_runs import LAST_KNOWN, released_times


def check_runs(plan: Plan) -> None:
    """Refuse a download that would fail, because the span holds no run of a detector.

    A span that reaches past the last known run passes, since GWOSC may have released a later one.
    """
    data, span = plan.config.data, plan.config.span
    if not data.downloaded or span.end > LAST_KNOWN:
        return
    absent = [
        detector
        for detector in plan.detectors
        if not len(intersect(span.periods, list(released_times(detector).values())))
    ]
    others = len(absent) < len(plan.detectors)
    if not absent or (others and data.download.skip_missing):
        return
    runs = ", ".join(
        f"{name} ({_date(run.start)} to {_date(run.end)})"
        for name, run in RUNS.items()
        if set(absent) & set(run.detectors)
    )
    names = " or ".join(absent)
    dates = " or ".join(f"from {_date(start)} to {_date(end)}" for start, end in span.periods)
    cure = f"; take {' and '.join(absent)} out of detectors, or change span" if others else ""
    raise InputError(
        f"span: GWOSC has no run of {names} {dates}{cure}. The runs of {names} are {runs}"
    )


def empty_runs(plan: Plan) -> Iterator[str]:
    """Yield a warning for each of several runs in which some detectors are to have no data.

    A detector that has none in any run is left to the other checks.
    """
    if len(periods := plan.config.span.periods) < 2:
        return
    expected = {detector: [uncounted_times(plan, detector)] for detector in plan.detectors}
    for one in expected_data(plan):
        expected[one.detector].append(one.times)
    for start, end in periods:
        absent = [
            detector
            for detector, times in expected.items()
            if len(own := np.concatenate(times)) and not len(intersect(own, (start, end)))
        ]
        if absent:
            yield (
                f"span: {' and '.join(absent)} {'have' if absent[1:] else 'has'} no data in the "
                f"run from {_date(start)} to {_date(end)}; if that is not meant, compare span, "
                "data.segments and data.files"
            )


def check_some_data(plan: Plan) -> None:
    """Refuse a search in which the span, the segments and the files leave no detector any data."""
    if plan.config.data.skip_unreadable and any(
        plan.archive(detector).skipped for detector in plan.stored_detectors
    ):
        return  # The user has asked to go on without those files, and is warned of them.
    if not any(len(possible_times(plan, detector)) for detector in plan.detectors):
        raise InputError(no_data(*plan.detectors))


def no_data(*detectors: str) -> str:
    """Return the error message that says that these detectors have no data to search."""
    subject = f"{' and '.join(detectors)} {'have' if detectors[1:] else 'has'}"
    return f"{subject} no data to search; compare span, data.segments and data.files"


def _date(gps: float) -> str:
    """Return the UTC date of a GPS time, as in `2019-04-01`."""
    return utc_text(gps).split()[0]
