"""What each search's upper limits assume of the star, and which search assumes least."""

from collections.abc import Callable

import numpy as np

from fivevec.limits.derived import breadth
from fivevec.plan import Plan
from fivevec.report.wording import spin_words
from fivevec.stages.searches import BOX_KEYS, search_called


def generality(plan: Plan, name: str) -> tuple[bool, bool, float]:
    """Return a sorting key that is larger for a search whose limits assume less of the star.

    `name` is a value of the column `search`. The key tells whether the spin may wander or drift,
    then whether a box of orbits is searched, and last the breadth: the volume, in the metric, of
    the bands and the orbits that the limits hold for.
    """
    search = search_called(plan, name)
    size = breadth(plan.bands.values(), search.box(plan), plan.config.span.duration)
    least, most = search.fdot(plan)
    return search.wander(plan) > 0 or most > least, name in BOX_KEYS, size


def assumed(plan: Plan, name: str, number: Callable[[float], str] = "{:.3g}".format) -> str:
    """Return in words the orbits and the spin that the limits of the search `name` hold for.

    The phrase follows "It assumes", as in `an isolated star, and a steady spin`. `number` formats
    the frequency's r.m.s. step in ten days, in Hz, if it wanders, and any drift in Hz/s.
    """
    search = search_called(plan, name)
    spin = spin_words(search.wander(plan), search.fdot(plan), number)
    return f"{_orbit_words(plan, name)}, and {spin}"


def _orbit_words(plan: Plan, name: str) -> str:
    """Return in words the orbits that a search's limits hold for, such as `an isolated star`."""
    box = search_called(plan, name).box(plan)
    (least_asini, _, least_ecc, *_), (most_asini, _, most_ecc, *_) = box.low, box.high
    if not most_asini:
        return "an isolated star"
    elements = f"asini {_range_words(least_asini, most_asini)} ls"
    if most_ecc:
        elements += (
            f" and ecc {_range_words(least_ecc, most_ecc)}" + " at every argp" * box.has_every_argp
        )
    orbit = "orbit" if most_ecc else "circular orbit"
    if box.low == box.high:
        return f"one exact {orbit} ({elements})"
    _, period, _, _, epoch = (np.subtract(box.high, box.low) / 2).tolist()
    for element, half_width in (("period", period), ("tasc" if box.by_tasc else "tp", epoch)):
        if half_width:
            elements += f", {element} within {half_width:.4g} s"
    key = BOX_KEYS.get(name, "upper_limits.offsets")
    return f"{'an' if most_ecc else 'a'} {orbit} within {key} ({elements})"


def _range_words(low: float, high: float) -> str:
    """Return `from low to high` for an orbital element's range, or `= low` if it is one value."""
    return f"= {low:.10g}" if low == high else f"from {low:.10g} to {high:.10g}"
