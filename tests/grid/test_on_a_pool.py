"""`snakemake --profile grid` on a real pool, in containers. `make test-grid` runs this, as root."""

import json
import os
import re
import signal
import threading
import time

import pytest

from fivevec import steps
from fivevec.grid.cpus import LEVELS
from fivevec.paths import Paths
from tests.cluster.searches import search
from tests.grid.site import TRAVELLING, Control, running_grid
from tests.support.catalogues import ODD_NAME, odd_pair
from tests.support.workflow import NOMINAL, O3_START

pytestmark = pytest.mark.grid

TAG = {"accounting_group": "ligo.dev.cw", "accounting_group_user": "my.name"}
STOPS = {
    "evict": ["condor_vacate_job"],
    "kill the worker": ["condor_vacate_job", "-fast"],
    "hold": ["condor_hold"],
}
RUN = ("snakemake", "--profile", "grid")


def three_searches():
    """Two bands with all three searches and their limits, and files that only this host has."""
    wave = {"frequency": 229.02, "h0": 8e-25, "cosi": 0.3, "orbit": NOMINAL}
    return search(
        bands={"only": [229, 300], "width": 0.04},
        data={
            "format": "simulated",
            "segments": dict.fromkeys(("H1", "L1"), "segments.txt"),
            "lines": {"H1": "lines.txt"},
        },
        search={"threshold": 7, "keep_extracted": False},
        injections=[wave],
        bank={"offsets": {"asini": 0.004}},
        semicoherent={"offsets": {"asini": 0.02}, "wander": 3e-6, "job_minutes": 0.002},
    )


def bank_alone():
    bands = {"only": [229], "width": 0.04}
    return search(bands=bands, search={"templates": []}, upper_limits=None, bank={})


MODULE = """
module cw:
    snakefile: "fivevec.smk"
    config: config

use rule * from cw as cw_*

rule wide:
    input: "results/summary/bank_bands.csv"
    output: "threads.txt"
    threads: 8
    shell: "echo {threads} > {output}"
"""


@pytest.fixture(scope="module")
def grid():
    with running_grid() as both:
        yield both


def lay_out(grid, name, config=None):
    pool, image = grid
    copy = pool.copy(name, config or three_searches(), "grid", **TAG)
    (copy.folder / "fivevec.sif").symlink_to(image)
    gap = f"{O3_START} {O3_START + 100_000}\n{O3_START + 120_000} {O3_START + 400_000}\n"
    (copy.folder / "segments.txt").write_text(gap)
    (copy.folder / "lines.txt").write_text("300.01\n")
    return copy


def tables(copy):
    return {path.name: path.read_text() for path in copy.results.glob("summary/*.csv")}


@pytest.fixture(scope="module")
def local_tables(grid):
    copy = lay_out(grid, "local")
    copy.run("snakemake", "--cores", "2")
    found = tables(copy)
    for name in ("nominal", "bank", "semicoherent"):
        assert re.search(rf"^{name},229\.0", found["signals.csv"], re.M), "it must find the wave"
        assert re.search(rf"^{name},.*injections", found["upper_limits.csv"], re.M)
    return found


def ads(copy, program, *options):
    return json.loads(copy.run(program, *options, "-json") or "[]")


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.2)


def travelling_logs(copy):
    logs = (path for path in copy.results.rglob("*.log") if path.stem.split("-")[0] in TRAVELLING)
    return {path: path.read_text() for path in logs}


def test_check_runs_a_tiny_search_on_a_worker(grid):
    (unpack := grid[1].with_name("unpack")).touch()
    try:
        output = lay_out(grid, "check").run("fivevec", "check", "--profile", "grid")
    finally:
        unpack.unlink()
    assert re.search(r"image +ok\n +transfer +ok\n +kernels +ok\nProblems: none", output)


def test_another_cpu_needs_no_compiling_and_finds_the_same(grid, local_tables):
    """The image's label is made to name another builder, so the worker takes general kernels."""
    config = three_searches() | {"results": f"{grid[0].folder}/work/other cpu/absolute"}
    config |= {"bands": {"only": [229], "width": 0.04}, "upper_limits": None}
    copy, label = lay_out(grid, "other cpu", config), grid[1].with_name("label")
    control = Control(copy)
    label.write_text('{"builder": ["another"]}')
    try:
        copy.run(*RUN, "signals")
    finally:
        label.unlink()
    assert all(seen["cpu"] in LEVELS and not seen["compiled"] for seen in control.heard)
    for name in ("bank_followup", "semicoherent_followup"):
        found, expected = (
            steps.load(getattr(Paths(str(results)), name)("0229")).candidates
            for results in (copy.results, grid[0].folder / "work/local/results")
        )
        assert len(found) == len(expected) > 0
        for field in found.dtype.names:
            assert found[field] == pytest.approx(expected[field], rel=1e-5, nan_ok=True)


