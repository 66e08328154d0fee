"""The lattice of an eccentric orbit's second harmonic.

To first order in e, the orbit adds π·f·asini·e·sin(2θ − ω) to a wave's phase. So the shapes of all
orbits lie in the plane of w₂ = π·f·asini·e·exp(iω), in radians, which a hexagonal lattice covers.
Its points form rosettes of seven, and a rosette shares the resampling at its centre.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

#: The furthest that a shape lies from the lattice, in units of the templates' spacing. Derived: it
#: is the radius of a hexagon with the area 1, which is that of a cell of the first harmonic.
COVERING = math.sqrt(2 / math.sqrt(27))

#: The largest eccentricity of a range. Margin: the lattice leaves out terms in e², which a disc
#: keeps small by shrinking, and here it has shrunk to a thirtieth of its area.
MAX_ECCENTRICITY = 0.1

#: Rosettes are used up to this eccentricity. Derived: a step of the lattice changes the first and
#: the third harmonic by about 1.5·e times as much, which then loses up to 0.5% of the power.
ROSETTE_ECCENTRICITY = 0.03

# The steps from a rosette's centre to its points, by (along + 3·up) % 7 of their coordinates, and
# the place of each on a path that goes from neighbour to neighbour.
_PETALS = np.array([[0, 0], [1, 0], [-1, 1], [0, 1], [0, -1], [1, -1], [-1, 0]])
_PATH = np.array([0, 1, 3, 2, 5, 6, 4])

# The distance between neighbours, and the step along the lattice's second axis in units of that.
_SIDE, _UP = COVERING * math.sqrt(3), complex(0.5, math.sqrt(0.75))


@dataclass(frozen=True)
class Shapes:
    """The second harmonics w₂ of a lattice's `points`, and of the `centres` of their rosettes.

    Both are in radians. The points of a rosette follow each other.
    """

    points: np.ndarray
    centres: np.ndarray


@lru_cache(64)
def shapes_between(least: float, most: float, spacing: float) -> Shapes:
    """Return the lattice's points that cover the moduli from `least` to `most`, in radians."""
    low, high = _reach(least, most, spacing)
    side = math.ceil(1.2 * high)
    places = np.mgrid[-side : side + 1, -side : side + 1].reshape(2, -1).T
    # Whole numbers give the same points in the same order on every machine.
    squares = np.sum(places**2, axis=1) + places.prod(axis=1)
    places = places[(squares >= low**2) & (squares < high**2)]
    petal = places @ [1, 3] % 7
    centres = places - _PETALS[petal]
    order = np.lexsort((_PATH[petal], *centres.T))
    return Shapes(*(spacing * _SIDE * each[order] @ [1, _UP] for each in (places, centres)))


def count_shapes(least: float, most: float, spacing: float) -> int:
    """Return the number of `shapes_between`, or an estimate where that would be over 200,000."""
    low, high = _reach(least, most, spacing)
    if high > 240:
        return math.ceil(math.pi * _SIDE**2 * (high**2 - low**2))
    squares = _squares(2 ** math.ceil(math.log2(high + 1)))
    return int(np.diff(np.searchsorted(squares, [low**2, high**2]))[0])


def _reach(least: float, most: float, spacing: float) -> tuple[float, float]:
    """Return the moduli, in steps of the lattice, between which its points are needed."""
    return max(least / spacing - COVERING, 0) / _SIDE, (most / spacing + COVERING) / _SIDE


@lru_cache(16)
def _squares(steps: int) -> np.ndarray:
    """Return the sorted squared moduli of the lattice's points, up to so many `steps` at least."""
    along, up = np.ogrid[-2 * steps : 2 * steps + 1, -2 * steps : 2 * steps + 1]
    return np.sort(along**2 + along * up + up**2, axis=None).astype(float)
