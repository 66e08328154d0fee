"""What is checked before any job starts, beyond the schema."""

from fivevec.data.noise import noise_curve
from fivevec.errors import InputError
from fivevec.workflow.bank_plan import check_bank
from fivevec.workflow.limits import check_limits
from fivevec.workflow.par_checks import check_par
from fivevec.workflow.plan import Plan

#: The most samples in an extracted band: 8 GB, or a year of 15 Hz.
MAX_SAMPLES = 10**9

#: The most bands × detectors × templates.
MAX_SEARCHES = 100_000


def check_plan(plan: Plan) -> None:
    """Raise an `InputError` for whatever would stop or mislead the search."""
    _check_size(plan)
    _check_wings(plan)
    check_par(plan)
    check_limits(plan)
    check_bank(plan)
    _ = plan.signals  # This resolves the names of their orbits.
    highest = list(plan.bands.values())[-1]
    for detector in plan.detectors:
        plan.segments(detector)
        plan.lines(detector, highest)
    if plan.config.data.format == "simulated":
        _check_noise_curves(plan)
    elif plan.config.data.format != "heterodyned":
        from fivevec.workflow.coverage import check_files

        check_files(plan)


def _check_size(plan: Plan) -> None:
    searches = len(plan.bands) * len(plan.detectors) * len(plan.templates)
    if searches > MAX_SEARCHES:
        raise InputError(
            f"bands × detectors × templates is {searches:,}, and the limit is {MAX_SEARCHES:,}; "
            "cover many orbits with a bank"
        )
    band = max(plan.bands.values(), key=lambda band: plan.grid(band).size)
    if (size := plan.grid(band).size) > MAX_SAMPLES:
        raise InputError(
            f"bands.width: band {band.label} with its wings has {size:,} samples, and the limit "
            f"is {MAX_SAMPLES:,}; use narrower bands or a shorter span"
        )


def _check_wings(plan: Plan) -> None:
    allowed = plan.config.bands.orbital_speed
    if allowed is not None and allowed < plan.speed:
        raise InputError(
            f"bands.orbital_speed: the orbits reach v/c = {plan.speed:.3g}, above {allowed:g}"
        )
    lowest = next(iter(plan.bands.values()))
    if plan.needed(lowest)[0] < 0.5:
        raise InputError(f"source.spindown: it takes band {lowest.label} below 0.5 Hz")


def _check_noise_curves(plan: Plan) -> None:
    bands = list(plan.bands.values())
    for detector, asd in plan.config.data.asd.items():
        if detector in plan.detectors and isinstance(asd, str):
            first, last = noise_curve(detector, asd)[[0, -1], 0]
            if bands[0].low < first or bands[-1].high > last:
                raise InputError(
                    f"data.asd.{detector}: {asd} covers {first:g} to {last:g} Hz, but the bands "
                    f"run from {bands[0].low:g} to {bands[-1].high:g} Hz"
                )
