"""Covering a box with discs of templates: columns in asini, slices in period, cells in tasc.

The box's tasc is that of the ephemeris. In the span it has moved with the period, so each slice
covers only its own part of the nodes. A smaller orbit needs fewer slices. For a range of
eccentricities, each cell has a disc at every one of the `shapes`, which is fixed within the disc.
"""

import bisect
import cmath
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.rings import Rings
from fivevec.semicoherent.shapes import (
    COVERING,
    ROSETTE_ECCENTRICITY,
    count_shapes,
    shapes_between,
)

#: The largest radius of a disc, in radians. Margin: it is a choice of speed. A larger disc shares
#: its spectra among more templates, but each of them costs more.
RADIUS = 58.0

# The rings leave out the change of an eccentric orbit's second harmonic, so e·radius may reach only
# this many radians. Margin: the harmonic is half of that, and loses 0.5% of the power. A smaller
# value makes more discs.
_SECOND_HARMONIC = 0.2

# In a range of eccentricities the second harmonic is exact, and the rings leave out terms of about
# e²·radius/2. So e²·radius may reach this many radians. Margin: that loses 0.2% of the power.
_SECOND_ORDER = 0.1

#: The templates that the edges add to each side of a disc's rectangle, when their number is
#: estimated. Fitted: to counts of laid-out discs. `python -m docs.fits.edge_templates` finds 1.4
#: instead, which is off by 13% r.m.s. where this value is off by 15%.
EDGE_TEMPLATES = 1.2


def axes_of(eccentric: bool, drifts: bool) -> float:
    """Return the number of axes along which a wave may be half a spacing from a template.

    Three are those of a circular orbit, and a range of drifts is one more. The corner of a hexagon
    of shapes counts as 1.54.
    """
    return 3 + eccentric * (2 * COVERING) ** 2 + drifts


def spacing_of(mismatch: float, axes: float = 3) -> float:
    """Return the templates' spacing at which the worst-placed orbit loses `mismatch` of its power.

    The spacing is in radians of the wave's phase, as is an orbit's offset δ from a template.
    Derived: a cell's corner has |δ|² = `axes`·spacing²/4, and keeps exp(−|δ|²/2) of the power.
    """
    return math.sqrt(-8 / axes * math.log1p(-mismatch))


@dataclass(frozen=True)
class Column:
    """The discs whose base orbits have one `asini`, each with the same `rings` of templates.

    There are `slices` in period times `cells` in tasc of them. A slice's cells share the orbital
    phases within ±`angle` radians of its middle. Each of these has so many `shapes`, which cover
    the second harmonics from `harmonics`[0] to `harmonics`[1] radians.
    """

    asini: float
    slices: int
    cells: int
    angle: float
    rings: Rings
    harmonics: tuple[float, float] = (0.0, 0.0)
    shapes: int = 1

    @property
    def discs(self) -> int:
        """The number of base orbits at this asini, each with a disc of templates around it.

        It is the product of the `slices` in period, the `cells` in the time of ascending node, and
        the `shapes`.
        """
        return self.slices * self.cells * self.shapes

    @property
    def templates(self) -> float:
        """The approximate number of templates around one base orbit, without laying them out."""
        rings = self.rings
        sides = (2 * half / rings.spacing for half in (rings.along, rings.across))
        return math.prod(side + EDGE_TEMPLATES if side >= 0.5 else 1 for side in sides)


@dataclass(frozen=True)
class Disc:
    """The `rings` of templates around one `base` orbit, which share one resampling of the band.

    The templates' second harmonic differs from the base orbit's by δ₄ + iδ₅ = `second` radians.
    """

    base: Orbit
    rings: Rings
    second: complex = 0


