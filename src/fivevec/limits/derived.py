"""What a limit means for the star, and how a search compares with others."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import SPEED_OF_LIGHT

#: A neutron star's customary moment of inertia, in kg·m².
MOMENT_OF_INERTIA = 1e38

_GRAVITATION = 6.674_30e-11
_KILOPARSEC = 3.085_677_581e19


def torque_balance(frequency: Any, at_300_hz: float = 3.5e-26) -> Any:
    """Return the h0 whose torque balances accretion, for a wave at twice the spin.

    `at_300_hz` is its value for a spin of 300 Hz; the default is the paper's, for Sco X-1.
    """
    return at_300_hz * np.sqrt(600 / frequency)


def ellipticity(h0: Any, frequency: Any, distance: float) -> Any:
    """Return ε = h0·c⁴·r/(4π²·G·I·f²), for a distance in kpc."""
    per_ellipticity = 4 * math.pi**2 * _GRAVITATION * MOMENT_OF_INERTIA * frequency**2
    return h0 * SPEED_OF_LIGHT**4 * distance * _KILOPARSEC / per_ellipticity


def breadth(bands: Iterable[Band], box: OrbitBox, duration: float) -> float:
    """Return the breadth of Wette (2023): the volume of the bands and the box, in the metric.

    Of the orbit it counts asini, the period and the epoch, each only if it has a range.
    """
    (a1, p1, _, _, t1), (a2, p2, _, _, t2) = box.low, box.high
    size, period, epoch = a2 > a1, p2 > p1, t2 > t1
    dimensions = size + period + epoch
    volume = math.pi * duration / math.sqrt(3) * (math.sqrt(2) * math.pi) ** dimensions
    volume *= sum(_integral(band.low, band.high, dimensions) for band in bands)
    volume *= _integral(a1, a2, period + epoch) * _integral(math.tau / p2, math.tau / p1, epoch)
    return volume * (duration / math.sqrt(12) if period else 1) * (t2 - t1 if epoch else 1)


def _integral(low: float, high: float, power: int) -> float:
    """Integrate x^power, or give its value where the range is a point."""
    return (high ** (power + 1) - low ** (power + 1)) / (power + 1) if high > low else low**power
