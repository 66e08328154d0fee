"""How far a wrong orbit spreads a signal."""

import numpy as np

from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit

#: The most bins that one injection may be spread over.
MAX_SPREAD = 2_000_000


def probe_times(duration: float) -> np.ndarray:
    """Return times all over a span that keep step with no orbit."""
    return duration * np.random.default_rng(0).random(1024)


def residual_motion(
    box: OrbitBox, template: Orbit, epoch: float, duration: float
) -> tuple[float, float]:
    """Return the largest delay (s) and v/c that the template leaves at the corners of a box."""
    tau = probe_times(duration) + np.array([[0], [1]])
    corners = {box.orbit(np.array(corner)) for corner in np.ndindex(2, 2, 2, 2, 2)}
    left = np.array([orbit.delay(tau, epoch) for orbit in corners]) - template.delay(tau, epoch)
    return float(np.abs(left).max()), float(np.abs(np.diff(left, axis=1)).max())
