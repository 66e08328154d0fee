"""The search's settings, be they given or chosen, each band's design, and its parts."""

from fivevec.config.semicoherent import Semicoherent
from fivevec.errors import InputError
from fivevec.physics.wander import excursion
from fivevec.plan import Plan, remembered
from fivevec.quantities import hours
from fivevec.semicoherent.choice import WALKS, Model, Settings, deepest, least_seconds
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.runs import Runs
from fivevec.semicoherent.segments import deepest_orbits, longest_segment, nearest_orbits
from fivevec.semicoherent.tracks import count_lines, walk_scatter
from fivevec.stages.semicoherent.feasible import check_model, is_feasible

# The share of `cpu_hours` that the sums and the peaks may take. Margin: the rest is for loading the
# bands, and for those whose cost was not sampled.
_USABLE = 0.95

# By default, several runs get the fewest walks with which a wave lies at most this many times as
# far from its track as in the longest run alone. Margin: closer tracks cost more than they gain.
_AS_CLOSE = 1.15


def semicoherent_options(plan: Plan) -> Semicoherent:
    """Return the configuration's section `semicoherent`, which must be there."""
    assert plan.config.semicoherent is not None
    return plan.config.semicoherent


@remembered
def model_of(plan: Plan) -> Model:
    """Return what the semi-coherent search looks for: the bands, the box of orbits and the spin."""
    options, span = semicoherent_options(plan), plan.config.span
    runs = Runs(tuple((start - span.start, end - span.start) for start, end in span.periods))
    geometry = Geometry(plan.boxes["semicoherent"], span.start, runs)
    bands = tuple(plan.bands.values())
    return Model(bands, len(plan.detectors), geometry, options.wander, options.fdot)


@remembered
def settings_of(plan: Plan) -> Settings:
    """Return the settings that trade depth for time: those given, and the others by default.

    With `semicoherent.cpu_hours`, the others are those that reach deepest for that cost. An
    `InputError` is raised if none are that cheap.
    """
    options, given = semicoherent_options(plan), _given(plan)
    if options.cpu_hours:
        if found := settings_for(plan, options.cpu_hours):
            return found
        least = least_seconds(model_of(plan), given, lambda each: _works(plan, each)) / _USABLE
        if least < float("inf"):
            raise InputError(
                f"semicoherent.cpu_hours: the cheapest search of this model takes about "
                f"{hours(1.1 * least)} CPU hours; allow that, or search less"
            )
        # No settings work at any cost, and the checks of the default ones tell why.
    tracks = int(given.get("tracks") or _usual_walks(model_of(plan)))
    orbits = given.get("orbits") or _usual_orbits(model_of(plan), tracks)
    return Settings(orbits, options.mismatch, options.peaks, tracks)


@remembered
def settings_for(plan: Plan, cpu_hours: float) -> Settings | None:
    """Return the deepest settings whose scans cost at most `cpu_hours`, or None if there are none.

    Those that the configuration gives are kept.
    """
    check_model(model := model_of(plan))
    seconds = 3600 * _USABLE * cpu_hours
    return deepest(model, seconds, _given(plan), lambda each: _works(plan, each))


def _given(plan: Plan) -> dict[str, float]:
    """Return those fields of `Settings` that the configuration gives, by name."""
    options, geometry = semicoherent_options(plan), model_of(plan).geometry
    names = {"mismatch", "peaks", "tracks"} & options.model_fields_set
    given = {name: getattr(options, name) for name in names}
    if options.coherence:
        period, duration = geometry.centre.period, geometry.runs.longest.duration
        given["orbits"] = nearest_orbits(min(options.coherence, duration + period), period)
    return given


def _works(plan: Plan, settings: Settings) -> bool:
    """Tell whether the highest bands, the largest ones, can be searched with these settings."""
    model = model_of(plan)
    return all(is_feasible(plan, model.design(band, settings)) for band in model.bands[-2:])


def _has_lines(model: Model) -> bool:
    """Tell whether the range of drifts makes even segments of one orbit need several lines."""
    geometry = model.geometry
    return count_lines(geometry.runs, 0, model.half_range, geometry.centre.period, 1) > 1


def _usual_walks(model: Model) -> int:
    """Return the default number of walks: one, or for several runs enough to follow their steps."""
    runs = model.geometry.runs
    if len(runs.times) == 1:
        return 1
    close = _AS_CLOSE * excursion(model.wander, runs.longest.duration)
    enough = (n for n in WALKS if walk_scatter(runs, model.wander, _has_lines(model), n) <= close)
    return next(enough, WALKS[-1])


def _usual_orbits(model: Model, walks: int) -> float:
    """Return the default orbits of a segment, which are the most sensitive with so many `walks`."""
    runs, period = model.geometry.runs, model.geometry.centre.period
    scatter = excursion(model.wander, runs.duration)
    if walks > 1 or len(runs.times) > 1:
        scatter = walk_scatter(runs, model.wander, _has_lines(model), walks)
    longest = min(longest_segment(model.half_range), runs.longest.duration + period)
    return deepest_orbits(scatter, runs.seconds, period, longest)


@remembered
def design_of(plan: Plan, label: str) -> Design:
    """Return the layout of the semi-coherent search in the band with this `label`.

    The `Design` gives the coherent segments, the lattice of orbits (the templates), the tracks of
    the frequency, and their cost.
    """
    return model_of(plan).design(plan.bands[label], settings_of(plan))


@remembered
def parts_of(plan: Plan, label: str) -> dict[str, float]:
    """Return the predicted CPU seconds of each job that searches a band semi-coherently, by name.

    A job takes about `semicoherent.job_minutes`. Its name, `first-end`, is the range of its discs,
    each a group of templates that share one resampling of the band with this `label`.
    """
    seconds = 60 * semicoherent_options(plan).job_minutes
    parts = design_of(plan, label).parts(len(plan.detectors), seconds)
    return {f"{part.start}-{part.stop}": cpu for part, cpu in parts.items()}
