"""The follow-up of one band, for the seeds of any search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fivevec.config.followup import Followup
from fivevec.data.band import BandSeries
from fivevec.followup import checks
from fivevec.followup.clusters import Cluster, cluster
from fivevec.followup.estimate import best_offset, with_local_noise, with_nearest_noise
from fivevec.followup.posterior import posterior
from fivevec.followup.records import (
    ELEMENTS,
    MOST_VETOED,
    NOT_TESTED,
    PARAMETERS,
    ROW,
    SIGNAL,
    TESTS,
    FollowUp,
    Seed,
)
from fivevec.followup.summary import estimates
from fivevec.followup.track import Track, demodulate_all, transform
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
    discarded: Mapping[str, Sequence[Seed]] | None = None,
) -> FollowUp:
    """Cluster the `seeds` of each named search, and test the clusters in every detector's `data`.

    A seed must lie on one of the nine peaks, and `options.orbit_error` sets how far apart those of
    one signal can be. `refine`, if given, turns each seed that is to be tested into one with a
    better orbit and frequency; the errors then take that orbit as exact. `moments` normalise the
    stored S', which otherwise refers to Gaussian noise. Of the seeds that a search has `discarded`,
    the loudest few clusters that touch none of its others are tested too, as `vetoed` rows.
    """
    options, discarded = options or Followup(), discarded or {}
    band = _Band([pair for pair in data if pair[0].samples.size], moments or {})
    rows: list[dict[str, Any]] = []
    curves: list[dict[str, np.ndarray]] = []

    def test(search: str, clusters: Sequence[Cluster], most: int, vetoed: bool) -> None:
        findings: dict[int, _Finding] = {}
        untested = [sum(each.sizes) for each in clusters]
        tests = 0
        for n, part in _queue(clusters):
            if tests == most:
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
            row = _cluster_values(each) | {"search": search, "vetoed": vetoed}
            row["untested"] = 0 if vetoed else untested[n]
            if n in findings:
                row |= findings[n].values | {"entry": len(curves)}
                curves.append(findings[n].curves)
            if n in findings or not vetoed:
                rows.append(row)

    for search in {**seeds, **discarded}:
        kept = seeds.get(search, ())
        test(search, cluster(kept, options.orbit_error), options.max_tests, False)
        if others := discarded.get(search):
            frequencies = np.sort([seed.frequency for seed in kept])
            apart = [
                each
                for each in cluster([*kept, *others], options.orbit_error)
                if frequencies.searchsorted(each.low)
                == frequencies.searchsorted(each.high, "right")
            ]
            test(search, apart, min(MOST_VETOED, options.max_tests), True)
    return band.record(rows, curves) if rows else FollowUp()


def judge(
    search: str, seed: Seed, track: Track, data: Sequence[tuple[BandSeries, Timing]]
) -> FollowUp:
    """Test one wave as it is, from its `track` through these detectors, which all have data."""
    return judge_all(search, [(seed, track)], data)


def judge_all(
    search: str,
    waves: Sequence[tuple[Seed, Track | None]],
    data: Sequence[tuple[BandSeries, Timing]],
) -> FollowUp:
    """Do so for several. One without a track is listed as not tested."""
    band, rows = _Band(data, {}), []
    curves: list[dict[str, np.ndarray]] = []
    for seed, track in waves:
        row = _cluster_values(Cluster(seed.frequency, seed.frequency, 0, (seed,), (1,)))
        row |= {"search": search, "vetoed": False, "untested": int(track is None)}
        if track is not None:
            finding = band.judge(search, seed, track)
            row |= finding.values | {"entry": len(curves)}
            curves.append(finding.curves)
        rows.append(row)
    return band.record(rows, curves)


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

    def record(self, rows: list[dict[str, Any]], curves: list[dict[str, np.ndarray]]) -> FollowUp:
        values = [tuple(row.get(name, np.nan) for name in ROW.names or ()) for row in rows]
        arrays: dict[str, Any] = {
            name: np.array([each[name] for each in curves]) for name in curves[0]
        }
        return FollowUp(
            np.array(values, ROW),
            tuple(series.detector for series, _ in self.data),
            self.steps / (self.per_day * SIDEREAL_DAY),
            **arrays,
        )

    def examine(self, search: str, seed: Seed) -> _Finding:
        track = demodulate_all(self.data, seed.frequency, seed.orbit)
        offset = best_offset(track)
        track, seed = track.shifted(offset), replace(seed, frequency=seed.frequency + offset)
        finding = self.judge(search, seed, track)
        found = estimates(posterior(track, seed, self.data[0][1]).samples)
        finding.values.update({name: found[name] for name in PARAMETERS[1:]})
        finding.values.update({f"{name}_error": found[f"{name}_error"] for name in PARAMETERS})
        return finding

    def judge(self, search: str, seed: Seed, track: Track) -> _Finding:
        series, timing = self.data[0]
        local = with_local_noise(track)
        steady, growth = checks.growth(local, seed.orbit)
        growth[0] += timing.epoch
        outcomes = (
            checks.doppler(track, self.uncorrected),
            steady,
            checks.detectors(local),
            checks.noise(local, (series.band.high - series.band.low) * timing.duration),
        )
        values = _seed_values(seed) | {"two_f": local.two_f, "verdict": SIGNAL}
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
