"""What a scan found above its threshold: the veto between detectors, and the follow-up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec.bank.bank import BandBank
from fivevec.bank.floor import flatten
from fivevec.bank.records import CANDIDATE, NAME, Findings, OrbitMap, orbit_of
from fivevec.bank.refine import Neighbourhood
from fivevec.config.followup import Followup
from fivevec.data.band import BandSeries
from fivevec.followup.examine import follow_up
from fivevec.followup.records import SIGNAL, FollowUp, Seed
from fivevec.followup.track import Track, demodulate
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing

#: A candidate is vetoed if all detectors together have less than this share of one's 2F.
CONSISTENT_SHARE = 0.9

Data = Sequence[tuple[BandSeries, Timing]]


def examine(findings: Findings, bank: BandBank, data: Data, options: Followup) -> Findings:
    """Fill in the candidates of a band and their follow-up. `data` is as it was extracted."""
    data = [pair for pair in data if pair[0].samples.size]
    # The veto and the orbit see what the scan saw. The tests for lines need the lines.
    flat = [(replace(series, samples=series.samples.copy()), timing) for series, timing in data]
    for series, timing in flat:
        flatten(series, timing, bank.lattice.box.fastest)

    candidates, seeds = np.zeros(len(findings.above), CANDIDATE), []
    singles = np.empty((len(candidates), len(data)))
    for n, result in enumerate(findings.above):
        seed = Seed(float(result["frequency"]), orbit_of(result), float(result["two_f"]))
        track = _track(flat, seed)
        singles[n] = [part.two_f for part in track.by_detector()]
        consistent = track.two_f >= CONSISTENT_SHARE * singles[n].max()
        candidates[n] = (*result, bank.expected_peaks(seed.loudness), consistent)
        seeds += [seed] if consistent else []

    maps: dict[Orbit, OrbitMap] = {}

    def refine(seed: Seed) -> Seed:
        around = Neighbourhood(seed, _track(flat, seed), data[0][1].epoch)
        best = around.best(bank.lattice.box)
        maps[best.orbit] = around.map(best)
        return best

    followed = _with_all_trials(follow_up({NAME: seeds}, data, options, refine), bank)
    shown = [maps[orbit_of(row)] for row in followed.rows if row["entry"] >= 0]
    return replace(
        findings,
        candidates=candidates,
        detector_two_f=singles,
        follow_up=followed,
        maps=OrbitMap.stacked(shown),
    )


def _track(data: Data, seed: Seed) -> Track:
    return Track.joined(
        [demodulate(*pair, seed.frequency, seed.orbit, n) for n, pair in enumerate(data)]
    )


def _with_all_trials(followed: FollowUp, bank: BandBank) -> FollowUp:
    """Repeat the test `noise` with every template, at the 2F from before the refinement."""
    for row in followed.rows:
        if row["entry"] >= 0:
            row["noise"] = bank.expected_peaks(min(row["two_f"], row["loudness"]))
            if row["verdict"].decode() == SIGNAL and row["noise"] > row["noise_limit"]:
                row["verdict"] = "noise"
    return followed
