"""The whole search on three days of dirty raw strain: its limits hold, and it detects nothing."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

from fivevec import hdf5
from fivevec.bank.records import Findings
from fivevec.config.loader import parse_config
from fivevec.followup.significance import detections
from fivevec.limits.estimate import NETWORK
from fivevec.limits.population import draw_signals
from fivevec.plan import Plan
from fivevec.search.threshold import Selection
from fivevec.stages.results.signals import signal_table
from tests.support.dirty_strain import COMB, VIOLINS, WANDERING, DirtyStrain
from tests.support.limits import PAPER_OFFSETS
from tests.support.search import fill_store
from tests.support.stages import run_bank, run_limits, run_search
from tests.support.workflow import O3_START, small_search

pytestmark = pytest.mark.validate

DETECTORS, START, SECONDS = ("H1", "L1"), O3_START // 4096 * 4096, 64 * 4096

# A signal's peaks and sidebands lie within this many Hz of it.
REACH = 1e-3


def search(shared_data, folder, bank, source=None, signals=None):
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
        upper_limits={"offsets": PAPER_OFFSETS, "injections": 300},
        results=str(folder),
    )
    if bank:
        config["bank"] = {"offsets": {"asini": 0.003, "period": 0.003}}
    for name in DETECTORS:
        fill_store(Plan(parse_config(config)), name)
    plan = run_search(config, folder)
    if bank:
        run_bank(plan)
    shutil.rmtree(folder / "raw")
    return plan


@pytest.fixture(scope="module")
def plan(shared_data, tmp_path_factory):
    """The finished search without signals."""
    return search(shared_data, tmp_path_factory.mktemp("dirty"), bank=True)


def quoted_limits(plan, name):
    """Return the limits of one search. The bank's injections cost more, so it gets fewer."""
    fewer = plan.config.upper_limits.model_copy(update={"injections": 100})
    changes = {"upper_limits": fewer} if name == "bank" else {"bank": None}
    table = run_limits(Plan(plan.config.model_copy(update=changes)))
    table = table[table["search"] == name]
    print(f"\n{table.groupby(['detector', 'status']).size()}")
    return table[table["status"] == "ok"]


def test_no_artefact_is_a_detection(plan):
    table = signal_table(plan)
    print(f"\n{table.groupby(['search', 'verdict'])['p_value'].agg(['size', 'min'])}")
    assert table["p_value"].min() < 0.01, "no artefact passed the vetoes to try the follow-up"
    assert detections(table)[["search", "frequency", "two_f", "p_value"]].to_dict("records") == []


def loudest(plan, band, detector):
    """Return the frequency and the statistic of a band's loudest bin."""
    if detector == NETWORK:
        peak = hdf5.load(plan.paths.bank_followup(band.label), Findings).scan.loudest[0]
        return peak["frequency"], peak["two_f"]
    selection = hdf5.load(plan.paths.threshold(band.label, detector, "nominal"), Selection)
    return selection.loudest_frequency, selection.loudest_s_prime


def receivers(detector):
    return DETECTORS if detector == NETWORK else (detector,)


def place(band, detector):
    """Return what a band holds or lies beside."""
    violins = [frequency for name in receivers(detector) for frequency in VIOLINS[name]]
    for name, frequencies, hertz in (
        ("at a violin mode", violins, 0),
        ("within 2 Hz of one", violins, 2),
        ("at the comb or the wandering line", [*COMB, WANDERING], 0),
    ):
        if any(band.low - hertz <= frequency <= band.high + hertz for frequency in frequencies):
            return name
    return "on the wall" if band.low < 30 else "elsewhere"


def recoveries(shared_data, folder, plan, limits, seed):
    """Search again with a fresh signal at each of these limits, and yield the fate of each."""
    added, signals = [], {name: [] for name in DETECTORS}
    for number, row in enumerate(limits.itertuples()):
        band, box = plan.band_at(row.band), plan.boxes["upper_limits"]
        fresh = {"injections": 1, "seed": 1000 * seed + number}
        options = plan.config.upper_limits.model_copy(update=fresh)
        (signal,) = draw_signals(
            band, plan.boxes["bank"] if row.detector == NETWORK else box, options
        )
        added.append((band, row.detector, signal.frequency))
        for name in receivers(row.detector):
            signals[name].append(replace(signal, h0=row.h0))
    again = search(shared_data, folder, NETWORK in set(limits["detector"]), plan.source, signals)
    for band, detector, frequency in added:
        (_, before), (found, after) = (loudest(each, band, detector) for each in (plan, again))
        # An artefact that has grown by a hair is no recovery.
        yield place(band, detector), after > before and abs(found - frequency) < REACH
    shutil.rmtree(folder)


@pytest.mark.parametrize(
    ("name", "seeds", "least"), [("nominal", (1, 2), 400), ("bank", (3,), 100)]
)
def test_signals_at_the_limits_are_recovered(shared_data, tmp_path, plan, name, seeds, least):
    own = quoted_limits(plan, name)
    fates = pd.DataFrame(
        [fate for seed in seeds for fate in recoveries(shared_data, tmp_path, plan, own, seed)],
        columns=["place", "recovered"],
    )
    places = fates.groupby("place")["recovered"].agg(["sum", "size"])
    print(f"\n{places}\n{name}: {fates['recovered'].sum()} of {len(fates)} recovered")
    assert len(fates) >= least
    error = (0.95 * 0.05 / len(fates)) ** 0.5
    assert fates["recovered"].mean() == pytest.approx(0.95, abs=2 * error)
    # No kind of band may hide behind the others.
    assert (stats.binom.cdf(places["sum"], places["size"], 0.95) > 0.005).all()
