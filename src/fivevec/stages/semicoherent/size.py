"""The limits of the whole search's size."""

from fivevec.errors import InputError, warn
from fivevec.plan import Plan
from fivevec.semicoherent.segments import MAX_CUTS
from fivevec.stages.box import sample_bands
from fivevec.stages.search import check_calibration
from fivevec.stages.semicoherent.feasible import (
    MAX_DISCS,
    MAX_MEMORY,
    check_design,
    check_model,
    memory_of,
)
from fivevec.stages.semicoherent.layout import (
    design_of,
    model_of,
    semicoherent_options,
    settings_of,
)

#: The most CPU hours and jobs of a search. Margin: they stop a mistyped box before it is tiled.
#: Larger values admit searches that are slow even to plan; smaller ones refuse what could run.
MAX_HOURS, MAX_JOBS = 100_000, 200_000

# The values of bands.width, in Hz, that an error may suggest.
_ROUND_WIDTHS = (10, 5, 2, 1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01)


def scan_memory(plan: Plan, label: str) -> float:
    """Return the predicted peak memory, in bytes, of a job that searches the band `label`."""
    return memory_of(plan, design_of(plan, label))


def check_size(plan: Plan) -> None:
    """Raise an `InputError` if the semi-coherent search is too large, or its segments cannot work.

    Too large means too many CPU hours, jobs or groups of templates, or too much memory for one job.
    That is estimated from a sample of the bands, without laying out the templates. The segments
    cannot work if, for example, the span is under two orbits or the frequency wanders too far. It
    also warns if the `coherence` that was asked for is under half of the segments' length.
    """
    check_calibration(plan)
    options, labels = semicoherent_options(plan), list(plan.bands)[::-1]
    check_model(model_of(plan))
    check_design(highest := design_of(plan, labels[0]))
    if options.coherence and options.coherence < (length := highest.segments().length) / 2:
        warn(
            f"semicoherent.coherence: {options.coherence:g} s is taken as {length:,.0f} s, as an "
            f"orbit is cut into at most {MAX_CUTS} segments"
        )
    templates = seconds = 0.0
    for band, count in sample_bands(plan):
        design = design_of(plan, band.label)
        templates += count * design.templates
        seconds += count * design.seconds(len(plan.detectors))
    discs = highest.tiling.total(lambda column: 1)
    cost = f"it has about {templates:.2g} templates and would take {seconds / 3600:,.0f} CPU hours"
    for size, limit, what in (
        (seconds / 3600, MAX_HOURS, "CPU hours"),
        (discs, MAX_DISCS, "discs in one band"),
        (min(seconds / 60 / options.job_minutes, discs * len(labels)), MAX_JOBS, "jobs"),
    ):
        if size > limit:
            raise InputError(
                f"semicoherent: {cost}. The limit is {limit:,} {what}; narrow "
                "semicoherent.offsets, shorten its coherence, or search lower bands"
            )
    if (memory := max(scan_memory(plan, label) for label in labels[:2])) > MAX_MEMORY:
        cure = "narrower bands are not enough, so shorten the span or search lower bands"
        if width := _width_that_fits(plan):
            cure = f"make bands.width smaller: {width:g} Hz would fit"
        raise InputError(
            f"semicoherent: a job would need {memory / 1e9:.1f} GB, and the limit is "
            f"{MAX_MEMORY / 1e9:g} GB; {cure}"
        )


def _width_that_fits(plan: Plan) -> float | None:
    """Return the widest round `bands.width`, in Hz, at which a semi-coherent job fits in memory.

    Only widths below the configured one are tried, in the highest band. The result is None if the
    job needs more than `MAX_MEMORY` at all of them.
    """
    bands, top = plan.config.bands, list(plan.bands.values())[-1].high
    for width in (width for width in _ROUND_WIDTHS if width < bands.width):
        highest = {"start": None, "end": None, "only": (top - width,), "width": width}
        narrower = plan.changed(bands=bands.model_copy(update=highest | {"harmonics": None}))
        (band,) = narrower.bands.values()
        design = model_of(plan).design(band, settings_of(plan))
        if memory_of(narrower, design) <= MAX_MEMORY:
            return width
    return None
