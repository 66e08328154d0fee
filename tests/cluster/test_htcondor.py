"""`snakemake --profile htcondor` on a real pool. `make test-htcondor` runs this, as root."""

import json
import re
import shutil
import time
from dataclasses import dataclass

import pytest

from tests.cluster.pool import SECOND, running_pool
from tests.cluster.searches import Copy, assert_wandering_tables_equal, search, wandering
from tests.cluster.sites import StatusWatch, files_seen, hidden_data

pytestmark = pytest.mark.htcondor

TAG = {"accounting_group": "ligo.dev.cw", "accounting_group_user": "my.name"}

# The pool looks at memory every few seconds. The report is the one job that needs more for longer.
TOO_LITTLE_MB = 200

FIELDS = (
    "ClusterId,JobBatchName,JobStatus,ExitCode,RequestCpus,RequestMemory,RequestDisk,AcctGroup,"
    "AcctGroupUser,AccountingGroup,NumJobStarts,ResidentSetSize_RAW,Environment,"
    "AllowedJobDuration"
)


@pytest.fixture(scope="module")
def pool():
    with running_pool() as pool:
        yield pool


@pytest.fixture(scope="module")
def finished(pool):
    """The local run, on the pool's Python: another build of it may round a last digit otherwise."""
    copy = pool.copy("local", search())
    copy.search()
    assert ",signal," in copy.tables()["signals"], "the signal must be found"
    return copy


def ads(copy, program, *options):
    jobs = json.loads(copy.run(program, *options, "-json", "-attributes", FIELDS) or "[]")
    return sorted(jobs, key=lambda job: job["ClusterId"])


def band_states(copy):
    names = {1: "queued", 2: "running", 5: "queued"}
    return {
        band: (job["ClusterId"], names[job["JobStatus"]])
        for job in ads(copy, "condor_q")
        for band in re.findall(r"\d{4}", job["JobBatchName"])
        if job["JobStatus"] in names
    }


def history(copy, *options):
    """Return the finished jobs, once the last has left the queue."""
    deadline = time.monotonic() + 30
    while left := ads(copy, "condor_q", *options):
        assert time.monotonic() < deadline, f"jobs were left in the queue: {left}"
        time.sleep(0.5)
    return ads(copy, "condor_history", *options)


@dataclass
class Outcome:
    copy: Copy
    output: str
    jobs: list
    on_scratch: set
    watch: StatusWatch

    def attempts(self, name):
        return [job for job in self.jobs if job["JobBatchName"].startswith(name)]


@pytest.fixture(scope="module")
def outcome(pool):
    """A run in which one band's job is removed, evicted and held, each while it is at work."""
    config = search(results="my results", cluster={"memory": {"report": TOO_LITTLE_MB}})
    copy = pool.copy("a search", config, **TAG)
    events = [("condor_rm",), ("condor_vacate_job", "-fast"), ("condor_hold",)]
    gate = copy.gate()
    watch = StatusWatch(copy, lambda: band_states(copy))
    log, last = copy.results / "bands/0229/logs/extract-H1.log", 0
    deadline = time.monotonic() + 1200
    scratch = files_seen(pool.folder, "state/execute/**/bands/*/*.h5")
    with (copy.folder / "output").open("w") as output, scratch as seen:
        process = copy.start("snakemake", "--profile", "htcondor", stdout=output)
        try:
            while process.poll() is None:
                assert time.monotonic() < deadline, "the workflow hangs"
                if events and log.exists() and log.stat().st_mtime > last:
                    watch.look()
                    copy.run(*events.pop(0), "-constraint", 'JobBatchName == "band0229"')
                    last = time.time() + 2
                    if not events:
                        gate.unlink()
                time.sleep(0.1)
        finally:
            process.kill()
    text = (copy.folder / "output").read_text()
    assert process.returncode == 0 and not events, text[-6000:]
    return Outcome(copy, text, history(copy), {path.parent.name for path in seen}, watch)


