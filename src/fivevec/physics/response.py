"""The sidereal response A+(t), A×(t) of a detector: its antenna patterns at ψ = 0.

Each is exactly five harmonics of the sidereal frequency, A(t) = Σ c_k·exp(2πi·k·t/T_sid) for
k = −2 … 2. As in LALSuite, the Earth turns by Greenwich mean sidereal time.
"""

import numpy as np

from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.detectors import Detector
from fivevec.physics.source import Source

HARMONICS = np.arange(-2, 3)


def antenna_patterns(detector: Detector, source: Source, sidereal_time: np.ndarray) -> np.ndarray:
    """Return A+ and A×, shape (2, n), at Greenwich sidereal times in radians."""
    longitude = source.ra - sidereal_time
    sin, cos, sin_dec = np.sin(longitude), np.cos(longitude), np.sin(source.dec)
    west = np.array([sin, -cos, np.zeros_like(sin)])
    north = np.array([-sin_dec * cos, -sin_dec * sin, np.full_like(sin, np.cos(source.dec))])

    def project(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.einsum("in,ij,jn->n", u, detector.tensor, v)

    return np.array([project(west, west) - project(north, north), 2 * project(west, north)])


def response_coefficients(detector: Detector, source: Source, sidereal_time: float) -> np.ndarray:
    """Return c_k of A+ and A×, shape (2, 5), with t = 0 at this sidereal time (radians)."""
    turn = 2 * np.pi * np.arange(5) / 5
    return np.fft.fft(antenna_patterns(detector, source, sidereal_time + turn))[:, HARMONICS] / 5


def sidereal_response(coefficients: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return A+ and A×, shape (2, n), from their coefficients at `t` seconds."""
    turn = np.exp(2j * np.pi / SIDEREAL_DAY * t)
    c = coefficients[:, :, np.newaxis]
    return c[:, 2].real + 2 * ((c[:, 3] + c[:, 4] * turn) * turn).real
