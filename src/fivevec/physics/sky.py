"""A star's place on the sky as it moves, and what a fixed direction leaves of its delay."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.physics.constants import AU, DAY

Vector = tuple[float, float, float]

_J2000 = 630_763_148.816  # in GPS seconds
_OBLIQUITY = math.radians(84_381.406 / 3600)


@dataclass(frozen=True)
class Sky:
    """An ICRS position (radians) at GPS `epoch`, its `motion` (rad/s) and its `parallax` (rad)."""

    ra: float
    dec: float
    epoch: float = 0.0
    motion: Vector = (0.0, 0.0, 0.0)
    parallax: float = 0.0

    def position(self, gps: float) -> tuple[float, float]:
        """Return the right ascension and declination at a time."""
        if not any(self.motion):
            return self.ra, self.dec
        return angles(axes(self.ra, self.dec)[0] + np.multiply(self.motion, gps - self.epoch))

    def motion_delay(self, gps: np.ndarray, fixed_at: float) -> np.ndarray:
        """Return the seconds by which a wave comes later than from the position at one time."""
        return -(gps - fixed_at) * (_earth(gps) @ self.motion)

    def parallax_delay(self, gps: np.ndarray) -> np.ndarray:
        """Return the seconds by which the curved wavefront comes later than a plane one."""
        across = np.cross(_earth(gps), axes(self.ra, self.dec)[0])
        return (across**2).sum(axis=1) * self.parallax / (2 * AU)


def offset_delay(gps: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Return the seconds by which a wave comes later if its direction moves by a small vector."""
    return -(_earth(gps) @ offset)


def axes(longitude: float, latitude: float, obliquity: float = 0.0) -> np.ndarray:
    """Return, as rows, the ICRS unit vectors towards a point and to its east and north.

    With an `obliquity`, the point and its compass are ecliptic ones.
    """
    cos, sin = math.cos(longitude), math.sin(longitude)
    across, up = math.cos(latitude), math.sin(latitude)
    rows = [[across * cos, across * sin, up], [-sin, cos, 0], [-up * cos, -up * sin, across]]
    return _tilted(np.array(rows), obliquity)


def angles(vector: np.ndarray) -> tuple[float, float]:
    """Return the right ascension and declination of a vector."""
    x, y, z = map(float, vector)
    return math.atan2(y, x) % math.tau, math.atan2(z, math.hypot(x, y))


def _tilted(vectors: np.ndarray, obliquity: float) -> np.ndarray:
    x, y, z = vectors.T
    cos, sin = math.cos(obliquity), math.sin(obliquity)
    return np.column_stack([x, cos * y - sin * z, sin * y + cos * z])


def _earth(gps: np.ndarray) -> np.ndarray:
    """Return the Earth's position in light-seconds on a circular orbit, which is good to 4%."""
    longitude = np.radians(100.46 + 0.985_609 * (gps - _J2000) / DAY)
    circle = np.column_stack([np.cos(longitude), np.sin(longitude), np.zeros_like(longitude)])
    return AU * _tilted(circle, _OBLIQUITY)
