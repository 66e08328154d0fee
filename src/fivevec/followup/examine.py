"""The follow-up of one band, for the seeds of any search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fivevec.config.followup import Followup
from fivevec.data.band import BandSeries
from fivevec.followup import checks
from fivevec.followup.clusters import Cluster, cluster
from fivevec.followup.estimate import best_offset, parameters, with_local_noise, with_nearest_noise
from fivevec.followup.records import ELEMENTS, NOT_TESTED, ROW, SIGNAL, TESTS, FollowUp, Seed
from fivevec.followup.track import Track, demodulate, transform
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.response import HARMONICS
from fivevec.physics.timing import Timing
from fivevec.search.records import sidereal_days
from fivevec.search.templates import Templates, make_templates

#: The mean and standard deviation of S in strain², by search and detector.
Moments = Mapping[tuple[str, str], tuple[float, float]]

_SHOWN = 5  # sidereal frequencies to either side


@dataclass(frozen=True)
class _Finding:
    values: dict[str, Any]
    curves: dict[str, np.ndarray]


def follow_up(
    seeds: Mapping[str, Sequence[Seed]],
    data: Sequence[tuple[BandSeries, Timing]],
    options: Followup | None = None,
    refine: Callable[[Seed], Seed] | None = None,
    moments: Moments | None = None,
) -> FollowUp:
    """Cluster the `seeds` of each named search, and test the clusters in every detector's `data`.

    A seed must lie on one of the nine peaks, and `options.orbit_error` sets how far apart those of
    one signal can be. `refine`, if given, turns each seed that is to be tested into one with a
    better orbit and frequency; the errors then take that orbit as exact. `moments` normalise the
    stored S', which otherwise refers to Gaussian noise.
    """
    options = options or Followup()
    band = _Band([pair for pair in data if pair[0].samples.size], moments or {})
    rows: list[dict[str, Any]] = []
    curves: list[dict[str, np.ndarray]] = []
    for search, found in seeds.items():
        clusters = cluster(found, options.orbit_error)
        findings: dict[int, _Finding] = {}
        untested = [sum(each.sizes) for each in clusters]
        tests = 0
        for n, part in _queue(clusters):
            if tests == options.max_tests:
                break
            if untested[n]:
                seed = clusters[n].leaders[part]
                finding = band.examine(search, refine(seed) if refine else seed)
                tests += 1
                untested[n] -= clusters[n].sizes[part]
                if finding.values["verdict"] == SIGNAL:
                    findings[n], untested[n] = finding, 0
                findings.setdefault(n, finding)
        for n, each in enumerate(clusters):
            row = _cluster_values(each) | {"search": search, "untested": untested[n]}
            if n in findings:
                row |= findings[n].values | {"entry": len(curves)}
                curves.append(findings[n].curves)
            rows.append(row)
    if not rows:
        return FollowUp()
    return FollowUp(
        np.array([tuple(row.get(name, np.nan) for name in ROW.names or ()) for row in rows], ROW),
        tuple(series.detector for series, _ in band.data),
        band.steps / (band.per_day * SIDEREAL_DAY),
        **{name: np.array([each[name] for each in curves]) for name in curves[0]},
    )


def _queue(clusters: Sequence[Cluster]) -> list[tuple[int, int]]:
    """Return (cluster, part) in the order to test: each cluster's first, then by loudness."""
    places = [(n, part) for n, each in enumerate(clusters) for part in range(len(each.leaders))]
    return sorted(places, key=lambda at: (at[1] > 0, -clusters[at[0]].leaders[at[1]].loudness))


def _seed_values(seed: Seed) -> dict[str, Any]:
    elements = {name: getattr(seed.orbit, name) for name in ELEMENTS}
    return elements | {"frequency": seed.frequency, "loudness": seed.loudness}


def _cluster_values(found: Cluster) -> dict[str, Any]:
    extent = {"low": found.low, "high": found.high, "reach": found.reach, "peaks": sum(found.sizes)}
    return _seed_values(found.leaders[0]) | extent | {"verdict": NOT_TESTED, "entry": -1}


@dataclass
class _Band:
    """The detectors with data, and what all of a band's seeds share."""

    data: Sequence[tuple[BandSeries, Timing]]
    moments: Moments

    @cached_property
    def uncorrected(self) -> list[checks.Uncorrected]:
        return [checks.Uncorrected.of(series) for series, _ in self.data]

    @cached_property
    def templates(self) -> list[Templates]:
        return [make_templates(*pair) for pair in self.data]

    @cached_property
    def per_day(self) -> int:
        days = sidereal_days(self.data[0][1].duration)
        return days * max(2, 256 // days)

    @cached_property
    def steps(self) -> np.ndarray:
        return np.arange(-_SHOWN * self.per_day, _SHOWN * self.per_day + 1)

    def examine(self, search: str, seed: Seed) -> _Finding:
        series, timing = self.data[0]
        track = Track.joined(
            [demodulate(*pair, seed.frequency, seed.orbit, n) for n, pair in enumerate(self.data)]
        )
        offset = best_offset(track)
        track = track.shifted(offset)
        local = with_local_noise(track)
        steady, growth = checks.growth(local, seed.orbit)
        growth[0] += timing.epoch
        outcomes = (
            checks.doppler(track, self.uncorrected),
            steady,
            checks.detectors(local),
            checks.noise(local, (series.band.high - series.band.low) * timing.duration),
        )
        values = _seed_values(seed) | parameters(local)
        values |= {"frequency": seed.frequency + offset, "two_f": local.two_f, "verdict": SIGNAL}
        values["local_two_f"] = min(local.two_f, with_nearest_noise(local).two_f)
        for name, (figure, limit) in reversed([*zip(TESTS, outcomes, strict=True)]):
            values |= {name: figure, f"{name}_limit": limit}
            if figure > limit:
                values["verdict"] = name
        two_f = np.array([part.two_f for part in local.by_detector()])
        curves = self._peaks(search, track) | {"growth": growth, "detector_two_f": two_f}
        return _Finding(values, curves)

    def _peaks(self, search: str, track: Track) -> dict[str, np.ndarray]:
        spectra, statistics = [], []
        for (series, _), templates, part in zip(
            self.data, self.templates, track.by_detector(), strict=True
        ):
            amplitudes = transform(part.share, part.tau, self.per_day)
            s = templates.statistic(amplitudes[np.add.outer(self.steps, HARMONICS * self.per_day)])
            gaussian = templates.eigenvalues.sum(), np.hypot(*templates.eigenvalues)
            mean, std = self.moments.get((search, series.detector), gaussian)
            spectra.append(np.abs(amplitudes[self.steps]))
            statistics.append((s - mean) / std)
        return {"spectrum": np.array(spectra), "s_prime": np.array(statistics, np.float32)}