@dataclass(frozen=True)
class Tiling:
    """The discs that cover a box up to `frequency` Hz, with templates `spacing` apart.

    No disc's radius is above `largest` radians.
    """

    geometry: Geometry
    frequency: float
    spacing: float
    largest: float = RADIUS

    @cached_property
    def radius(self) -> float:
        """The radians of phase that a disc of templates is laid out to reach from its base orbit.

        It is `largest`, or less (but at least 1) for an eccentric orbit.
        """
        if not (ecc := self.geometry.eccentricities[1]):
            return self.largest
        allowed = _SECOND_ORDER / ecc**2 if self.geometry.eccentric else _SECOND_HARMONIC / ecc
        return min(self.largest, max(1.0, allowed))

    @cached_property
    def count(self) -> int:
        """The number of equal intervals (columns) of asini into which the box is cut.

        Each is narrow enough for the templates around one base orbit to span it.
        """
        half, size = self.geometry.half_widths[0], self.geometry.centre.asini
        across = self.column(size + half, size + half).rings.across
        along = math.sqrt(max(self.radius**2 - across**2, self.radius**2 / 2))
        return max(1, math.ceil(math.tau * self.frequency * half / along))

    @cached_property
    def columns(self) -> list[Column]:
        """The layout of base orbits and templates in each interval of asini, from the lowest up."""
        edges = np.linspace(-1, 1, self.count + 1) * self.geometry.half_widths[0]
        edges += self.geometry.centre.asini
        return [self.column(*pair) for pair in itertools.pairwise(edges.tolist())]

    def column(self, low: float, high: float) -> Column:
        """Return the layout of base orbits and templates for asini from `low` to `high` (light-s).

        The `Column` has the base orbits' common asini, their numbers along the period and the time
        of ascending node, and the rings of templates around each.
        """
        geometry, per_second = self.geometry, math.tau * self.frequency
        _, period, node = geometry.half_widths
        slope = geometry.period_slope(high, self.frequency)
        slices = max(1, math.ceil(2 * period * slope / self.spacing))
        seconds = node + abs(geometry.turns) * period / slices
        angle = min(math.pi, math.tau * seconds / geometry.centre.period)
        widest = math.asin(min(1, 0.8 * self.radius / (per_second * high))) if high else 1
        cells = max(1, math.ceil(angle / widest))
        inner = low * math.cos(angle / cells)
        along, across = (high - inner) / 2, high * math.sin(angle / cells)
        rings = Rings(per_second * along, per_second * across, self.spacing)
        if not geometry.eccentric:
            return Column(high - along, slices, cells, angle, rings)
        least, most = geometry.eccentricities
        harmonics = per_second * low * least / 2, per_second * high * most / 2
        shapes = count_shapes(*harmonics, self.spacing)
        return Column(high - along, slices, cells, angle, rings, harmonics, shapes)

    def total(self, each: Callable[[Column], float]) -> float:
        """Estimate the sum of a quantity over all discs: the templates around each base orbit.

        `each` takes a `Column`, whose discs are alike and share one asini, and returns the quantity
        for one of its discs. At most twelve columns, spread evenly in asini, stand for all.
        """
        columns = self._sampled
        return sum(column.discs * each(column) for column in columns) * self.count / len(columns)

    @cached_property
    def _sampled(self) -> list[Column]:
        """Up to twelve columns, spread evenly in asini."""
        size, half = self.geometry.centre.asini, self.geometry.half_widths[0]
        taken = min(self.count, 12)
        middles = [size + half * _middle(n, taken) for n in range(taken)]
        return [self.column(a - half / self.count, a + half / self.count) for a in middles]

    def count_templates(self) -> int:
        """Return the exact number of templates in all discs, by laying out each column's rings."""
        # A copy of the rings is laid out, so that the templates of all columns are not kept.
        return sum(column.discs * len(replace(column.rings).points) for column in self.columns)

    @cached_property
    def firsts(self) -> list[int]:
        """The number of the first disc in each interval of asini, and last the total of discs.

        A disc is the templates around one base orbit. The discs are numbered from 0, in order of
        asini.
        """
        return [0, *itertools.accumulate(column.discs for column in self.columns)]

    def disc(self, number: int) -> Disc:
        """Return the disc with this number: a base orbit, and the rings of templates around it.

        The numbers run from 0. The shape varies fastest, then the time of ascending node, then the
        period, then asini.
        """
        index = bisect.bisect_right(self.firsts, number) - 1
        column, geometry, centre = self.columns[index], self.geometry, self.geometry.centre
        place, shape = divmod(number - self.firsts[index], column.shapes)
        layer, cell = divmod(place, column.cells)
        longer = _middle(layer, column.slices) * geometry.half_widths[1]
        later = _middle(cell, column.cells) * column.angle / math.tau * centre.period
        node = centre.tasc + geometry.turns * longer + later
        shapes = shapes_between(*column.harmonics, self.spacing)
        own = complex(shapes.points[shape])
        resampled = complex(shapes.centres[shape]) if self.shares_resampling else own
        of_base = resampled / (math.pi * self.frequency * column.asini) if resampled else 0
        base = geometry.orbit(column.asini, centre.period + longer, node, of_base)
        return Disc(base, column.rings, own - resampled)

    @property
    def shares_resampling(self) -> bool:
        """Whether the discs of a rosette of shapes have one base orbit."""
        return self.geometry.eccentric and self.geometry.eccentricities[1] <= ROSETTE_ECCENTRICITY

    def covering(self, orbit: Orbit) -> int:
        """Return the number of the disc, the templates around one base orbit, that covers `orbit`.

        An orbit outside the box gets the nearest disc.
        """
        return self.around(orbit, 1)[0]

    def around(self, orbit: Orbit, count: int) -> list[int]:
        """Return the numbers of up to `count` discs: the one that covers `orbit`, and its fellows.

        These differ from it only in their shape, and the nearest come first.
        """
        geometry, centre = self.geometry, self.geometry.centre
        size, period, _ = geometry.half_widths
        index = _place(orbit.asini - centre.asini, size, self.count)
        column = self.columns[index]
        layer = _place(orbit.period - centre.period, period, column.slices)
        node = centre.tasc + geometry.turns * _middle(layer, column.slices) * period
        angle = math.tau * (geometry.carried(orbit, node).tasc - node) / centre.period
        cell = _place(angle, column.angle, column.cells)
        first = self.firsts[index] + (layer * column.cells + cell) * column.shapes
        later = angle - _middle(cell, column.cells) * column.angle
        size = math.pi * self.frequency * orbit.asini * orbit.ecc
        points = shapes_between(*column.harmonics, self.spacing).points
        apart = np.abs(points - cmath.rect(size, orbit.argp + 2 * later))
        return (first + np.argsort(apart)[:count]).tolist()

    def nearest(self, orbit: Orbit, frequency: float, count: int) -> tuple[Disc, np.ndarray]:
        """Return the disc of templates that covers `orbit`, and up to `count` nearest to it.

        A disc is the templates around one base orbit. Those nearest to `orbit` are given, nearest
        first, as complex phase offsets w from that base orbit, in radians for a wave of `frequency`
        Hz.
        """
        disc = self.disc(self.covering(orbit))
        first, second = self.geometry.offset(disc.base, orbit, frequency)[:2]
        points = disc.rings.points
        distance = np.abs(points + complex(first, second))
        near = np.argpartition(distance, min(count, len(points)) - 1)[:count]
        return disc, points[near[np.argsort(distance[near])]]

    def template(self, disc: Disc, point: complex, frequency: float) -> Orbit:
        """Return the orbit of one of a disc's templates, for a wave of `frequency` Hz.

        `point` is the template's complex phase offset w from the disc's base orbit, in radians. It
        changes asini and the time of ascending node, by less at a higher frequency. In a range of
        eccentricities, the second harmonic stays that of the disc.
        """
        offset = np.array([-point.real, -point.imag, 0, disc.second.real, disc.second.imag])
        return self.geometry.moved(disc.base, offset, frequency)


@lru_cache(4096)
def tiling_of(geometry: Geometry, frequency: float, spacing: float, largest: float) -> Tiling:
    """Return the `Tiling` with these fields. Searches that differ only otherwise share one."""
    return Tiling(geometry, frequency, spacing, largest)


def _middle(index: int, count: int) -> float:
    """Return the middle of part number `index`, of `count` equal parts of the range −1 to 1."""
    return (2 * index + 1) / count - 1


def _place(value: float, half_width: float, count: int) -> int:
    """Return the index, from 0, of the one of `count` equal parts of ±`half_width` with `value`.

    A value outside the range gets the nearest part. The result is 0 if the range has no width.
    """
    return min(max(int((value / half_width + 1) / 2 * count), 0), count - 1) if half_width else 0
