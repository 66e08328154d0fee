"""Each band's design, the parts that it is scanned in, and the limits of size."""

from fivevec.errors import InputError, warn
from fivevec.physics.wander import excursion
from fivevec.plan import Plan, remembered
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.segments import MAX_SEGMENTS, deepest_orbits
from fivevec.semicoherent.tiling import spacing_of
from fivevec.stages.cost import KERNEL_BASE, MB, band_size

#: The most CPU hours and jobs of a search, discs of one band, and bytes of one job.
MAX_HOURS, MAX_JOBS, MAX_DISCS, MAX_MEMORY = 100_000, 200_000, 10**6, 4000 * MB


@remembered
def _geometry(plan: Plan) -> Geometry:
    return Geometry(plan.boxes["semicoherent"], plan.config.span.start, plan.config.span.duration)


@remembered
def _orbits(plan: Plan) -> int:
    options, geometry = plan.config.semicoherent, _geometry(plan)
    assert options is not None
    period, duration = geometry.centre.period, geometry.duration
    if options.coherence is None:
        return deepest_orbits(options.wander, duration, period)
    return max(1, round(min(options.coherence, duration + period) / period))


@remembered
def design_of(plan: Plan, label: str) -> Design:
    """Return the search of one band."""
    options = plan.config.semicoherent
    assert options is not None
    spacing, band = spacing_of(options.mismatch), plan.bands[label]
    return Design(band, _geometry(plan), _orbits(plan), spacing, options.wander, options.peaks)


@remembered
def parts_of(plan: Plan, label: str) -> dict[str, float]:
    """Return the CPU seconds of each of a band's parts, which are named `first-end` by discs."""
    assert plan.config.semicoherent is not None
    seconds = 60 * plan.config.semicoherent.job_minutes
    parts = design_of(plan, label).parts(len(plan.detectors), seconds)
    return {f"{part.start}-{part.stop}": cpu for part, cpu in parts.items()}


def searched_bands(plan: Plan) -> list[str]:
    """Return the labels of the bands that are searched: all, or none."""
    return list(plan.bands) if plan.config.semicoherent else []


def scan_memory(plan: Plan, label: str) -> float:
    """Return the bytes of the bands, and of one disc's spectra."""
    design = design_of(plan, label)
    segments = design.segments()
    spectra = 16 * segments.count * (design.bins + 500 * segments.rows)
    transforms = 50 * design.rate * segments.rows * segments.period
    bands = 8.3 * len(plan.detectors) * band_size(plan, label).extracted
    return KERNEL_BASE + 200 * MB + bands + spectra + transforms


def check_size(plan: Plan) -> None:
    """Refuse what this search cannot follow, and a search that is too large, without tiling it."""
    options, labels = plan.config.semicoherent, list(plan.bands)[::-1]
    assert options is not None
    _check_segments(design_of(plan, labels[0]), options.coherence)
    templates = seconds = 0.0
    # The size is smooth in frequency, so some of the bands stand for the others.
    for first in range(0, len(labels), stride := 1 + len(labels) // 50):
        design, count = design_of(plan, labels[first]), len(labels[first : first + stride])
        templates += count * design.templates
        seconds += count * design.seconds(len(plan.detectors))
    discs = design_of(plan, labels[0]).tiling.total(lambda column: 1)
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
        raise InputError(
            f"semicoherent: a job would need {memory / 1e9:.1f} GB, and the limit is "
            f"{MAX_MEMORY / 1e9:g} GB; make bands.width smaller"
        )


def _check_segments(design: Design, coherence: float | None) -> None:
    geometry, segments = design.geometry, design.segments()
    period, duration = segments.period, geometry.duration
    if duration < 2 * period:
        raise InputError(f"semicoherent: the span must hold two orbits of {period:,.0f} s or more")
    if geometry.half_widths[1] * duration > period**2:
        raise InputError(
            f"semicoherent.offsets.period: it may be at most {period**2 / duration:.3g} s, which "
            "makes one orbit more or less in the span"
        )
    if (strays := excursion(design.wander, duration) * period) > 0.5:
        raise InputError(
            f"semicoherent.wander: the frequency would leave the bin of even a single orbit. In "
            f"this span the limit is {design.wander / strays / 2:.2g} Hz; search shorter spans"
        )
    if segments.count > MAX_SEGMENTS:
        raise InputError(
            f"semicoherent.coherence: it makes {segments.count:,} segments, and the limit is "
            f"{MAX_SEGMENTS:,}; it is in seconds"
        )
    if coherence and coherence < period / 2:
        warn(f"semicoherent.coherence: {coherence:g} s is taken as one orbit, {period:,.0f} s")
