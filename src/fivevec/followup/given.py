"""The follow-up of one given frequency and orbit, which no search of these data has picked."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.followup.aliases import with_aliases
from fivevec.followup.checks import Outcome
from fivevec.followup.estimate import best_offset, with_local_noise, with_nearest_noise
from fivevec.followup.examiner import Examiner, Finding
from fivevec.followup.fit import Fit, fit_wave, is_steady
from fivevec.followup.identify import refit_sparing_wave
from fivevec.followup.measure import fill_in, measurement
from fivevec.followup.orbits import quoted_like
from fivevec.followup.posterior import posterior_of
from fivevec.followup.records import FollowUp, Seed
from fivevec.followup.residual import fits_well
from fivevec.followup.significance import SIGNIFICANT, exact_orbit_trials, p_value
from fivevec.followup.strain import Data, FlattenedStrain, Strain
from fivevec.followup.track import Track
from fivevec.followup.verdict import CandidateTests, Row
from fivevec.followup.wandering import Lattice
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.physics.wander import NO_DRIFT, Drifts
from fivevec.search.floor import flatten

#: What the tables call such a wave's search.
NAME = "given"


@dataclass(frozen=True)
class _GivenTests(CandidateTests):
    """The tests of a given wave, which noise would imitate with this `p_value`."""

    p_value: float

    def doppler(self, row: Row, strain: Strain, track: Track, fit: Fit | None) -> Outcome:
        """Return the figure and the limit of `CandidateTests.doppler`, the test for a louder line.

        If the wave's `p_value` is above `SIGNIFICANT`, the limit is always 1, so that no louder
        line is excused.
        """
        figure, limit = super().doppler(row, strain, track, fit)
        # What persists away from a line is no excuse, if it is only noise.
        return figure, 1 if self.p_value > SIGNIFICANT else limit

    def noise(self, row: Row, strain: Strain) -> Outcome:
        """Return the wave's p-value, and `SIGNIFICANT` as the largest that passes this test."""
        return self.p_value, SIGNIFICANT


def examine_given(
    seed: Seed, data: Data, box: OrbitBox | None, wander: float, fdot: Drifts = NO_DRIFT
) -> FollowUp:
    """Fit, test and measure the wave near a `seed`'s frequency and orbit; return its follow-up.

    That has a table of one row, its curves, and a posterior even if a test failed. Every detector
    in `data` must have data. The orbit is fitted in the `box`, or held without one. `wander` is the
    frequency's r.m.s. step in ten days, in Hz. The drift is fitted in the range `fdot`, in Hz/s, or
    held at the seed's if that has no width.

    With its fitted wander taken out a wave is steady, so it takes the usual tests. The figure of
    `noise` is its p-value, which is taken at the seed's own orbit and drift, so that the fit adds
    no trials. A wave that meets a louder line is tried again with the lines scaled down to the
    noise floor, and that result counts if it passes.
    """
    examiner = Examiner(Strain(data), box, wander, fdot=fdot)
    finding = _fit_and_test(examiner, seed, 1)
    if finding.values["doppler"] > 1:
        flattened = _flattened(data, box.fastest if box else seed.orbit)
        second = _fit_and_test(Examiner(flattened, box, wander, fdot=fdot), seed, 2)
        if second.passed:
            finding = second
    return examiner.record([finding])


def _flattened(data: Data, fastest: Orbit) -> FlattenedStrain:
    """Return a copy of the detectors' bands with the noise made flat and lines scaled down to it.

    That is done over all the frequencies that the band's waves can have at the detector, on orbits
    up to the `fastest`.
    """
    by_name = {series.detector: series for series, _ in data}

    def copy(detector: str) -> BandSeries:
        """Return a new copy of the named detector's band as given, which may be overwritten."""
        return by_name[detector].copy()

    flat = [(copy(series.detector), timing) for series, timing in data]
    gains = [flatten(*pair, fastest) for pair in flat]
    return FlattenedStrain(flat, gains, fastest, math.inf, copy)


def _fit_and_test(examiner: Examiner, seed: Seed, looks: int) -> Finding:
    """Fit and test the wave near a `seed`'s frequency and orbit; return its row of the table.

    The strain, the orbits, the wander and the drifts are the `examiner`'s. The row's `measured` has
    the posterior, even if a test failed. The p-value is taken at the seed's orbit, and is
    multiplied by the number of `looks` that have been taken at the data, but is at most 1.
    """
    strain, box, wander = examiner.strain, examiner.box, examiner.wander
    track, timing = strain.track(seed), strain.timing
    fit = fit_wave(track, seed, timing, box, wander, examiner.fdot)
    if isinstance(strain, FlattenedStrain) and strain.flattens(fit.along):
        fit = refit_sparing_wave(strain, fit, box, wander)
    tests = _GivenTests(min(looks * _p_value_at_seed(track, seed, timing, wander), 1))
    finding = examiner.take_tests(NAME, fit.best, fit.along, tests, fit)
    found, row = posterior_of(fit, timing), finding.values
    found = with_aliases(found) if finding.passed else found
    fill_in(row, found.samples, quoted_like(seed.orbit, box))
    row["at_wall"] = finding.passed and (fit.at_wall or not fits_well(fit.along, fit.best.orbit))
    return replace(finding, measured=measurement(found, timing))


def _p_value_at_seed(track: Track, seed: Seed, timing: Timing, wander: float) -> float:
    """Return the chance that Gaussian noise is as loud near a `seed`'s frequency, at its orbit.

    `track` is the strain demodulated there. For a steady spin the chance is that of the largest 2F
    within five sidereal frequencies. For one that steps `wander` Hz r.m.s. in ten days it is the
    bound 1/B, at most 1, where B is the Bayes factor over all ways that the phase can wander.
    """
    if not is_steady(wander, timing.duration):
        lattice = Lattice(with_nearest_noise(with_local_noise(track)), timing.duration, wander)
        return math.exp(-max(lattice.guess()[1], 0))
    local = with_nearest_noise(with_local_noise(track.shifted(best_offset(track))))
    tried = Band(seed.frequency - 5 / SIDEREAL_DAY, seed.frequency + 5 / SIDEREAL_DAY)
    two_f = np.array(local.two_f)
    return float(p_value(exact_orbit_trials(two_f, [tried], timing.duration), two_f))