def test_the_tables_equal_a_local_runs(outcome, finished):
    assert outcome.copy.tables() == finished.tables()
    assert (outcome.copy.results / "report.html").exists()
    assert not outcome.copy.litter()


def test_a_band_is_one_job_and_every_job_has_one_core_and_the_sites_group(outcome):
    assert len(outcome.attempts("band0999")) == 1
    names = ("RequestCpus", "AcctGroup", "AcctGroupUser", "AccountingGroup")
    found = {tuple(job[name] for name in names) for job in outcome.jobs}
    assert found == {(1, "ligo.dev.cw", "my.name", "ligo.dev.cw.my.name")}
    assert not any(job.get("Environment") for job in outcome.jobs)


def test_a_removal_an_eviction_and_a_hold_cost_no_attempt(outcome):
    removed, held, last = outcome.attempts("band0229")
    assert (held["NumJobStarts"], last["ExitCode"]) == (2, 0)
    assert removed["RequestMemory"] == held["RequestMemory"] == last["RequestMemory"]
    causes = re.findall(r"band0229\) is submitted again as it was: (\w+)", outcome.output)
    assert causes == ["removed", "held"]


def test_every_job_asks_for_the_memory_and_disk_that_it_needs(outcome):
    for job in outcome.jobs:
        if job not in outcome.attempts("rule_report") + outcome.attempts("band0229")[:-1]:
            assert job["ExitCode"] == 0
            # A band's job asks for the most that one of its rules needs, not for the sum.
            assert job["ResidentSetSize_RAW"] * 2**10 < job["RequestMemory"] * 2**20 < 1e9
            assert job["RequestDisk"] * 2**10 < 2e8
    low, high = outcome.attempts("band0229")[0], outcome.attempts("band0999")[0]
    assert "0999" in outcome.on_scratch, "the temporary files must be on the job's scratch"
    assert high["RequestDisk"] > low["RequestDisk"]


def test_a_job_held_for_its_memory_is_submitted_again_with_twice_the_memory_alone(outcome):
    attempts = outcome.attempts("rule_report")
    assert [job["JobStatus"] for job in attempts] == [3] * (len(attempts) - 1) + [4]
    assert len(attempts) > 1
    for n, job in enumerate(attempts):
        assert job["RequestMemory"] == TOO_LITTLE_MB << n
        assert job["RequestDisk"] == attempts[0]["RequestDisk"]
    causes = re.findall(r"job (\d+) .* twice the memory.*over its memory limit", outcome.output)
    assert len(set(causes)) == len(attempts) - 1


def test_the_status_agrees_with_the_queue(outcome):
    outcome.watch.assert_agreement()


def test_a_named_schedd_gives_the_same_tables(pool, finished):
    copy = pool.copy("cnaf", search(), "cnaf", htcondor_schedd=SECOND, **TAG)
    before = len(history(copy))
    copy.run("snakemake", "summary", "upper_limits", "--profile", "profiles/cnaf")
    assert copy.tables() == finished.tables()
    assert "band0229" in {job["JobBatchName"] for job in history(copy, "-name", SECOND)}
    assert len(history(copy)) == before


def test_a_semicoherent_search_gives_a_local_runs_tables(pool):
    local = pool.copy("wandering-local", wandering())
    local.search()
    copy = pool.copy("wandering", wandering(), **TAG)
    copy.run("snakemake", "summary", "upper_limits", "--profile", "htcondor")
    assert_wandering_tables_equal(copy, local)