def test_a_cut_image_is_refused_before_any_job(grid):
    copy = lay_out(grid, "cut")
    (copy.folder / "fivevec.sif").unlink()
    with grid[1].open("rb") as whole:
        (copy.folder / "fivevec.sif").write_bytes(whole.read(10**6))
    for command in (RUN, ("fivevec", "check", "--profile", "grid")):
        assert "fivevec.sif is cut short" in copy.run(*command, ok=False)
    assert not list(copy.folder.rglob("*.h5"))


def test_all_searches_give_the_local_tables_and_a_failed_scan_is_redone_alone(grid, local_tables):
    copy, shown = lay_out(grid, "plain with spaces, and $(more)"), []

    def decide(seen):
        if not shown:
            time.sleep(1.5)
            shown.extend([copy.run("fivevec", "status"), ads(copy, "condor_q")])
        return "fail" if broken and seen["job"].startswith("scan 0300") else None

    broken, control = True, Control(copy, decide)
    planned = copy.run(*RUN, "-n")
    copy.run(*RUN, "--retries", "0", ok=False)
    status = copy.run("fivevec", "status")
    assert "Bands: 1 done, 1 failed" in status
    assert "Band 0300 failed: this part is made to fail" in status
    assert "ERROR this part" in (copy.folder / re.search(r"log: (.*)", status)[1]).read_text()

    broken = False
    copy.run(*RUN)
    assert tables(copy) == local_tables
    ended = control.count("end")
    assert set(ended.values()) == {1}
    assert {job.split()[0] for job in ended} == set(TRAVELLING)
    assert f"Grid: {len(ended)} jobs of" in planned
    logs = travelling_logs(copy)
    assert len(logs) == len(ended) and all(" finished: " in text for text in logs.values())
    for seen in control.heard:
        assert seen["sees"] == [] and seen["compiled"] == []
        assert not any(re.match(r"\d|manifest|veto|threshold", name) for name in seen["bands"])
    assert "In the queue: 1 running" in shown[0] and "2 running" in shown[0]
    (job,) = shown[1]
    assert job["WantContainer"] and job["AcctGroup"] == "ligo.dev.cw"
    assert "has_avx" in job["Requirements"] and "X86_64" in job["Requirements"]
    assert 500 < job["RequestMemory"] < 1500 and job["AllowedJobDuration"] > 600
    assert job["RequestDisk"] * 1024 > grid[1].stat().st_size
    assert not copy.litter() and not list(copy.results.rglob("extract-*.h5"))
    assert not [path for path in copy.folder.glob(".snakemake/grid/*") if path.is_dir()]

    copy.run("fivevec", "redo", "300", "--profile", "grid")
    assert control.count("end") == {job: 1 + (" 0300" in job) for job in ended}
    assert tables(copy) == local_tables


def test_no_finished_scan_is_redone_after_evictions_a_full_disk_a_cut_result_and_kills(
    grid, local_tables
):
    copy = lay_out(grid, "faults")
    # The result that is cut short is the first, and its job is the only one that runs twice.
    faults = iter(
        [
            "outlast",
            "kill the worker",
            "outlast",
            "hold",
            None,
            "evict",
            "fill the disk",
            None,
            "wait",
        ]
    )
    waiting, go, cut = threading.Event(), threading.Event(), []

    def decide(seen):
        fault = "wait" if seen["job"].startswith("semicoherent_limit") else next(faults, None)
        if fault == "outlast":
            time.sleep(8)  # Its result is then saved as a checkpoint.
        elif fault in STOPS:
            copy.run(*STOPS[fault], "-all")
            time.sleep(60)
        elif fault == "wait":
            waiting.set()
            go.wait(300)
        elif seen["left"] == 1 and not cut:
            cut.append(control.heard[0]["job"])
            return "cut a result"
        return fault

    def start():
        with (copy.folder / "printed").open("a") as file:
            quick = "--fivevec-grid-checkpoint-seconds=8", "--fivevec-grid-held-timeout=3"
            return copy.start(*RUN, *quick, stdout=file)

    def kill_when_a_scan_waits(process):
        wait_until(lambda: waiting.is_set() or process.poll() is not None, 600)
        assert process.poll() is None, (copy.folder / "printed").read_text()
        waiting.clear()
        process.kill()
        process.wait()
        copy.run("snakemake", "--unlock")
        (job,) = ads(copy, "condor_q")
        return job

    control = Control(copy, decide)
    process = start()
    try:
        # The first time the next run takes over the job that is still running.
        job = kill_when_a_scan_waits(process)
        assert "In the queue: 1 running" in copy.run("fivevec", "status")
        process = start()
        wait_until(lambda: ads(copy, "condor_q")[0]["FivevecRun"] != job["FivevecRun"])
        go.set()
        go = threading.Event()
        # The second time the job ends while no Snakemake runs.
        kill_when_a_scan_waits(process)
        go.set()
        wait_until(lambda: not ads(copy, "condor_q"))
        process = start()
        assert process.wait(300) == 0, (copy.folder / "printed").read_text()
    finally:
        process.kill()
    printed = (copy.folder / "printed").read_text()
    assert re.search(r"again as it was: the disk of the worker \S+ was full", printed)
    assert re.search(r"again as it was: a result from the worker \S+ came back damaged", printed)
    assert tables(copy) == local_tables
    ended, started = control.count("end"), control.count("start")
    assert len(ended) == len(travelling_logs(copy)) > 7
    assert ended == {job: 1 + (job in cut) for job in ended}
    assert (started - ended).total() == 4, "the evictions, the hold and the disk each end a scan"
    assert not (copy.folder / ".snakemake/grid").exists()


