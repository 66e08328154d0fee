"""How much of a hardware injection can show at another position, frequency and orbit.

A template picks a wave up only while their frequencies at the detector agree. If the difference
sweeps through zero at the rate ḟ, the wave adds up in phase for 1/√ḟ seconds (the stationary-phase
approximation). All such passages are taken to add in phase, so the share of the time that they take
up bounds the share of the wave's amplitude that any search can find.
"""

import math

import erfa
import numpy as np

from fivevec.physics.clock import tt_date
from fivevec.physics.constants import AU, DAY, SIDEREAL_DAY
from fivevec.physics.orbit import Orbit, eccentric_anomaly
from fivevec.physics.source import Source
from fivevec.physics.spin import series
from fivevec.physics.waveform import Signal

# The span is sampled in so many parts, at so many times in each. Margin: a share of 1%, which
# Sco X-1's orbit leaves of an isolated pulsar, then rests on some twenty times.
_PARTS, _PER_PART = 8, 256

# The v/c of a detector about the Earth's axis. Derived: that of the equator, which bounds it.
_EARTH_ROTATION = 1.6e-6

# Frequencies that differ by less than this many Hz count as equal. Derived: a wave's nine sidereal
# peaks reach 4/day to each side, and one more allows for a spin that wanders.
_SAME_FREQUENCY = 5 / SIDEREAL_DAY


class Overlap:
    """Compares one wave with any templates of a searched source, over the same times."""

    def __init__(
        self, wave: Signal, origin: Source, times: tuple[float, float], source: Source, epoch: float
    ) -> None:
        """Follow a `wave` from its `origin` between two GPS `times`; its frequency is at the first.

        The templates are for the searched `source`, and their frequencies are at GPS `epoch`.
        """
        count = _PARTS * _PER_PART
        # Random times, as evenly spaced ones could keep step with an orbit.
        jitter = np.random.default_rng(0).random(count)
        since = (np.arange(count) + jitter) / count * (times[1] - times[0])
        self._gps = times[0] + since
        earth, later = _earth_velocity(self._gps), _earth_velocity(self._gps + DAY)
        earth = np.array([earth, (later - earth) / DAY])
        self._earth = earth @ source.direction
        self._drift = _drift(source, self._gps - epoch)
        self._unit_drift = np.array([self._gps - epoch, np.ones(count)])
        emitted = _drift(origin, since) + np.array([[wave.frequency], [0]])
        emitted += wave.fdot * np.array([since - (times[1] - times[0]) / 2, np.ones(count)])
        self._wave = self._at_detector(emitted, earth @ origin.direction, wave.orbit)
        apart = float(np.linalg.norm(origin.direction - source.direction))
        self._equal = _SAME_FREQUENCY + wave.frequency * _EARTH_ROTATION * apart

    def share(self, frequency: float, orbit: Orbit, fdot: float = 0.0) -> float:
        """Return about the largest share of the wave's amplitude that a template can pick up.

        The template has this `frequency` in Hz and this `orbit`, and drifts by `fdot` Hz/s. The
        share is the r.m.s. over parts of the span, since a semi-coherent search adds up their
        powers.
        """
        emitted = self._drift + fdot * self._unit_drift + np.array([[frequency], [0]])
        offset, sweep = np.abs(self._at_detector(emitted, self._earth, orbit) - self._wave)
        meeting = offset < self._equal + np.sqrt(sweep) / 2
        return math.sqrt(np.mean(meeting.reshape(_PARTS, -1).mean(axis=1) ** 2))

    def _at_detector(self, emitted: np.ndarray, earth: np.ndarray, orbit: Orbit) -> np.ndarray:
        """Return a wave's frequency (Hz) and its rate of change at the Earth, shape (2, times).

        `emitted` has the same in the star's frame, and `earth` the Earth's v/c towards the star and
        its rate of change. The star is on this `orbit`.
        """
        approach = earth - _recession(orbit, self._gps) if orbit.asini else earth
        return emitted + emitted[0] * approach


def _earth_velocity(gps: np.ndarray) -> np.ndarray:
    """Return the Earth's velocity over c about the barycentre at GPS times, shape (times, 3).

    It is interpolated between whole days, which is good to 4e-9.
    """
    days = np.arange(gps[0] - DAY, gps[-1] + 2 * DAY, DAY)
    velocity = erfa.epv00(*tt_date(days))[1]["v"] * (AU / DAY)
    return np.column_stack([np.interp(gps, days, axis) for axis in velocity.T])


def _drift(source: Source, t: np.ndarray) -> np.ndarray:
    """Return the Hz that a source's spin-down adds in `t` seconds, and the rate of that in Hz/s."""
    now = series(source.spindown, t)
    return np.array([now, (series(source.spindown, t + DAY) - now) / DAY])


def _recession(orbit: Orbit, gps: np.ndarray) -> np.ndarray:
    """Return a star's v/c away from us at GPS times, and its rate of change, shape (2, times).

    They are the derivatives of the delay in `physics.orbit`. The light's minutes within the solar
    system are left out, which shifts alike the orbits of stars that are near each other in the sky.
    """
    turns, rate = (gps - orbit.tp) / orbit.period, math.tau / orbit.period
    anomaly = eccentric_anomaly(math.tau * (turns - np.rint(turns)), orbit.ecc)
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    along, across = math.sin(orbit.argp), math.cos(orbit.argp) * math.sqrt(1 - orbit.ecc**2)
    speed = rate / (1 - orbit.ecc * cos)
    velocity = (across * cos - along * sin) * speed
    acceleration = -(along * (cos - orbit.ecc) + across * sin) * speed**3 / rate
    return orbit.asini * np.array([velocity, acceleration])
