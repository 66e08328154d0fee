"""What a scan found above its threshold: one row for each wave, its tests and its posterior.

Along its fitted track a wandering wave is a steady one, so the coherent tests apply there. They
see the flattened data, in which a line costs a wave only the moments when it sweeps through.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fivevec.followup import checks
from fivevec.followup.estimate import with_local_noise
from fivevec.followup.examine import judge_all
from fivevec.followup.measure import measure
from fivevec.followup.records import ELEMENTS, SIGNAL, FollowUp, Seed
from fivevec.followup.track import Track, binned, demodulate_all
from fivevec.physics.orbit import Orbit
from fivevec.search.network import NetworkBand
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.records import CANDIDATE, MOST_MEASURED, NAME, Findings
from fivevec.semicoherent.sidebands import NEAR, Sidebands
from fivevec.semicoherent.tracks import Tracks


def examine(findings: Findings, data: NetworkBand, design: Design, max_tests: int) -> Findings:
    """Fill in the candidates of a band, and the follow-up of each wave among them."""
    noise, above, sidebands = findings.scan.noise, findings.above, Sidebands(design)
    assert noise is not None
    candidates = np.zeros(len(above), CANDIDATE)
    waves: list[tuple[Seed, Track | None]] = []
    members: list[list[tuple[float, float]]] = []
    for n, result in enumerate(above):
        own = float(result["frequency"]), float(result["snr"])
        louder = next((group for group in members if sidebands.explains(group[0], own)), None)
        consistent = bool(result["steady"])
        if louder is not None:
            louder.append(own)
        elif consistent:
            orbit = Orbit(*(float(result[name]) for name in ELEMENTS))
            seed, track = along_wave(data, design, Seed(own[0], orbit, float(result["score"])))
            figure, limit = checks.detectors(with_local_noise(track))
            if consistent := not figure > limit:
                waves.append((seed, track if len(waves) < max_tests else None))
                members.append([own])
        candidates[n] = (*result, noise.expected(result["score"]), consistent)
    if not waves:
        return replace(findings, candidates=candidates)

    pairs = list(zip(data.series, data.timings, strict=True))
    followed = judge_all(NAME, waves, pairs)
    for row, group, (_, tested) in zip(followed.rows, members, waves, strict=True):
        frequencies = [frequency for frequency, _ in group]
        row["low"], row["high"], row["peaks"] = min(frequencies), max(frequencies), len(group)
        row["reach"] = NEAR
        if tested is not None:
            _test_noise(row, group[0][1], findings)
    followed = _measured(followed, data, design)
    return replace(findings, candidates=candidates, follow_up=followed)


def _measured(followed: FollowUp, data: NetworkBand, design: Design) -> FollowUp:
    pairs = list(zip(data.series, data.timings, strict=True))
    track_at = partial(flattened_track, data)
    return measure(followed, pairs, design.geometry.box, design.wander, track_at, MOST_MEASURED)


def _test_noise(row: np.void, snr: float, findings: Findings) -> None:
    """Repeat the test `noise` for both stages, with as much of the scan's `snr` as is left.

    The follow-up gives lines less weight than the scan did, and measures the noise beside the wave.
    """
    noise = findings.scan.noise
    assert noise is not None
    # The score is linear in the data, but for a constant.
    share, constant = min(1, math.sqrt(row["local_two_f"]) / snr), noise.snr**2 / 2
    row["noise"] = noise.expected((row["loudness"] + constant) * share - constant)
    row["noise_limit"] = noise.expected(findings.threshold)
    if row["verdict"].decode() in (SIGNAL, "noise"):
        row["verdict"] = "noise" if row["noise"] > row["noise_limit"] else SIGNAL


def flattened_track(data: NetworkBand, frequency: float, orbit: Orbit) -> Track:
    """Return the flattened data along a frequency and orbit, in true strain."""
    track = demodulate_all(list(zip(data.series, data.timings, strict=True)), frequency, orbit)
    return track.flattened(data.gains)


def along_wave(data: NetworkBand, design: Design, seed: Seed) -> tuple[Seed, Track]:
    """Fit a wave again. Return its mean frequency and orbit, and the data without its phase."""
    geometry, segments = design.geometry, design.segments()
    track, edges = flattened_track(data, seed.frequency, seed.orbit), segments.edges()
    block = (np.searchsorted(edges, track.tau) - 1).clip(0, segments.blocks - 1)
    filters = track.whitened
    series = np.array([binned(block, row * track.value, segments.blocks) for row in filters])
    products = (filters[:, np.newaxis] * filters * track.weight).reshape(4, -1)
    noise = np.reshape([np.bincount(block, row, segments.blocks) for row in products], (2, 2, -1))
    tau = (edges[1:] + edges[:-1]) / 2
    tracks = Tracks(tau, noise, design.wander, 0.6 / segments.length, design.score_level)
    fit = tracks.fit(series.astype(np.complex64), geometry.phases(seed.orbit, tau), geometry.free)
    assert fit is not None

    piece = block // tracks.length
    turns = fit.frequencies[piece] * (track.tau - tracks.middles[piece])
    turns += (fit.phases[piece] - fit.offset @ geometry.phases(seed.orbit, track.tau)) / math.tau
    orbit = geometry.tied(geometry.moved(seed.orbit, fit.offset, seed.frequency))
    return Seed(seed.frequency + fit.frequencies.mean(), orbit, seed.loudness), track.turned(turns)
