"""The delay between a detector and the solar-system barycentre, as a table."""

from dataclasses import dataclass, replace

import numpy as np

from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source


@dataclass(frozen=True)
class Timing:
    """How one detector sees one source during a span.

    All times are seconds after GPS `epoch`, the start of the span, which lasts `duration`.
    Entry j of `delays` is barycentric minus detector time at detector time `first` + j·`step`, and
    entry j of `inverse_delays` is the same difference at that barycentric time. `response` holds
    the coefficients of A+ and A× (see `physics.response`), with t = 0 at `epoch`.
    """

    detector: str
    source: Source
    epoch: float
    duration: float
    first: float
    step: float
    delays: np.ndarray
    inverse_delays: np.ndarray
    response: np.ndarray

    def in_band(self, band: Band) -> "Timing":
        """Return this timing with the spin-down that the source's wave has in a band."""
        return replace(self, source=self.source.near(band.middle))

    def delay(self, t: np.ndarray) -> np.ndarray:
        """Return barycentric minus detector time, in seconds, at `t` seconds after `epoch`.

        It is made of the solar system's Rømer, Einstein and Shapiro delays, at detector times `t`.
        """
        return cubic(self.delays, (t - self.first) / self.step)

    def emission_time(self, t: np.ndarray, orbit: Orbit) -> np.ndarray:
        """Return when the waves that reach the detector at `t` left a star on this orbit.

        Both times are seconds after `epoch`. The result is the t' of the paper's equation 12.
        """
        return orbit.emission_time(t + self.delay(t), self.epoch)

    def travel_time(self, tau: np.ndarray, orbit: Orbit) -> np.ndarray:
        """Return arrival time at the detector minus emission time, t − τ, in seconds.

        The waves leave a star on `orbit` at `tau` seconds after `epoch`. The constant light time
        from the binary's barycentre to the solar system's is left out.
        """
        orbital = orbit.delay(tau, self.epoch)
        return orbital - cubic(self.inverse_delays, (tau + orbital - self.first) / self.step)


def cubic(table: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return a table's values at the fractional indices `position`, by cubic interpolation.

    Each cubic passes through the four nearest entries. Beyond its ends the table is held constant.
    """
    position = np.clip(position, 0, len(table) - 1)
    index = np.clip(position.astype(np.intp) - 1, 0, len(table) - 4)
    x = position - index - 1
    # Only the entries that are needed, so that a short time costs as little in a table of years.
    first, last = np.min(index, initial=len(table) - 4), np.max(index, initial=0)
    index = index - first
    c0, c1, c2, c3 = (row[index] for row in cubic_coefficients(table[first : last + 4]))
    return c0 + x * (c1 + x * (c2 + x * c3))


def cubic_coefficients(nodes: np.ndarray) -> np.ndarray:
    """Return the coefficients of the cubics through each four neighbouring `nodes`.

    The shape is (4, len(nodes) − 3). Column j holds the terms in 1, x, x² and x³ of the cubic that
    passes through nodes j … j + 3 at x = −1, 0, 1, 2.
    """
    a, b, c, d = nodes[:-3], nodes[1:-2], nodes[2:-1], nodes[3:]
    curvature = (a - b) / 2 + (c - b) / 2
    third = (d - a) / 6 + (b - c) / 2
    return np.array([b, c - b - curvature - third, curvature, third])
