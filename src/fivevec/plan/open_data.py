"""What the observatories say of their own strain: the spoilt times, and the calibrated range."""

from collections.abc import Iterator

from fivevec.config.runs import CALIBRATED
from fivevec.data.segments import total
from fivevec.plan.plan import Plan

# A loss is always listed with the results. Above this share of a detector's time, which is 13% of
# its depth, another span may serve better, so a warning also comes before the search.
_NOTABLE_SHARE = 0.25

_CAUSE = (
    "a camera spoilt these data (LIGO-T2300068); set data.keep_contaminated: true to search them"
)


def left_out(plan: Plan, detector: str) -> list[tuple[str, str]]:
    """Return, in words, the requested times that are known to be spoilt, with the cause."""
    times = plan.archive(detector).contaminated
    return [(f"GPS {times[0, 0]:.0f} to {times[-1, 1]:.0f}", _CAUSE)] if len(times) else []


def open_data_warnings(plan: Plan, own_strain: bool = False) -> Iterator[str]:
    """Yield a warning for a detector that loses much time, or is not calibrated in some band.

    A caller with its `own_strain` has no table of what was left out, so it is told of any loss.
    """
    if plan.config.data.format == "simulated":
        return
    for detector in plan.detectors:
        source = plan.archive(detector)
        for times, cause in left_out(plan, detector):
            share = total(source.contaminated) / total(source.requested)
            if own_strain or share > _NOTABLE_SHARE:
                yield f"span: {share:.0%} of the time of {detector} is left out, {times}: {cause}"
        yield from _uncalibrated(plan, detector)


def _uncalibrated(plan: Plan, detector: str) -> Iterator[str]:
    low, high = CALIBRATED[detector]
    below = [band.label for band in plan.bands.values() if band.low < low]
    above = [band.label for band in plan.bands.values() if band.high > high]
    for side, labels in ((f"below {low} Hz", below), (f"above {high} Hz", above)):
        if labels:
            bands = f"bands {labels[0]} to {labels[-1]}" if labels[1:] else f"band {labels[0]}"
            yield (
                f"bands: the strain of {detector} is not calibrated {side}, so the amplitudes and "
                f"upper limits that use it in {bands} are not valid"
            )
