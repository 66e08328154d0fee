"""The wider searches of Sco X-1's whole prior, in simulated H1 and L1 on the real segments.

Each has the settings of 25 to 200 Hz, and the level and the threshold of a whole band. It is run in
the top 0.1 Hz of that band, and on the discs around each wave.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.wider import MODELS
from fivevec.budget import make_budget
from fivevec.semicoherent.scan import scan
from fivevec.stages.checks import check_plan
from fivevec.stages.semicoherent.forecast import band_depth
from fivevec.stages.semicoherent.layout import settings_of
from tests.support.semicoherent import add_lal_wanderers
from tests.support.shares import Share, on_real_segments

pytestmark = pytest.mark.validate

# The least depth and the most CPU hours. That of two runs is 1.1 times the 93 of O3.
GOALS = {
    "wander 8e-6": (42, 500),
    "wander 3e-6": (58, 100),
    "two runs": (102.3, 500),
    "eccentric": (80, 15_000),
    "spin-up": (88, 2000),
    "circular": (100, 500),
}

WAVES = 32


def measured(shared_data, name, edge):
    """Return a search in a narrow band, and its limit on h0 from injections."""
    file, changes = MODELS[name]
    check_plan(plan := on_real_segments(shared_data, file, **changes))
    share, hours = Share(plan, edge, 0.1), make_budget(plan).total.cpu / 3600
    least = share.least_h0(share.draw(1000))
    depths = share.findings.scan.asd / np.quantile(least, [0.95, 0.957, 0.943])
    expected = band_depth(plan, f"{edge:04}")[0]
    print(
        f"\n{name} at {edge} Hz: depth {depths[0]:.1f} ± {np.ptp(depths) / 2:.1f}, forecast "
        f"{expected:.1f}; {hours:,.0f} CPU h; {settings_of(plan)}, {share.whole.tracks.count} "
        f"tracks, threshold {share.findings.threshold:.1f}",
        flush=True,
    )
    assert depths[0] >= GOALS[name][0] and hours <= GOALS[name][1]
    assert expected == pytest.approx(depths[0], rel=0.07)
    return share, np.quantile(least, 0.95)


@pytest.mark.parametrize("name", GOALS)
def test_the_depth_and_lals_waves_at_the_limit(shared_data, name):
    share, limit = measured(shared_data, name, 100)
    signals = [
        replace(signal, frequency=100.9 + 0.1 * (n + 0.3 + signal.psi / 16) / WAVES, h0=limit)
        for n, signal in enumerate(share.draw(WAVES, seed=2))
    ]
    for series, timing in share.searched.data:
        add_lal_wanderers(series, timing, signals, 5 if share.whole.wander < 1e-6 else 1)
    rows = share.search(signals)
    print(rows[["frequency", "verdict", "loudness"]][rows["verdict"] != b"signal"])
    # As in the review, a wave above the threshold counts unless it is taken for an artefact.
    rows = rows[np.isin(rows["verdict"], [b"signal", b"noise"])]
    # The mean frequency of a fast wander is known less well.
    near = np.abs(np.subtract.outer([each.frequency for each in signals], rows["frequency"])) < 1e-5
    found, further = near.any(axis=1).sum(), len(rows) - near.any(axis=1).sum()
    print(
        f"{found} of {WAVES} are found, with {further} further rows; {rows['at_wall'].sum()} flags"
    )
    needed = share.least_h0([replace(each, h0=1) for each in signals for _ in range(3)])
    print(f"The limit's injections find {np.sum(needed < limit) / 3:.1f} of these", flush=True)
    for wave, row in zip(*np.nonzero(near), strict=True):
        truth = vars(signals[wave]) | vars(signals[wave].orbit)
        for key in ("frequency", "asini", "ecc", "fdot"):
            off = abs(rows[row][key] - truth[key]) / rows[row][f"{key}_error"]
            trusted = rows[row]["verdict"] == b"signal" and not rows[row]["at_wall"]
            assert not (trusted and off > 5), (key, truth, rows[row])
    assert stats.binom.cdf(found, WAVES, 0.95) > 0.02
    assert not further


def test_the_depth_at_150_hz(shared_data):
    measured(shared_data, "circular", 150)


def test_a_disc_s_scan_recovers_half_of_the_waves_where_the_injections_do(shared_data):
    """Near the median, a per cent in amplitude is three per cent of the waves."""
    file, changes = MODELS["spin-up"]
    share = Share(on_real_segments(shared_data, file, **changes), 100, 0.05)
    disc = share.whole.discs // 2
    signals = [
        s for s in share.draw(30_000, seed=3) if share.whole.tiling.covering(s.orbit) == disc
    ]
    half = np.median(share.least_h0(signals[:200]) * [s.amplitude for s in signals[:200]])
    signals = [
        replace(signal, frequency=100.95 + 0.05 * (n + 0.5) / 120, h0=half / signal.amplitude)
        for n, signal in enumerate(signals[:120])
    ]
    loudest = scan(share.searched.network(*signals), share.design, [disc]).loudest
    found = loudest["frequency"][(loudest["score"] > share.findings.level) & loudest["steady"]]
    count = sum(np.abs(found - signal.frequency).min() < 1e-5 for signal in signals)
    print(f"\n{count} of {len(signals)} are recovered", flush=True)
    assert stats.binomtest(int(count), len(signals)).pvalue > 0.01
