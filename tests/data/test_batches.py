"""The batches of stretches, and the job that stores one."""

from types import SimpleNamespace

import numpy as np
import pytest

from fivevec import InputError, hdf5, steps
from fivevec.budget import compare_costs, make_budget
from fivevec.config.loader import DEFAULT_CONFIG, load_config, parse_config
from fivevec.data.reading.stretches import STRETCH
from fivevec.data.store.files import Header
from fivevec.plan import Plan
from fivevec.plan.backlog import Backlog, write_time
from fivevec.stages import batches
from fivevec.stages.listed import planned_jobs
from fivevec.workflow.engine.requests import minutes
from fivevec.workflow.status import read_status
from tests.data.gwosc_server import Server
from tests.data.writers import T0, write_gwosc, write_sfts
from tests.support.workflow import O3_END, O3_START, ROOT, small_search

STARTS = [T0 + n * STRETCH for n in range(5)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, noise = tmp_path_factory.mktemp("archive"), np.random.default_rng(1).normal(size=64**2)
    return [write_gwosc(folder, start, 64, 1e-22 * noise, gzip=True) for start in STARTS]


@pytest.fixture
def server(files):
    with Server(files) as running:
        yield running


def plan_of(folder, **data):
    span = {"start": T0, "end": STARTS[-1] + STRETCH}
    sections = {"span": span, "bands": {"only": [20]}, "data": {"store_range": [18, 23]} | data}
    return Plan(parse_config(small_search(results=str(folder), detectors=["H1"], **sections)))


def downloading(folder, server, gate=True, **download):
    return plan_of(folder, gate=gate, download={"host": server.host, "wait": 0} | download)


def run(plan):
    """Do the job of a batch that holds all five stretches."""
    rule, batch = batches.storing_rule(plan), f"{STARTS[0]}-{STARTS[-1]}"
    wildcards, mark = (
        SimpleNamespace(detector="H1", batch=batch),
        plan.paths.batch(rule, "H1", batch),
    )
    job = SimpleNamespace(plan=plan, rule=rule, wildcards=wildcards, output=[mark], requested=0)
    steps.store_batch(job)


def written(plan):
    return [write_time(plan.paths.stretch("H1", start)) for start in STARTS]


def test_the_papers_downloads_hold_each_stretch_once_and_ask_for_hours():
    plan = Plan(load_config(ROOT / DEFAULT_CONFIG))
    jobs = [job for job in planned_jobs(plan) if job[0] in batches.RULES]
    assert len(jobs) <= 50
    for name in plan.detectors:
        starts = [start for part in batches.batches_of(plan, name).values() for start in part]
        assert starts == list(plan.archive(name).stretches)
    assert max(minutes(plan, *job) for job in jobs) < 7 * 60
    work = [piece for job in jobs for piece in batches.pieces(plan, *job)]
    assert batches.regroup(plan, work) == jobs
    download = make_budget(plan, jobs, slots=200, cluster=True).rows[0]
    assert download.download == pytest.approx(1.48e12, rel=0.01)
    assert download.peak_disk < 2 * 2.1e9, "each of the two transfers holds one stretch"


def test_a_year_of_narrow_sfts_takes_a_few_jobs_and_little_disk(tmp_path):
    for detector in ("H1", "L1"):
        path = write_sfts(
            tmp_path, O3_START, 128, np.ones(256 * 128), band=(38, 40), detector=detector
        )
        # Planning reads only its name and first header.
        path.rename(tmp_path / f"{detector[0]}-1_{detector}-{O3_START}-{O3_END - O3_START}.sft")
    data = {"format": "sft", "files": {name: f"{tmp_path}/{name[0]}-*" for name in ("H1", "L1")}}
    search = small_search(span={"start": O3_START, "end": O3_END}, bands={"only": [39]}, data=data)
    row = make_budget(Plan(parse_config(search))).rows[0]
    assert row.stage == "sfdb"
    assert 2 <= row.jobs <= 30
    # The store holds 2 Hz and a quarter on each side, as complex64 with 384 s of padding a block.
    assert row.final_disk == pytest.approx(2 * 361 * 86400 * 2.5 * 8 * 4480 / 4096, rel=0.02)


def test_a_bad_stretch_spares_the_others_and_a_repeat_does_only_that(tmp_path, server, files):
    plan, held = downloading(tmp_path, server), []
    server.down = lambda name: held.append(len(list(tmp_path.glob("downloads/H1/*/*.hdf5"))))
    server.faults = {files[1].name: [404]}
    with pytest.raises(InputError, match=f"{files[1].name} cannot be fetched"):
        run(plan)
    before = written(plan)
    assert [time is not None for time in before] == [True, False, True, True, True]
    assert read_status(plan).stages["sfdb"] == read_status(plan).stages["download"] == (4, 5)
    assert not list(tmp_path.rglob("*.done"))
    run(plan)
    assert [a == b for a, b in zip(before, written(plan), strict=True)] == [1, 0, 1, 1, 1]
    assert [len(server.ranges(file)) for file in files] == [1, 2, 1, 1, 1]
    assert set(held) == {0}, "a stretch's strain is deleted before the next is fetched"
    assert {one.stage: one.jobs for one in compare_costs(plan)} == {"download": 5, "sfdb": 5}


def test_a_job_waits_out_one_outage_and_ends_if_the_server_stays_down(tmp_path, server, files):
    server.down = lambda name: name.endswith(".hdf5") and 503
    with pytest.raises(InputError, match=r"HTTP 503.*all 3 stretches that failed"):
        run(downloading(tmp_path, server, attempts=1, outage=0.1 / 3600))
    first, *later = (len(server.ranges(file)) for file in files)
    assert (first > 1, later) == (True, [1, 1, 0, 0])


def test_kept_strain_is_stored_again_without_the_network_unless_it_is_forced(tmp_path, server):
    run(downloading(tmp_path, server, keep=True))
    plan, server.requests = downloading(tmp_path, server, gate=False, keep=True), []
    run(plan)
    assert (server.requests, read_status(plan).stages["sfdb"]) == ([], (5, 5))
    due = {"H1": dict(zip(STARTS[:2], written(plan), strict=False))}
    plan.backlog = Backlog(due, frozenset([("H1", T0)]), keep_raw=True)
    run(plan)
    assert len([name for name, _ in server.requests if name.endswith(".hdf5")]) == 1
    once = written(plan)
    assert not {*due["H1"].values()} & {*once}
    run(plan)
    assert written(plan) == once, "a repeat of the job does not redo what was forced"


def test_a_stretch_that_was_in_hand_at_a_kill_comes_last(tmp_path, files):
    plan = plan_of(tmp_path, files={"H1": list(map(str, files))})
    (partial := tmp_path / f"sfdb/H1/.{T0}.h5.123.partial").parent.mkdir(parents=True)
    partial.touch()
    run(plan)
    first, *others = written(plan)
    assert first >= max(others) > others[0]
    assert not partial.exists()


def test_a_skipped_file_is_noted_only_in_its_own_stretch(tmp_path, files):
    (bad := tmp_path / files[0].name).write_bytes(files[0].read_bytes()[:999])
    plan = plan_of(tmp_path, files={"H1": list(map(str, [bad, *files[1:]]))}, skip_unreadable=True)
    run(plan)
    skipped = []
    for start in STARTS:
        with hdf5.opened(plan.paths.stretch("H1", start)) as file:
            skipped.append(len(hdf5.read_group(file["header"], Header).skipped))
    assert skipped == [1, 0, 0, 0, 0]