def test_ctrl_c_removes_the_jobs_and_keeps_their_saved_scans(grid):
    config = three_searches() | {"bands": {"only": [229], "width": 0.04}, "upper_limits": None}
    copy = lay_out(grid, "interrupted", config | {"bank": None})
    waiting, go = threading.Event(), threading.Event()

    def decide(seen):
        if not control.count("end"):
            time.sleep(8)  # Its result is then saved as a checkpoint.
        else:
            waiting.set()
            go.wait(300)

    control = Control(copy, decide)
    with (copy.folder / "printed").open("w") as file:
        quick = "--fivevec-grid-checkpoint-seconds=8"
        process = copy.start(*RUN, quick, stdout=file, start_new_session=True)
    try:
        wait_until(lambda: waiting.is_set() or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(120) == -signal.SIGINT
        wait_until(lambda: not ads(copy, "condor_q"))
    finally:
        process.kill()
        go.set()
    assert (copy.folder / "printed").read_text().endswith("run the same command again to resume.\n")
    assert control.count("end").total() == 1

    copy.run(*RUN, "signals")
    ended = control.count("end")
    assert len(ended) > 1 and set(ended.values()) == {1}
    assert re.search(
        r"^semicoherent,229\.0", (copy.results / "summary/signals.csv").read_text(), re.M
    )


def test_a_module_with_renamed_rules_sends_its_scans_and_runs_its_own_rules_at_home(grid):
    copy = lay_out(grid, "module", bank_alone())
    (copy.folder / "Snakefile").rename(copy.folder / "fivevec.smk")
    (copy.folder / "Snakefile").write_text(MODULE)
    copy.run(*RUN, "threads.txt", "--set-resources", "cw_scan:mem_mb=1234", "--forceall")
    assert (copy.folder / "threads.txt").read_text() == "4\n", "that is the profile's local-cores"
    wait_until(lambda: not ads(copy, "condor_q"))
    (job,) = ads(copy, "condor_history", "-limit", "1")
    assert (job["JobBatchName"], job["RequestMemory"]) == ("cw_scan_0229", 1234)


def test_the_worker_refuses_an_image_of_another_version(grid):
    """The image is changed after this host has checked it, as one behind a URL could be."""
    pool = grid[0]
    copy = lay_out(grid, "other", bank_alone())
    edit = """sed -i 's/"version": "[^"]*"/"version": "9.0.0"/' sent/order.json\n"""
    (pool.folder / "before").write_text(edit)
    try:
        output = copy.run(*RUN, ok=False)
    finally:
        (pool.folder / "before").unlink()
    assert re.search(r"the worker's image holds fivevec \S+, but this run is of 9.0.0", output)
    assert not list(copy.results.rglob("scan-*.h5"))


def test_an_eccentric_search_gives_the_local_tables(grid):
    orbit = {"asini": 2.35, "period": 68023.92, "tasc": O3_START}
    wave = {"frequency": 229.02, "h0": 8e-25, "orbit": orbit | {"ecc": 0.002, "argp": 1}}
    options = {"offsets": {"asini": 0.003, "ecc": 0.003}, "fdot": [0, 5e-11], "job_minutes": 0.01}
    config = search(
        bands={"only": [229], "width": 0.04},
        templates={"nominal": orbit},
        search={"templates": []},
        injections=[wave | {"fdot": 2e-11}],
        semicoherent=options,
    )
    local, copy = (lay_out(grid, f"eccentric {where}", config) for where in ("at home", "away"))
    local.run("snakemake", "--cores", "2")
    copy.run(*RUN)
    assert re.search(r"^semicoherent,229\.02?.*,signal,", tables(local)["signals.csv"], re.M)
    assert len(travelling_logs(copy)) > 1
    assert tables(copy) == tables(local)


def test_the_scans_of_a_catalogue_s_stars_travel_together(grid):
    copy = lay_out(grid, "catalogue")
    copy.configure(odd_pair(copy.folder))
    assert f"Detected: {ODD_NAME}." in copy.run(*RUN)
    sent = [job for job in ads(copy, "condor_history") if "catalogue" in job["Iwd"]]
    assert len(travelling_logs(copy)) == 2 and 1 <= len(sent) <= 2
