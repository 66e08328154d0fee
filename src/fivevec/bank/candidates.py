"""What a scan found above its threshold: the veto between detectors, and the follow-up."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fivevec.bank.bank import BandBank
from fivevec.bank.records import CANDIDATE, NAME, Findings, orbit_of
from fivevec.bank.refine import Neighbourhood
from fivevec.config.followup import Followup
from fivevec.followup.checks import CLEAR_SHARE
from fivevec.followup.clusters import cluster
from fivevec.followup.examine import follow_up
from fivevec.followup.records import SIGNAL, OrbitMap, Seed
from fivevec.followup.strain import Data
from fivevec.followup.track import Track, demodulate_all
from fivevec.search.floor import flatten

#: A candidate is vetoed if all detectors together have less than this share of one's 2F.
CONSISTENT_SHARE = 0.9

# The flattening has pushed a wave down if it has this many times the 2F without it.
_PUSHED_DOWN = 1.05


def examine(
    findings: Findings, bank: BandBank, load: Callable[[], Data], options: Followup
) -> Findings:
    """Fill in the candidates of a band and their follow-up. `load` returns the extracted data anew.

    The veto and the refinement see the flattened data, as the scan did. The tests for lines need
    the lines, and only one of the two copies is held at a time.
    """
    flat = [pair for pair in load() if pair[0].samples.size]
    gains = [flatten(*pair, bank.lattice.box.fastest) for pair in flat]
    findings, seeds, vetoed = _vetoed(findings, bank, flat)
    best, clear_of_lines = {}, set()
    for seed in (seed for each in cluster(seeds, options.orbit_error) for seed in each.leaders):
        track = _track(flat, seed)
        best[seed] = Neighbourhood(seed, track, flat[0][1].epoch).best(bank.lattice.box)
        # What the flattening leaves of a line is never this loud, unless it hides the whole track.
        kept = track.flattened(gains).kept_share(gains)
        if seed.loudness > 2 * findings.threshold and kept > CLEAR_SHARE:
            clear_of_lines.add(seed.loudness)
    del flat
    inconsistent = {seed.loudness for seed in vetoed}

    def amend(row: dict[str, Any], track: Track) -> None:
        # Every template counts as a trial, at the 2F from before the refinement.
        row["noise"] = bank.expected_peaks(min(row["two_f"], row["loudness"]))
        if row["loudness"] in clear_of_lines and row["doppler"] > row["doppler_limit"]:
            row["doppler_limit"] = math.inf
        if row["loudness"] in inconsistent:
            alone = [part.two_f for part in track.by_detector()]
            limit = sum(alone) - CONSISTENT_SHARE * max(alone)
            row["detectors_limit"] = min(row["detectors_limit"], limit)

    data = [pair for pair in load() if pair[0].samples.size]
    followed = follow_up(
        {NAME: seeds},
        data,
        options,
        lambda seed: best.get(seed, seed),
        discarded={NAME: vetoed},
        box=bank.lattice.box,
        amend=amend,
    )
    followed.rows["vetoed"] = False  # Its veto is part of the test `detectors`.
    maps = []
    for seed in map(_seed, followed.rows[followed.rows["entry"] >= 0]):
        maps.append(Neighbourhood(seed, _track(data, seed), data[0][1].epoch).map(seed))
    findings = replace(findings, follow_up=followed, maps=OrbitMap.stacked(maps))
    return _restored(findings, bank, data)


def _vetoed(
    findings: Findings, bank: BandBank, data: Data
) -> tuple[Findings, list[Seed], list[Seed]]:
    """Fill in the candidates, and return the consistent ones and the others as well."""
    candidates = np.zeros(len(findings.above), CANDIDATE)
    seeds: list[Seed] = []
    vetoed: list[Seed] = []
    singles = np.empty((len(candidates), len(data)))
    for n, result in enumerate(findings.above):
        seed = _seed(result)
        track = _track(data, seed)
        singles[n] = [part.two_f for part in track.by_detector()]
        consistent = track.two_f >= CONSISTENT_SHARE * singles[n].max()
        candidates[n] = (*result, bank.expected_peaks(seed.loudness), consistent)
        (seeds if consistent else vetoed).append(seed)
    return replace(findings, candidates=candidates, detector_two_f=singles), seeds, vetoed


def _restored(findings: Findings, bank: BandBank, data: Data) -> Findings:
    """Give the peaks of loud waves the 2F that they have in the `data` as they were extracted.

    The flattening cannot tell a line from a wave that dwells on one frequency, but the follow-up
    can. A wave is pushed down only when it is far above the threshold, so none is lost by then.
    """
    loudest, candidates = findings.scan.loudest.copy(), findings.candidates.copy()
    singles, frequency = findings.detector_two_f.copy(), candidates["frequency"]
    for row in findings.follow_up.rows:
        if row["verdict"].decode() != SIGNAL or row["loudness"] < 2 * findings.threshold:
            continue
        # The follow-up's 2F allows for noise that is above the band's floor near the wave.
        local = row["two_f"] / _track(data, _seed(row)).two_f
        leader = np.argmin(np.abs(candidates["two_f"] - row["loudness"]))
        loudness = local * _track(data, _seed(loudest[leader])).two_f
        if loudness < _PUSHED_DOWN * row["loudness"]:
            continue
        row["loudness"], row["noise"] = loudness, bank.expected_peaks(min(row["two_f"], loudness))
        near = np.abs(frequency - frequency[leader]) <= row["reach"]
        for n in np.flatnonzero(near & candidates["consistent"]):
            track = _track(data, _seed(loudest[n]))
            if (two_f := local * track.two_f) > loudest["two_f"][n]:
                loudest["two_f"][n] = candidates["two_f"][n] = two_f
                candidates["expected"][n] = bank.expected_peaks(two_f)
                singles[n] = [local * part.two_f for part in track.by_detector()]
    order = np.argsort(-loudest["two_f"], kind="stable")
    above = order[: len(candidates)]
    scan = replace(findings.scan, loudest=loudest[order])
    return replace(findings, scan=scan, candidates=candidates[above], detector_two_f=singles[above])


def _seed(result: np.void) -> Seed:
    return Seed(float(result["frequency"]), orbit_of(result), float(result["two_f"]))


def _track(data: Data, seed: Seed) -> Track:
    return demodulate_all(data, seed.frequency, seed.orbit)
