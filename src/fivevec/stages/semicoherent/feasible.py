"""Whether a design can work: its model, its segments and tracks, and the memory of a job."""

import math

from fivevec.errors import InputError
from fivevec.physics.constants import DAY
from fivevec.physics.wander import excursion
from fivevec.plan import Plan
from fivevec.semicoherent.choice import Model
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.segments import MAX_CUTS, MAX_SEGMENTS, MAX_STRAY, longest_segment
from fivevec.semicoherent.shapes import MAX_ECCENTRICITY
from fivevec.semicoherent.tracks import MAX_TRACKS
from fivevec.stages.cost import KERNEL_BASE, MB, band_size

#: The most discs of one band, and bytes of one job. Margin: larger values admit searches that are
#: slow even to plan, or jobs that few nodes can hold; smaller ones refuse what a cluster could run.
MAX_DISCS, MAX_MEMORY = 10**6, 4000 * MB

# A range of periods may always be this share of the period. Margin: segments last whole orbits, so
# their lengths and their bins then differ by as little, and one level serves the sums of them all.
_PERIOD_SHARE = 1e-3

# The most Hz by which `fdot` may take a frequency from its mean. Margin: a third of the roll-off of
# a band, which the resampling keeps clear of aliases.
_FURTHEST_DRIFT = 5e-3


def memory_of(plan: Plan, design: Design) -> float:
    """Return the predicted peak memory, in bytes, of a job that searches a band with a `design`.

    The job holds the band in all detectors, and the segments' spectra at one orbit. With tracks, it
    also holds a part of these that is moved onto one.
    """
    segments = design.segments()
    margins = 500 + 4 * design.tracks.reach * segments.period + 2200 * (design.tracks.count > 1)
    spectra = 16 * segments.count * (design.bins + margins * segments.rows)
    transforms = 50 * design.rate * segments.rows * segments.period
    bands = 8.3 * len(plan.detectors) * band_size(plan, design.band.label).extracted
    return KERNEL_BASE + 200 * MB + bands + spectra + transforms


def is_feasible(plan: Plan, design: Design) -> bool:
    """Tell whether a design passes `check_design`, and is within the limits of discs and memory."""
    try:
        check_design(design)
    except InputError:
        return False
    return design.tiling.total(lambda _: 1) <= MAX_DISCS and memory_of(plan, design) <= MAX_MEMORY


def check_model(model: Model) -> None:
    """Raise an `InputError` if no settings could search a model.

    That is so if the runs hold under two orbits, or if the range of periods, of eccentricities or
    of drifts reaches too far.
    """
    geometry = model.geometry
    period, duration = geometry.centre.period, geometry.duration
    if geometry.runs.seconds < 2 * period:
        raise InputError(
            f"semicoherent: the span must hold two orbits of {period:,.0f} s or more. Make it at "
            f"least {math.ceil(20 * period / DAY) / 10:g} days long, or use a coherent search"
        )
    if geometry.half_widths[1] > (widest := max(period**2 / duration, _PERIOD_SHARE * period)):
        raise InputError(
            f"semicoherent.offsets.period: it may be at most {widest:.3g} s, which is the larger "
            f"of {_PERIOD_SHARE:.1%} of the period and what adds one orbit to the span"
        )
    if geometry.eccentric and (ecc := geometry.eccentricities[1]) > MAX_ECCENTRICITY:
        raise InputError(
            f"semicoherent.offsets.ecc: the box reaches an eccentricity of {ecc:g}, and a range "
            f"may reach {MAX_ECCENTRICITY}; narrow it, or leave this offset out"
        )
    if max(map(abs, model.fdot)) > (fastest := 2 * _FURTHEST_DRIFT / duration):
        raise InputError(
            f"semicoherent.fdot: in this span it may reach {_rounded_down(fastest):.2g} Hz/s; put "
            "what is known of the drift into source.spindown"
        )


def check_design(design: Design) -> None:
    """Raise an `InputError` if the coherent segments or the tracks of a `design` cannot work.

    That is so if the frequency drifts or wanders too far for its segments, or if these or the
    tracks are too many.
    """
    _check_drift(design)
    _check_wander(design)
    if (count := design.segments().count) > MAX_SEGMENTS:
        raise InputError(
            f"semicoherent.coherence: it makes {count:,} segments, and the limit is "
            f"{MAX_SEGMENTS:,}; it is in seconds"
        )


def _check_drift(design: Design) -> None:
    """Raise an `InputError` if a range of drifts is too wide for the segments or the tracks."""
    tracks, segments = design.tracks, design.segments()
    if segments.length > (longest := longest_segment(tracks.half_range)):
        cure = "Narrow the range"
        if segments.period / MAX_CUTS <= longest:
            cure += ", or leave semicoherent.coherence out"
        raise InputError(
            f"semicoherent.fdot: with this range the frequency would leave its bin within a "
            f"segment of {segments.length:,.0f} s; one may last {longest:,.0f} s. {cure}"
        )
    if tracks.count > MAX_TRACKS:
        raise InputError(
            f"semicoherent.fdot: this range needs {tracks.count:,} tracks, and the limit is "
            f"{MAX_TRACKS:,}; narrow it, or lower semicoherent.coherence or tracks"
        )


def _check_wander(design: Design) -> None:
    """Raise an `InputError` if a wave's frequency would wander out of a coherent segment's bin.

    That is so if its r.m.s. distance from the nearest track exceeds half of 1/T, where T is the
    segment's length or one orbit, whichever is shorter. The message names a coherence, wander or
    span that would do.
    """
    segments, duration = design.segments(), design.geometry.duration
    scatter = excursion(design.wander, duration) if design.plain else design.tracks.scatter
    longest = MAX_STRAY / max(scatter, 1e-30)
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
    if len(design.geometry.runs.times) > 1:
        cure = "a single run allows more"
    elif design.walks == 1:
        cure += ". More semicoherent.tracks raise the limit too"
    raise InputError(
        f"semicoherent.wander: the frequency would leave the bin of even the shortest segment, "
        f"which is 1/{MAX_CUTS} of an orbit or {shortest:,.0f} s. In this span the limit is "
        f"{_rounded_down(wander):.2g} Hz; {cure}"
    )


def _rounded_down(limit: float) -> float:
    """Return a positive `limit` rounded down to two significant digits, to be quoted safely."""
    unit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return math.floor(limit / unit) * unit