def test_a_job_that_no_machine_can_take_fails_at_once_and_one_out_of_time_gets_more(pool):
    """H1's job is too large for the pool. L1's never ends, and so outlasts any time limit."""
    copy = pool.copy("oversized", search(), **TAG)
    (copy.folder / "scripts/timing.py").write_text("import time\ntime.sleep(3600)\n")
    resources = (
        "timing:mem_mb=10**7 if wildcards.detector == 'H1' else 1234",
        "timing:disk_mb=321",
        "timing:allowed_job_duration=1",
    )
    before, targets = len(history(copy)), ("results/timing/H1.h5", "results/timing/L1.h5")
    options = ("--profile", "htcondor", "--retries", "1", "--set-resources", *resources)
    output = copy.run("timeout", "120", "snakemake", *targets, *options, ok=False)
    names = ("JobBatchName", "RequestMemory", "RequestDisk", "AllowedJobDuration")
    assert sorted(tuple(job[name] for name in names) for job in history(copy)[before:]) == [
        ("rule_timing_H1", 10**7, 321 * 1024, 1),
        ("rule_timing_L1", 1234, 321 * 1024, 1),
        ("rule_timing_L1", 1234, 321 * 1024, 2),
    ]
    too_large = r"never start.* 10,000,000 MB of memory.* at most [\d,]+\. Lower timing:mem_mb"
    assert re.search(f"failed: .*timing_H1.*{too_large}", output)
    assert re.search(
        "failed: .*timing_L1.*out of time.* 2 seconds.*timing:allowed_job_duration", output
    )


def test_snakemakes_own_plugin_keeps_the_accounting_group(pool):
    copy = pool.copy(
        "plugin", search(), environment=f"XDG_CACHE_HOME={pool.folder}/work/plugin", **TAG
    )
    before = len(history(copy))
    options = (
        "--profile",
        "htcondor",
        "--set-resources",
        "timing:stream_error=0",
        "timing:mem=2GB",
    )
    output = copy.run("timeout", "120", "snakemake", "results/timing/H1.h5", *options)
    assert "stream_error needs the plugin's own executor" in output
    (job,) = history(copy)[before:]
    names = ("AcctGroup", "AcctGroupUser", "AccountingGroup", "RequestMemory")
    assert [job[name] for name in names] == ["ligo.dev.cw", "my.name", "ligo.dev.cw.my.name", 2000]


def test_a_missing_accounting_group_stops_the_search_at_once(pool):
    command = ("timeout", "60", "snakemake", "--profile", "profiles/igwn")
    output = pool.copy("untagged", search(), "igwn").run(*command, ok=False)
    assert re.search("Every job needs an accounting tag.*Set accounting_group", output)
    assert "Traceback" not in output


def checked(pool, name, ok=True, **resources):
    copy = pool.copy(name, hidden_data(pool.folder / "work" / name), "igwn", **TAG | resources)
    return copy.run("fivevec", "check", "--profile", "profiles/igwn", ok=ok)


def test_the_sites_check_passes(pool):
    assert re.findall(r"(\w+) +ok\n", checked(pool, "sound")) == ["environment", "results", "data"]


def test_the_sites_check_says_what_to_do_with_getenv(pool):
    assert "Remove getenv" in checked(pool, "getenv", ok=False, getenv="True")


def test_the_sites_check_names_requirements_that_no_machine_meets(pool):
    output = checked(pool, "unmatched", ok=False, requirements="TARGET.HasPony =?= True")
    assert re.search("no machine matches it.*HasPony", output)


@pytest.mark.parametrize(
    ("hidden", "words"),
    [("data", "it cannot read data/segments.txt"), (".snakemake/htcondor", "so it may not see")],
)
def test_the_sites_check_names_what_the_workers_cannot_see(pool, hidden, words):
    """The folder is moved away just before the job starts, and back when it has ended."""
    path = pool.folder / "work/blind" / hidden
    move = f'/bin/mv {path} {path}.x; "$@"; s=$?; /bin/mv {path}.x {path}; exit $s'
    (pool.folder / "before").write_text(move)
    try:
        assert words in checked(pool, "blind", ok=False)
    finally:
        (pool.folder / "before").unlink()
        shutil.rmtree(pool.folder / "work/blind")
