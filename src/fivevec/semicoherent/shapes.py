"""The lattice of an eccentric orbit's second harmonic.

To first order in e, the orbit adds π·f·asini·e·sin(2θ − ω) to a wave's phase. So the shapes of all
orbits lie in the plane of w₂ = π·f·asini·e·exp(iω), in radians, which a hexagonal lattice covers.
"""

import math
from functools import lru_cache

import numpy as np

#: The furthest that a shape lies from the lattice, in units of the templates' spacing. Derived: it
#: is the radius of a hexagon with the area 1, which is that of a cell of the first harmonic.
COVERING = math.sqrt(2 / math.sqrt(27))

#: The largest eccentricity of a range. Margin: the lattice leaves out terms in e², which a disc
#: keeps small by shrinking, and here it has shrunk to a thirtieth of its area.
MAX_ECCENTRICITY = 0.1


@lru_cache(16)
def _lattice(rings: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of a hexagonal lattice with cells of area 1, and their moduli.

    They run from the origin outward, and reach a modulus of `rings`.
    """
    along, up = np.mgrid[-2 * rings : 2 * rings + 1, -2 * rings : 2 * rings + 1].reshape(2, -1)
    # Whole numbers give the same order on every machine.
    squares, side = along**2 + along * up + up**2, COVERING * math.sqrt(3)
    order = np.lexsort((up, along, squares))
    order = order[side**2 * squares[order] <= rings**2]
    points = side * (along + up * complex(0.5, math.sqrt(0.75)))
    return points[order], side * np.sqrt(squares[order])


def shapes_between(least: float, most: float, spacing: float) -> np.ndarray:
    """Return the lattice's points w₂ that cover the moduli from `least` to `most`, in radians."""
    low, high = least / spacing - COVERING, most / spacing + COVERING
    points, moduli = _lattice(2 ** math.ceil(math.log2(high + 1)))
    return spacing * points[slice(*np.searchsorted(moduli, [low, high]))]


def count_shapes(least: float, most: float, spacing: float) -> int:
    """Return the number of `shapes_between`, or an estimate where there are over 200,000."""
    low, high = max(least / spacing - COVERING, 0), most / spacing + COVERING
    if high > 255:
        return math.ceil(math.pi * (high**2 - low**2))
    return len(shapes_between(least, most, spacing))
