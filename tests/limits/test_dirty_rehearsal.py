"""The whole search on three days of dirty raw strain: do its limits hold, and does it cry wolf?"""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fivevec import hdf5
from fivevec.config.loader import parse_config
from fivevec.followup.significance import detections
from fivevec.limits.population import draw_signals
from fivevec.search.threshold import Selection
from fivevec.workflow.plan import Plan
from fivevec.workflow.signals import signal_table
from tests.support.dirty_strain import COMB, VIOLINS, WANDERING, DirtyStrain
from tests.support.limits import PAPER_OFFSETS
from tests.support.search import fill_store
from tests.support.stages import run_bank, run_limits, run_search
from tests.support.workflow import O3_START, small_search

pytestmark = pytest.mark.validate

DETECTORS, START, SECONDS = ("H1", "L1"), O3_START // 4096 * 4096, 64 * 4096
INJECTIONS, ROUNDS = 300, 2

# A signal's peaks and sidebands lie within this many Hz of it.
REACH = 1e-3


def search(shared_data, folder, source=None, signals=None):
    """Write the raw files, with each detector's `signals`, and search them up to the follow-up."""
    files = {
        name: DirtyStrain(shared_data, name, START, SECONDS).write(
            folder / "raw", source, signals[name] if signals else ()
        )
        for name in DETECTORS
    }
    config = small_search(
        span={"start": START, "end": START + SECONDS},
        bands={"start": 12, "end": 124},
        data={"format": "gwosc", "files": files, "store_range": [8, 127]},
        upper_limits={"offsets": PAPER_OFFSETS, "injections": INJECTIONS},
        results=str(folder),
    )
    for name in DETECTORS:
        fill_store(Plan(parse_config(config)), name)
    plan = run_search(config, folder)
    shutil.rmtree(folder / "raw")
    return config, plan


@pytest.fixture(scope="module")
def without_signals(shared_data, tmp_path_factory):
    return search(shared_data, tmp_path_factory.mktemp("dirty"))


def test_no_artefact_is_a_detection(without_signals):
    bank = {"offsets": {"asini": 0.003, "period": 0.003}}
    plan = Plan(parse_config(without_signals[0] | {"bank": bank}))
    run_bank(plan)
    table = signal_table(plan)
    print("\n", table.groupby(["search", "verdict"])["p_value"].agg(["size", "min"]))
    # The dirt does get through the vetoes, so it is the follow-up that is tried.
    assert set(table["search"]) == {"nominal", "bank"}
    assert detections(table)[["search", "frequency", "two_f", "p_value"]].to_dict("records") == []


def selection(plan, band, detector):
    return hdf5.load(plan.paths.threshold(band.label, detector, "nominal"), Selection)


def place(band, detector):
    """Return what a band holds or lies beside."""
    for name, frequencies, hertz in (
        ("at a violin mode", VIOLINS[detector], 0),
        ("beside a violin mode", VIOLINS[detector], 2),
        ("at the comb or the wandering line", [*COMB, WANDERING], 0),
    ):
        if any(band.low - hertz <= frequency <= band.high + hertz for frequency in frequencies):
            return name
    return "on the wall" if band.low < 30 else "elsewhere"


def recoveries(shared_data, folder, plan, limits, seed):
    """Search again with a fresh signal at every limit, and yield the fate of each."""
    options = plan.config.upper_limits.model_copy(update={"injections": 1})
    signals = {name: {} for name in DETECTORS}
    for row in limits.itertuples():
        band, own = plan.band_at(row.band), options.seed + 2 * seed + DETECTORS.index(row.detector)
        (signal,) = draw_signals(band, plan.limits_box, options.model_copy(update={"seed": own}))
        signals[row.detector][band] = replace(signal, h0=row.h0)
    waves = {name: list(by_band.values()) for name, by_band in signals.items()}
    again = search(shared_data, folder, plan.source, waves)[1]
    for detector, by_band in signals.items():
        for band, signal in by_band.items():
            before, after = (selection(each, band, detector) for each in (plan, again))
            # An artefact that has grown by a hair is no recovery.
            found = abs(after.loudest_frequency - signal.frequency) < REACH
            yield place(band, detector), found and after.loudest_s_prime > before.loudest_s_prime
    shutil.rmtree(folder)


def test_signals_at_the_limits_are_recovered(shared_data, tmp_path, without_signals):
    plan = without_signals[1]
    limits = run_limits(plan)
    print("\n", limits["status"].value_counts())
    limits = limits[limits["status"] == "ok"]
    fates = pd.DataFrame(
        [
            fate
            for seed in range(1, ROUNDS + 1)
            for fate in recoveries(shared_data, tmp_path / str(seed), plan, limits, seed)
        ],
        columns=["place", "recovered"],
    )
    places = fates.groupby("place")["recovered"].agg(["sum", "size"])
    print(places, f"\n{fates['recovered'].sum()} of {len(fates)} recovered")
    assert len(fates) >= 200 and len(places) == 5
    assert fates["recovered"].mean() == pytest.approx(0.95, abs=2 * np.sqrt(0.0475 / len(fates)))
    # No kind of band may hide behind the others.
    assert (stats.binom.cdf(places["sum"], places["size"], 0.95) > 0.005).all()
