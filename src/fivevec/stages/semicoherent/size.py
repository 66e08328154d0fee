"""Each band's design, the parts that it is scanned in, and the limits of size."""

import math

from fivevec.config.semicoherent import Semicoherent
from fivevec.errors import InputError, warn
from fivevec.physics.constants import DAY
from fivevec.physics.wander import excursion
from fivevec.plan import Plan, remembered
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.segments import (
    MAX_CUTS,
    MAX_SEGMENTS,
    MAX_STRAY,
    deepest_orbits,
    nearest_orbits,
)
from fivevec.semicoherent.tiling import spacing_of
from fivevec.stages.box import sample_bands
from fivevec.stages.cost import KERNEL_BASE, MB, band_size
from fivevec.stages.search import check_calibration

#: The most CPU hours and jobs of a search, discs of one band, and bytes of one job.
#: Margin: they stop a mistyped box before it is tiled. Larger values admit searches that are slow
#: even to plan, or jobs that few nodes can hold; smaller ones refuse what a cluster could run.
MAX_HOURS, MAX_JOBS, MAX_DISCS, MAX_MEMORY = 100_000, 200_000, 10**6, 4000 * MB

# A range of periods may always be this share of the period. Margin: segments last whole orbits, so
# their lengths and their bins then differ by as little, and one level serves the sums of them all.
_PERIOD_SHARE = 1e-3

# The values of bands.width, in Hz, that an error may suggest.
_ROUND_WIDTHS = (10, 5, 2, 1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01)


def semicoherent_options(plan: Plan) -> Semicoherent:
    """Return the configuration's section `semicoherent`, which must be there."""
    assert plan.config.semicoherent is not None
    return plan.config.semicoherent


@remembered
def _geometry(plan: Plan) -> Geometry:
    """Return the `Geometry` of the semi-coherent search's range of orbits, for the searched span.

    It converts between orbits and the offsets of a wave's phase in which templates are laid out.
    """
    return Geometry(plan.boxes["semicoherent"], plan.config.span.start, plan.config.span.duration)


@remembered
def _orbits_per_segment(plan: Plan) -> float:
    """Return the length of a coherent segment in orbital periods: n or 1/n, for a whole number n.

    It is the nearest to `semicoherent.coherence`, or without that key the most sensitive.
    """
    options, geometry = semicoherent_options(plan), _geometry(plan)
    period, duration = geometry.centre.period, geometry.duration
    if options.coherence is None:
        return deepest_orbits(options.wander, duration, period)
    return nearest_orbits(min(options.coherence, duration + period), period)


@remembered
def design_of(plan: Plan, label: str) -> Design:
    """Return the layout of the semi-coherent search in the band with this `label`.

    The `Design` gives the coherent segments, the lattice of orbits (the templates) and their cost.
    """
    options, orbits = semicoherent_options(plan), _orbits_per_segment(plan)
    spacing, band = spacing_of(options.mismatch), plan.bands[label]
    return Design(band, _geometry(plan), orbits, spacing, options.wander, options.peaks)


@remembered
def parts_of(plan: Plan, label: str) -> dict[str, float]:
    """Return the predicted CPU seconds of each job that searches a band semi-coherently, by name.

    A job takes about `semicoherent.job_minutes`. Its name, `first-end`, is the range of its discs,
    each a group of templates that share one resampling of the band with this `label`.
    """
    seconds = 60 * semicoherent_options(plan).job_minutes
    parts = design_of(plan, label).parts(len(plan.detectors), seconds)
    return {f"{part.start}-{part.stop}": cpu for part, cpu in parts.items()}


def scan_memory(plan: Plan, label: str) -> float:
    """Return the predicted peak memory, in bytes, of a job that searches a band semi-coherently.

    The job holds the band with this `label` in all detectors, and the segments' spectra at one
    orbit.
    """
    design = design_of(plan, label)
    segments = design.segments()
    spectra = 16 * segments.count * (design.bins + 500 * segments.rows)
    transforms = 50 * design.rate * segments.rows * segments.period
    bands = 8.3 * len(plan.detectors) * band_size(plan, label).extracted
    return KERNEL_BASE + 200 * MB + bands + spectra + transforms


