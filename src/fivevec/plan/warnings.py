"""Warnings of values that a search can run with, but that are more often a slip than meant."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from fivevec.config.source import Elements
from fivevec.data.reading.line_lists import doubtful_lists
from fivevec.physics.constants import YEAR
from fivevec.physics.orbit import Orbit, heaviest_companion
from fivevec.plan.plan import Plan, shared

#: The most warnings about orbits that are given one by one.
_LISTED = 5

# In radians. Margin: it only decides a warning, and catches half a degree given as a bare 0.5.
_WIDE_INCLINATION = math.radians(28)

# In kpc. Margin: it only decides a warning, and lies between the Magellanic Clouds and the nearest
# pulsars' distances in pc.
_FARTHEST = 100


def unlikely_values(plan: Plan) -> Iterator[str]:
    """Yield a warning for each orbit, input file or results folder that looks like a slip."""
    config = plan.config
    orbits = {elements: f"templates.{name}" for name, elements in config.templates.items()}
    for n, injection in enumerate(config.injections):
        if isinstance(injection.orbit, Elements):
            orbits.setdefault(injection.orbit, f"injections[{n}].orbit")
    messages = [
        f"{key}{message}"
        for elements, key in orbits.items()
        for message in _orbit_warnings(elements, config.span.end)
    ]
    yield from messages[:_LISTED]
    if messages[_LISTED:]:
        yield f"{len(messages) - _LISTED} more values of orbits are as unlikely"
    if (inclination := config.source.inclination) and inclination.sigma > _WIDE_INCLINATION:
        yield (
            f"source.inclination: {inclination.words} says little of the star; a bare number is "
            "radians, so write degrees as in '6 deg'"
        )
    if (distance := config.upper_limits and config.upper_limits.distance) and distance > _FARTHEST:
        yield f"upper_limits.distance: {distance:g} kpc is far beyond the Galaxy; the unit is kpc"
    yield from _listed_file_warnings(plan)
    if config.data.format == "heterodyned":
        yield from _column_warnings(plan)
    yield from _results_folder_warnings(config.results)


def _orbit_warnings(elements: Elements, end: float) -> Iterator[str]:
    """Yield a warning for each element of an orbit that seems to be in the wrong unit.

    Each warning is to follow the orbit's key. `end` is the GPS end of the span.

    Margins, which only decide a warning: a period below 600 s may be in hours or days. An epoch
    before GPS 1e8 may be seconds into the span, and one over 8 years after the span may be Unix
    time, which is ten years ahead of GPS time.
    """
    asini, period = elements.asini, elements.period
    if not asini or period is None:
        return
    mass = Orbit(asini, period).mass_function
    units = "asini is in light-seconds and period in seconds"
    if mass > heaviest_companion(period):
        yield f": this orbit needs a companion of more than {mass:.3g} solar masses; {units}"
    elif period < 600:
        yield f": a period of {period:g} s is unusually short for a neutron star; {units}"
    name, epoch = ("tasc", elements.tasc) if elements.tp is None else ("tp", elements.tp)
    if epoch is not None and not 1e8 < epoch < end + 8 * YEAR:
        yield (
            f".{name}: {epoch:.12g} is in the year {math.floor(1980.014 + epoch / YEAR)}; it is "
            "taken as GPS seconds, not as Unix time or as seconds into the span"
        )


@shared
def _listed_file_warnings(plan: Plan) -> list[str]:
    """Return the warnings of `_file_warnings`, which all stars of a catalogue have in common."""
    return list(_file_warnings(plan))


def _file_warnings(plan: Plan) -> Iterator[str]:
    """Yield warnings about segment lists, line lists and heterodyned files.

    Unlike strain, these do not record their detector, so a name that suggests another gets a
    warning. So do segments outside the span, line lists of an unclear run, and one heterodyned file
    for two detectors.
    """
    data = plan.config.data
    keys = ["segments", "lines", *(["files"] if data.format == "heterodyned" else [])]
    for detector in plan.detectors:
        if not len(plan.archive(detector).requested):
            yield f"data.segments.{detector}: none lies in the span, so {detector} has no data"
        yield from doubtful_lists(plan.files("lines", detector), plan.config.span.periods[-1][0])
        for key in keys:
            names = [Path(path).name for path in plan.files(key, detector)]
            labels = {name for file in names for name in re.findall(r"[HLVK]1(?!\d)", file)}
            if labels and detector not in labels:
                yield (
                    f"data.{key}.{detector} names {names[0]}, which by its name is of "
                    + " and ".join(sorted(labels))
                )
    if "files" in keys:
        files = [
            Path(path).resolve() for name in plan.detectors for path in plan.files("files", name)
        ]
        if len(set(files)) < len(files):
            yield "data.files: two detectors have the same file, so all its noise is coincident"


def _column_warnings(plan: Plan) -> Iterator[str]:
    """Yield a warning for each heterodyned real or imaginary part that is never negative.

    Such a column probably holds an amplitude or a standard deviation.
    """
    for detector in plan.detectors:
        values = plan.heterodyned(detector).values
        for column, part in (("second", values.real), ("third", values.imag)):
            if part.any() and part.min() >= 0:
                yield (
                    f"data.files.{detector}: the {column} column is never negative, unlike noise; "
                    "the columns are taken as GPS time, real part and imaginary part"
                )


def _results_folder_warnings(results: str) -> Iterator[str]:
    """Yield a warning if the path `results` may not be the folder that the user means.

    Either it has a `$NAME`, which is not expanded. Or it is a missing folder under the home
    directory, whose results version 0.1.0 wrote below a folder literally called `~`.
    """
    path = Path(results)
    if variable := re.search(r"\$\w+", results):
        yield f"results: {variable[0]} is not expanded, so it is the name of a folder here"
    elif path.is_relative_to(Path.home()) and not path.exists():
        stray = Path.cwd() / "~" / path.relative_to(Path.home())
        if stray.is_dir():
            yield f"results: to keep what version 0.1.0 wrote to {stray}, move that to {path}"
