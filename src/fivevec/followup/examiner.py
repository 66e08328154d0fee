"""Testing one peak of any search, fitting the wave behind it, and making its follow-up row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fivevec.followup import checks
from fivevec.followup.aliases import with_aliases
from fivevec.followup.estimate import with_local_noise, with_nearest_noise
from fivevec.followup.fit import Fit, fit_wave
from fivevec.followup.identify import identify, with_faster_wander
from fivevec.followup.measure import fill_in, measurement
from fivevec.followup.orbits import quoted_like
from fivevec.followup.posterior import posterior, posterior_of
from fivevec.followup.records import (
    ARTEFACTS,
    ELEMENTS,
    MOST_POSTERIORS,
    ROW,
    SIGNAL,
    TESTS,
    FollowUp,
    Measurement,
    Seed,
)
from fivevec.followup.residual import fits_well, is_sideband
from fivevec.followup.sidebands import other_waves
from fivevec.followup.strain import FlattenedStrain, Strain
from fivevec.followup.track import Track, transform
from fivevec.followup.verdict import CandidateTests, fails, verdict
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.response import HARMONICS
from fivevec.physics.wander import NO_DRIFT, Drifts
from fivevec.search.filters import Filters, make_filters
from fivevec.search.records import sidereal_days

#: The mean and standard deviation of S in strain², by search and detector.
Moments = Mapping[tuple[str, str], tuple[float, float]]

# The stored curves reach this many sidereal frequencies to either side of a peak.
_CURVE_HALF_WIDTH = 5

# A peak that fails a test is fitted anew and tested again. That takes seconds, so a search stops
# doing so in a band after this many refits that did not help. Margin: a larger number costs time in
# bands with many lines, and a smaller one can leave a loud wave there rejected.
_MOST_FAILED_REFITS = 4

# A peak is not refitted if its figure of `doppler` is this many times the limit, or if it fails
# `detectors` and one detector has this share of the sum of their 2F. Margin: smaller values would
# deny some true waves their refit, and larger ones spend the few refits on artefacts.
_CERTAIN_LINE_RATIO, _ONE_DETECTOR_SHARE = 3.0, 0.95

# A fit with less than this share of the peak's 2F has lost the wave. The row then keeps the
# search's orbit, and is flagged `at_wall`. Margin: a larger share flags more good fits, and a
# smaller one lets a fit of noise stand for the wave.
_LEAST_REFITTED_SHARE = 0.4


@dataclass
class Finding:
    """One row of the follow-up while it is being made.

    `values` has its columns by name, and `curves` the arrays of `FollowUp` if it was tested. A
    signal has its posterior in `measured`. The peak's frequency at the detectors covers
    `doppler_range` Hz. `snr` is a signal's SNR in the unflattened data, which tells how far it can
    leak.
    """

    values: dict[str, Any]
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    measured: Measurement | None = None
    doppler_range: float = 0.0
    snr: float = 0.0

    @classmethod
    def untested(cls, search: str, seed: Seed) -> "Finding":
        """Return the follow-up table's row for one peak, `seed`, of the named `search`, untested.

        It has the peak's frequency, drift, orbit and loudness, and no flag is set.
        """
        values = {name: getattr(seed.orbit, name) for name in ELEMENTS}
        values |= {"search": search, "loudness": seed.loudness, "fdot": seed.fdot}
        values |= dict.fromkeys(("frequency", "low", "high"), seed.frequency)
        values |= dict.fromkeys(("vetoed", "at_wall", "sideband"), False)
        return cls(values | {"reach": 0, "peaks": 1, "untested": 1})

    @property
    def verdict(self) -> str:
        """The name of the first test that this peak fails, or else `signal` or `not tested`."""
        return verdict(self.values)

    @property
    def passed(self) -> bool:
        """Whether the peak was tested, and passed every test."""
        return self.verdict == SIGNAL

    def take_in(self, other: "Finding") -> None:
        """Merge another row of the follow-up's table into this one, in place.

        The range of frequencies grows to cover both, and the counts of peaks add up. So do those of
        untested peaks, unless this row passed its tests. It stays `vetoed` only if both are.
        """
        own, theirs = self.values, other.values
        own["low"], own["high"] = min(own["low"], theirs["low"]), max(own["high"], theirs["high"])
        own["peaks"] += theirs["peaks"]
        own["untested"] += 0 if self.passed else theirs["untested"]
        own["vetoed"] &= theirs["vetoed"]


@dataclass
class Examiner:
    """Tests the peaks in one band's `strain`, and measures the waves behind those that pass.

    Orbits are fitted within the `box`; without one, each peak's orbit is exact. `wander` is the
    frequency's r.m.s. step in ten days, in Hz. `moments` normalise the stored curves of the
    statistic S', which otherwise refer to Gaussian noise. `fdot` has the least and the most drift
    of the frequency, in Hz/s. If they are equal, every peak is taken to have that drift.
    """

    strain: Strain
    box: OrbitBox | None = None
    wander: float = 0.0
    moments: Moments = field(default_factory=dict)
    fdot: Drifts = NO_DRIFT
    _failed_refits: list[str] = field(default_factory=list)

    def examine(self, search: str, seed: Seed, track: Track, tests: CandidateTests) -> Finding:
        """Test one peak, and return its row of the table, with estimates and any posterior.

        `seed` is the peak's frequency and orbit, and `track` the strain demodulated there, with any
        wander that the named `search` found taken out. A peak that fails may be only a part of a
        wave, so it can be refitted and tested again.

        Only a peak that passes keeps a posterior, and is flagged `at_wall` or `sideband` if its
        values are in doubt. With a box of orbits, its row describes the fitted wave. With an exact
        orbit it describes the peak, and the fitted wave serves only for the tests.
        """
        timing, fit = self.strain.timing, None
        if self.fdot[0] == self.fdot[1]:
            seed = replace(seed, fdot=self.fdot[0])
        finding = first = self.take_tests(search, seed, track, tests)
        refits = not first.passed and self._deserves_refit(first, seed, track)
        if refits or (first.passed and self.box):
            fit = identify(self.strain, seed, self.box, self.wander, self.fdot)
            finding = self._test_again(first, track, fit, tests)
        if not finding.passed:
            self._failed_refits += [search] * refits
            fill_in(first.values, posterior(track, seed, timing).samples, seed.orbit)
            # A rejected peak stays where the search found it, with the tests that decided.
            return _with_tests(first, finding, TESTS)
        lost = (
            fit
            and with_local_noise(fit.along).two_f < _LEAST_REFITTED_SHARE * first.values["two_f"]
        )
        if not self.box or fit is None or lost:
            fit = fit_wave(track, seed, timing, fdot=NO_DRIFT if lost else self.fdot)
            fit = replace(fit, at_wall=fit.at_wall or bool(lost))
        found = with_aliases(posterior_of(fit, timing))
        start = quoted_like(
            fit.best.orbit if fit.at_wall else seed.orbit, None if lost else self.box
        )
        fill_in(finding.values, found.samples, start)
        sideband = not self.box and bool(other_waves(fit.along, fit.mean, timing.epoch).louder)
        well = fits_well(fit.along, fit.best.orbit)
        sideband = sideband or (not well and is_sideband(fit.along, fit.best.orbit))
        finding.values |= {"at_wall": fit.at_wall or sideband or not well, "sideband": sideband}
        whole = fit.along
        if isinstance(self.strain, FlattenedStrain) and self.strain.flattens(whole):
            whole = fit.steadied(self.strain.unflattened_track(fit.best))
        snr = math.sqrt(max(whole.two_f, finding.values["two_f"]))
        return replace(finding, measured=measurement(found, timing), snr=snr)

    def take_tests(
        self, search: str, seed: Seed, track: Track, tests: CandidateTests, fit: Fit | None = None
    ) -> Finding:
        """Return a peak's row of the table, with its 2F, its curves and the outcomes of four tests.

        The tests are `doppler`, `growth`, `detectors` and `noise`. `track` is the strain
        demodulated at the `seed`'s frequency and orbit, with any wander of the phase taken out. If
        it is that of a fitted wave, `fit` is that fit. 2F is against the noise near the peak.
        """
        local = with_local_noise(track)
        values = Finding.untested(search, seed).values | {"two_f": local.two_f, "untested": 0}
        values["local_two_f"] = min(local.two_f, with_nearest_noise(local).two_f)
        steady, growth = checks.growth(local, seed.orbit)
        growth[0] += self.strain.timing.epoch
        outcomes = {
            "doppler": tests.doppler(values, self.strain, track, fit),
            "growth": steady,
            "detectors": tests.detectors(values, local),
            "noise": tests.noise(values, self.strain),
        }
        for name, (figure, limit) in outcomes.items():
            values |= {name: figure, f"{name}_limit": limit}
        two_f = np.array([part.two_f for part in local.by_detector()])
        curves = self._peak_curves(search, track) | {"growth": growth, "detector_two_f": two_f}
        return Finding(values, curves, None, float(np.ptp(track.arrival)))

    def record(self, findings: Sequence[Finding], most: int = MOST_POSTERIORS) -> FollowUp:
        """Return the band's `FollowUp`: a table with a row for each of the `findings`, and curves.

        Each finding that was tested gets, in place, its index into the curves as its `entry`; the
        others' rows have −1. Of those with a posterior, only the `most` with the largest 2F keep
        it.
        """
        tested = [each for each in findings if each.curves]
        for entry, each in enumerate(tested):
            each.values["entry"] = entry
        rows = [{"entry": -1, "verdict": each.verdict} | each.values for each in findings]
        table = np.array([tuple(row.get(n, np.nan) for n in ROW.names or ()) for row in rows], ROW)
        if not tested:
            return FollowUp(table)
        arrays: dict[str, Any] = {
            name: np.array([each.curves[name] for each in tested]) for name in tested[0].curves
        }
        measured = [
            replace(each.measured, entry=np.array(each.values["entry"]))
            for each in sorted(tested, key=lambda each: -each.values["two_f"])
            if each.measured
        ][:most]
        return FollowUp(
            table,
            tuple(series.detector for series, _ in self.strain.data),
            self.steps / (self.per_day * SIDEREAL_DAY),
            measured=Measurement.stacked(measured),
            **arrays,
        )

    @cached_property
    def filters(self) -> list[Filters]:
        """Each detector's filters, the five-vectors A+ and A×."""
        return [make_filters(*pair) for pair in self.strain.data]

    @cached_property
    def per_day(self) -> int:
        """The number of points per sidereal frequency in the spectra stored around a peak."""
        days = sidereal_days(self.strain.timing.duration)
        return days * max(2, 256 // days)

    @cached_property
    def steps(self) -> np.ndarray:
        """The offsets from a peak's frequency at which its spectra are stored, as whole numbers.

        Their unit is 1/`per_day` of a sidereal frequency, and they reach five sidereal frequencies
        to either side.
        """
        return np.arange(-_CURVE_HALF_WIDTH * self.per_day, _CURVE_HALF_WIDTH * self.per_day + 1)

    def _deserves_refit(self, first: Finding, seed: Seed, track: Track) -> bool:
        """Tell whether a peak that failed a test is worth fitting anew, as part of a wave.

        `first` is its row of outcomes, and `track` the strain demodulated at its frequency and
        orbit, `seed`. It is worth it if the flattening of lines took some of its power, or if
        subtracting a steady wave leaves more than noise. Plain lines, plain artefacts of one
        detector and mere noise at an exact orbit are not, nor is any peak once
        `_MOST_FAILED_REFITS` refits have failed for its search.
        """
        values, alone, kept = first.values, first.curves["detector_two_f"], 1.0
        if isinstance(self.strain, FlattenedStrain) and self.strain.flattens(track):
            kept = track.kept_share(self.strain.gains)
        reasons_against = (
            self._failed_refits.count(values["search"]) == _MOST_FAILED_REFITS,
            values["doppler"] * kept > _CERTAIN_LINE_RATIO * values["doppler_limit"],
            fails(values, "detectors") and alone.max() > _ONE_DETECTOR_SHARE * alone.sum(),
            fails(values, "noise") and not self.box,
        )
        return not any(reasons_against) and (kept < 1 or not fits_well(track, seed.orbit))

    def _test_again(self, first: Finding, track: Track, fit: Fit, tests: CandidateTests) -> Finding:
        """Return a peak's row of the table after repeating its tests on the wave `fit` to it.

        `first` is the row so far, and `track` the strain demodulated at the peak. The tests are
        repeated only if the fit has a larger 2F than that, or the peak failed `doppler`. Without a
        box of orbits, the row keeps its values and takes only the outcomes of the tests other than
        `noise`. A wave that still fails `growth` or `detectors` gets one more try, with a spin that
        wanders faster.
        """
        search, finding = first.values["search"], first
        if fit.along.two_f > track.two_f or first.verdict == "doppler":
            finding = self.take_tests(search, fit.mean, fit.along, tests, fit)
            if not self.box:
                finding = _with_tests(first, finding)
        if finding.verdict in ("growth", "detectors") and (
            faster := with_faster_wander(fit, self.strain.timing, self.wander)
        ):
            finding = _with_tests(
                finding, self.take_tests(search, faster.mean, faster.along, tests, faster)
            )
        return finding

    def _peak_curves(self, search: str, track: Track) -> dict[str, np.ndarray]:
        """Return two curves against frequency around a peak, each of shape (detectors, `steps`).

        `track` is the strain demodulated at the peak. `spectrum` is the modulus of the Fourier
        amplitude in strain, in which a wave has five peaks. `s_prime` is the five-vector statistic
        S', in which it has nine. That is in standard deviations above the mean, by the named
        `search`'s `moments` or else by those of Gaussian noise.
        """
        spectra, statistics = [], []
        for (series, _), filters, part in zip(
            self.strain.data, self.filters, track.by_detector(), strict=True
        ):
            amplitudes = transform(part.share, part.tau, self.per_day)
            s = filters.statistic(amplitudes[np.add.outer(self.steps, HARMONICS * self.per_day)])
            gaussian = filters.eigenvalues.sum(), np.hypot(*filters.eigenvalues)
            mean, std = self.moments.get((search, series.detector), gaussian)
            spectra.append(np.abs(amplitudes[self.steps]))
            statistics.append((s - mean) / std)
        return {"spectrum": np.array(spectra), "s_prime": np.array(statistics, np.float32)}


def _with_tests(row: Finding, other: Finding, tests: Sequence[str] = ARTEFACTS) -> Finding:
    """Return a copy of a peak's `row`, with the outcomes of the named `tests` from `other`.

    By default these are all tests but `noise`. The curve of the SNR's growth is `other`'s too.
    """
    names = [test + suffix for test in tests for suffix in ("", "_limit")]
    values = row.values | {name: other.values[name] for name in names}
    return replace(row, values=values, curves=row.curves | {"growth": other.curves["growth"]})
