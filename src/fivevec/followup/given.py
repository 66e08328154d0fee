"""The follow-up of one given frequency and orbit, which no search of these data has picked."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.followup.estimate import best_offset, with_local_noise, with_nearest_noise
from fivevec.followup.examine import judge
from fivevec.followup.measure import fill_in, measurement
from fivevec.followup.orbits import OrbitPrior
from fivevec.followup.posterior import is_steady, posterior
from fivevec.followup.records import SIGNAL, TESTS, FollowUp, Measurement, Seed
from fivevec.followup.significance import SIGNIFICANT, p_value, template_trials
from fivevec.followup.track import Track, demodulate_all
from fivevec.followup.wandering import Lattice
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.search.floor import flatten

Data = Sequence[tuple[BandSeries, Timing]]

#: What the tables call such a wave's search.
NAME = "given"

# The radians of orbital phase to either side that `box_near` allows each element.
_NEAR = 4.0


def examine_given(seed: Seed, data: Data, box: OrbitBox | None, wander: float) -> FollowUp:
    """Fit, test and measure the wave near a seed, in detectors that all have data.

    Along its best track a wave is steady, so it takes the usual tests. The figure of `noise` is
    its p-value, which is taken at the seed's own orbit: no trials pay for the fit. A wave that
    meets a louder line gets a second look, with the lines flattened.
    """
    record = _examined(demodulate_all(data, seed.frequency, seed.orbit), seed, data, box, wander, 1)
    if not record.rows["doppler"][0] > 1:
        return record
    flat = [(replace(series, samples=series.samples.copy()), timing) for series, timing in data]
    gains = [flatten(*pair, box.fastest if box else seed.orbit) for pair in flat]
    track = demodulate_all(flat, seed.frequency, seed.orbit).flattened(gains)
    second = _examined(track, seed, flat, box, wander, 2)
    return second if second.rows["verdict"][0] == SIGNAL.encode() else record


def _examined(
    track: Track, seed: Seed, data: Data, box: OrbitBox | None, wander: float, looks: int
) -> FollowUp:
    timing = data[0][1]
    found = posterior(track, seed, timing, box, wander)
    record = judge(NAME, found.best, found.along, data)
    row = record.rows[0]
    fill_in(row, found.samples, seed.orbit)
    row["noise"] = min(looks * _chance(track, seed, timing, wander), 1)
    row["noise_limit"] = SIGNIFICANT
    if row["noise"] > SIGNIFICANT:
        row["doppler_limit"] = 1  # What persists away from a line is no excuse, if it is noise.
    row["verdict"] = next((test for test in TESTS if row[test] > row[f"{test}_limit"]), SIGNAL)
    return replace(record, measured=Measurement.stacked([measurement(found, 0, timing)]))


def _chance(track: Track, seed: Seed, timing: Timing, wander: float) -> float:
    """Return the chance that noise is as loud at one orbit, in the frequencies that are tried."""
    if not is_steady(wander, timing.duration):
        lattice = Lattice(with_nearest_noise(with_local_noise(track)), timing.duration, wander)
        return math.exp(-max(lattice.guess()[1], 0))
    local = with_nearest_noise(with_local_noise(track.shifted(best_offset(track))))
    tried = Band(seed.frequency - 5 / SIDEREAL_DAY, seed.frequency + 5 / SIDEREAL_DAY)
    two_f = np.array(local.two_f)
    return float(p_value(template_trials(two_f, [tried], timing.duration), two_f))


def box_near(seed: Seed, start: float, duration: float) -> OrbitBox:
    """Return the sizes, periods and nodes within a few radians of a seed's, in a span."""
    orbit = seed.orbit
    share = min(_NEAR / (math.tau * seed.frequency * orbit.asini), 0.5)
    later = share * orbit.period / math.tau
    tasc = orbit.tasc + orbit.period * round((start + duration / 2 - orbit.tasc) / orbit.period)
    centre = np.array([orbit.asini, orbit.period, orbit.ecc, orbit.argp, tasc])
    half = np.array([share * orbit.asini, later * min(2 * orbit.period / duration, 1), 0, 0, later])
    return OrbitBox(tuple(centre - half), tuple(centre + half), True)


def holds(box: OrbitBox, frequency: float, orbit: Orbit, start: float, duration: float) -> bool:
    """Tell whether an orbit lies in a box, or differs by little in the elements that it fixes."""
    prior, tau = OrbitPrior.of(box, frequency, start), np.linspace(0, duration, 1009)
    place = prior.place(orbit)
    miss = (
        math.tau
        * frequency
        * np.std(prior.orbit(place).delay(tau, start) - orbit.delay(tau, start))
    )
    return bool(miss < 0.1 and np.all(prior.reach(place) <= 1))
