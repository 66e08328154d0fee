"""A published ephemeris as the range of spins and orbits to search, at the dates of a run."""

import math
from dataclasses import replace

from fivevec.config.search import Span
from fivevec.data.reading.catalogue.stars import SIGMAS, Star
from fivevec.data.reading.par import Pulsar
from fivevec.errors import InputError
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import MOUNTAIN, Source

# A row with a `.par` file may repeat its position to so many radians, and its spin, asini and
# period to this share. Margins: they allow for rounded values, and catch another star's file.
_SAME_POSITION, _SAME_VALUE = math.radians(1 / 60), 0.01

# The radians of a wave's phase that an orbit's error may add unremarked. Margin: a sinusoid of this
# amplitude loses 12% of the power.
_HARMLESS_PHASE = 0.5


def with_par(star: Star, pulsar: Pulsar, span: Span) -> Star:
    """Return a row with the name and the errors of its `.par` file, where it gives none itself.

    The errors are carried to the `span`, and taken `SIGMAS` times. An `InputError` is raised if the
    row has a value that contradicts the file.
    """
    _check_agreement(star, pulsar)
    errors = pulsar.uncertainties
    offsets = {"spin": SIGMAS * errors.frequency_error(span.start) / MOUNTAIN}
    if pulsar.orbit.asini and pulsar.model and pulsar.model.binary:
        orbit, epoch = pulsar.orbit, pulsar.model.binary.epoch
        node, period = errors.orbit_errors((span.start + span.end) / 2 - epoch, orbit.period)
        # The box lies at the orbit's own epoch, from where the search carries the period's error.
        carried = _orbits_to(span, orbit.tasc, orbit.period) * period
        node = max(node - carried, errors.orbit_errors(orbit.tasc - epoch, orbit.period)[0])
        sigmas = {"asini": errors.asini, "period": period, "tasc": node}
        offsets |= {name: SIGMAS * sigma for name, sigma in sigmas.items()}
    position = (
        min(SIGMAS * errors.position, math.pi)
        if star.position_error is None
        else star.position_error
    )
    name, offsets = star.name or pulsar.source.name, offsets | star.offsets
    return replace(star, name=name, position_error=position or None, offsets=offsets)


def _check_agreement(star: Star, pulsar: Pulsar) -> None:
    """Raise an `InputError` if a row's position, spin or orbit is not that of its `.par` file."""
    advice = "leave the cell empty, or name another file"
    if star.ra is not None and star.dec is not None:
        apart = math.dist(Source("", star.ra, star.dec).direction, pulsar.source.direction)
        if apart > _SAME_POSITION + (star.position_error or 0):
            degrees = math.degrees(2 * math.asin(min(apart / 2, 1)))
            raise InputError(f"ra and dec lie {degrees:.3g} deg from those of {star.par}; {advice}")
    orbit = pulsar.orbit
    known = {"spin": pulsar.frequency / MOUNTAIN, "asini": orbit.asini, "period": orbit.period}
    for name, value in known.items():
        given = getattr(star, name)
        if given is not None and not math.isclose(given, value, rel_tol=_SAME_VALUE):
            raise InputError(f"{name} is {given:.9g}, and {value:.9g} in {star.par}; {advice}")
    apart = math.remainder((star.tasc or orbit.tasc) - orbit.tasc, orbit.period)
    if star.tasc is not None and not (orbit.asini and abs(apart) < _SAME_VALUE * orbit.period):
        raise InputError(f"tasc is not that of {star.par}; {advice}")


def _orbits_to(span: Span, epoch: float, period: float) -> float:
    """Return the number of orbits between a GPS `epoch` and the middle of the `span`."""
    return abs((span.start + span.end) / 2 - epoch) / period


def node_is_lost(orbit: Orbit, offsets: dict[str, float], span: Span) -> bool:
    """Tell whether an ephemeris leaves the orbital phase open by the middle of the `span`.

    The `offsets` are half-widths at the orbit's own epoch. Each orbit since adds that of the period
    to that of the node, and half a period to each side is the whole orbit.
    """
    return bool(orbit.asini) and _node_offset(orbit, offsets, span) >= orbit.period / 2


def _node_offset(orbit: Orbit, offsets: dict[str, float], span: Span) -> float:
    """Return the half-width in seconds of the time of node, in the middle of the `span`."""
    grown = _orbits_to(span, orbit.tasc, orbit.period) * offsets.get("period", 0)
    return offsets.get("tasc", 0) + grown


def needs_a_box(orbit: Orbit, offsets: dict[str, float], span: Span, frequency: float) -> bool:
    """Tell whether a search at `orbit` alone can miss a wave of `frequency` Hz within `offsets`."""
    turn = min(math.tau * _node_offset(orbit, offsets, span) / orbit.period, 2)
    delay = math.hypot(offsets.get("asini", 0), orbit.asini * turn)
    return math.tau * frequency * delay > _HARMLESS_PHASE