def check_size(plan: Plan) -> None:
    """Raise an `InputError` if the semi-coherent search is too large, or its segments cannot work.

    Too large means too many CPU hours, jobs or groups of templates, or too much memory for one job.
    That is estimated from a sample of the bands, without laying out the templates. The segments
    cannot work if, for example, the span is under two orbits or the frequency wanders too far.
    """
    check_calibration(plan)
    options, labels = semicoherent_options(plan), list(plan.bands)[::-1]
    _check_segments(design_of(plan, labels[0]), options.coherence)
    templates = seconds = 0.0
    for band, count in sample_bands(plan):
        design = design_of(plan, band.label)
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
        if scan_memory(narrower, *narrower.bands) <= MAX_MEMORY:
            return width
    return None


def _check_segments(design: Design, coherence: float | None) -> None:
    """Raise an `InputError` if the coherent segments of a semi-coherent `design` cannot work.

    That is so if the span is under two orbits, the range of periods is too wide, the frequency
    wanders too far, or the segments are too many. It also warns if the `coherence` that the user
    asked for, in seconds, is under half of the segments' length.
    """
    geometry, segments = design.geometry, design.segments()
    period, duration = segments.period, geometry.duration
    if duration < 2 * period:
        raise InputError(
            f"semicoherent: the span must hold two orbits of {period:,.0f} s or more. Make it at "
            f"least {math.ceil(20 * period / DAY) / 10:g} days long, or use a coherent search"
        )
    if geometry.half_widths[1] > (widest := max(period**2 / duration, _PERIOD_SHARE * period)):
        raise InputError(
            f"semicoherent.offsets.period: it may be at most {widest:.3g} s, which is the larger "
            f"of {_PERIOD_SHARE:.1%} of the period and what adds one orbit to the span"
        )
    _check_wander(design)
    if segments.count > MAX_SEGMENTS:
        raise InputError(
            f"semicoherent.coherence: it makes {segments.count:,} segments, and the limit is "
            f"{MAX_SEGMENTS:,}; it is in seconds"
        )
    if coherence and coherence < segments.length / 2:
        warn(
            f"semicoherent.coherence: {coherence:g} s is taken as {segments.length:,.0f} s, as an "
            f"orbit is cut into at most {MAX_CUTS} segments"
        )


def _check_wander(design: Design) -> None:
    """Raise an `InputError` if a wave's frequency would wander out of a coherent segment's bin.

    That is so if its r.m.s. excursion over the span exceeds half of 1/T, where T is the segment's
    length or one orbit, whichever is shorter. The message names a coherence, wander or span that
    would do.
    """
    segments, duration = design.segments(), design.geometry.duration
    longest = MAX_STRAY / max(excursion(design.wander, duration), 1e-30)
    if segments.period / segments.cuts <= longest:
        return
    shortest = segments.period / MAX_CUTS
    if shortest <= longest:
        raise InputError(
            f"semicoherent.coherence: with this wander the frequency would leave the bin of a "
            f"segment. Leave the key out, or set it to "
            f"{segments.period / math.ceil(segments.period / longest):.0f} s"
        )
    # The excursion grows in proportion to the wander, and to the root of the span.
    wander, span = design.wander * longest / shortest, duration * (longest / shortest) ** 2
    cure = "no span that holds two orbits is short enough for this wander"
    if (days := _rounded_down(span / DAY)) * DAY >= 2 * segments.period:
        cure = f"for this wander, search spans of at most {days:g} days"
    raise InputError(
        f"semicoherent.wander: the frequency would leave the bin of even the shortest segment, "
        f"which is 1/{MAX_CUTS} of an orbit or {shortest:,.0f} s. In this span the limit is "
        f"{_rounded_down(wander):.2g} Hz; {cure}"
    )


def _rounded_down(limit: float) -> float:
    """Return a positive `limit` rounded down to two significant digits, to be quoted safely."""
    unit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return math.floor(limit / unit) * unit
