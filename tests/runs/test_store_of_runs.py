"""Strain of two runs on its way through the store, with other strain in the time between them."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from fivevec.config.loader import parse_config
from fivevec.data.download.transfer import downloaded_files
from fivevec.data.reading.stretches import STRETCH
from fivevec.data.store.files import read_band
from fivevec.errors import InputError, InputWarning
from fivevec.plan import Plan
from fivevec.plan.checks import check_input
from fivevec.stages import store
from fivevec.stages.extract import extract_band, tabulate_timing
from tests.data.gwosc_server import Server
from tests.data.writers import T0, measure_tone, tone, write_gwosc
from tests.support.runs import two_runs

RATE, SECONDS, ASD = 64, 8192, 1e-22
# The first run ends, and the second starts, within a file.
RUNS = [(T0, T0 + 3 * STRETCH + 4000), (T0 + 30 * STRETCH + 7168, T0 + 34 * STRETCH)]
LEVELS = {0: 10, 3: 10, 15: 10, 30: 1}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Files with a tone. The second run is the shorter one, and has a hundredth of the power."""
    folder, found = tmp_path_factory.mktemp("strain"), []
    for n, level in LEVELS.items():
        noise = np.random.default_rng(n).normal(0, level * ASD * np.sqrt(RATE / 2), RATE * SECONDS)
        strain = noise + tone(T0 + n * STRETCH, SECONDS, RATE, 20.3, 1e-21)
        found.append(write_gwosc(folder, T0 + n * STRETCH, RATE, strain))
    return found


def planned(folder, data, runs=RUNS):
    span = [{"start": start, "end": end} for start, end in runs]
    sections = {"span": span, "results": str(folder), "detectors": "H1"}
    return Plan(
        parse_config(two_runs(edge=20, width=1, data={"format": "gwosc"} | data, **sections))
    )


def fill(plan):
    """Do what the rules `sfdb` and `manifest` do."""
    archive = plan.archive("H1")
    for start in archive.to_write:
        inputs = store.raw_input(plan, SimpleNamespace(detector="H1", stretch=start))
        write = store.transform_stretch(plan, "H1", start, inputs)
        write(plan.stretch_file("H1", start), provenance={"settings": archive.settings(start)})
    write = store.list_stretches(store.stretch_files(plan, "H1"))
    settings = store.MANIFEST.settings(plan, detector="H1")
    write(plan.paths.manifest("H1"), provenance={"settings": settings})


def assert_holds_just_the_runs(plan):
    series = extract_band(plan, plan.band_at(20.3), tabulate_timing(plan, "H1"))
    first, end = np.multiply(series.grid.breaks, series.grid.per_cell)
    assert not series.samples[first:end].any()
    for run, seconds, level in zip(series.by_run(), (SECONDS + 4000, 1024), (10, 1), strict=True):
        assert run.live_time == pytest.approx(seconds, rel=0.02)
        assert np.median(run.psd[run.live > 0]) ** 0.5 / ASD == pytest.approx(level, rel=0.08)


def test_only_the_runs_are_stored_and_the_quieter_one_is_not_taken_for_dead(files, tmp_path):
    fill(plan := planned(tmp_path, {"files": {"H1": list(map(str, files))}}))
    assert list(plan.archive("H1").stretches) == [T0 + n * STRETCH for n in (0, 3, 30)]
    assert_holds_just_the_runs(plan)
    raw = read_band(plan.paths.manifest("H1"), plan.grid(plan.band_at(20.3)))
    for run in raw.by_run():
        assert abs(measure_tone(run, 20.3, 1e-21) - 1) < 0.04


def test_a_shared_store_of_more_times_gives_only_the_runs(files, tmp_path):
    shared = {"store": str(tmp_path / "store")}
    whole = [(RUNS[0][0], RUNS[1][1])]
    fill(planned(tmp_path / "all", shared | {"files": {"H1": list(map(str, files))}}, whole))
    plan = planned(tmp_path / "two", shared)
    assert not plan.archive("H1").to_write
    assert_holds_just_the_runs(plan)


def test_nothing_between_the_runs_is_downloaded(files, tmp_path):
    with Server(files) as server:
        plan = planned(tmp_path, {"download": {"host": server.host, "wait": 0}})
        for start in plan.archive("H1").stretches:
            store.download_stretch(plan, "H1", start, folder := tmp_path / str(start))
            assert len(downloaded_files(folder)) == ((start - T0) // STRETCH in LEVELS)
        assert [bool(server.ranges(path)) for path in files] == [True, True, False, True]


def test_files_that_lie_only_between_the_runs_are_refused(files, tmp_path):
    with pytest.raises(InputError, match=r"span: GPS \d+ to \d+ and \d+ to \d+ is outside"):
        check_input(planned(tmp_path, {"files": {"H1": str(files[2])}}))


def test_a_run_without_data_gets_a_warning(files, tmp_path):
    with pytest.warns(InputWarning, match="H1 has no data in the run from 2019-04-29"):
        check_input(planned(tmp_path, {"files": {"H1": str(files[0])}}))
    with warnings.catch_warnings(action="error"):
        check_input(planned(tmp_path, {"files": {"H1": list(map(str, files))}}))
