"""`snakemake --profile slurm` on a real one-node Slurm. `make test-slurm` runs this, as root."""

import bisect
import re
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from fivevec import steps
from fivevec.workflow.engine.requests import memory_mb
from tests.cluster.searches import Copy, assert_wandering_tables_equal, search, wandering
from tests.cluster.sites import StatusWatch, files_seen, hidden_data, two_free_ports
from tests.support.catalogues import ODD_NAME, odd_pair
from tests.support.releases import RELEASES, REVISED, kind, released
from tests.support.workflow import ENVIRONMENT, ROOT, small_search

pytestmark = pytest.mark.slurm

SLURM_LOCAL = Path(__file__).with_name("slurm-local")
QUICK_POLLS = "fivevec-slurm-init-seconds-before-status-checks: 2\n"

# Slurm looks at memory once a second. The report is the one job that needs more for several.
TOO_LITTLE_MB = 200

# What the node claims to have, whatever the machine.
NODE_MB = 20_000

# The first ten submissions are refused. One later job never starts, and squeue does not list it.
REFUSING = """
printf x >>"$site/calls"
if test "$(wc -c <"$site/calls")" -le 10; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" >&2
    exit 1
fi
case "$*" in *rule_timing_L1*) if ! test -e "$site/forgotten"; then
    /usr/bin/sbatch --hold "$@" | tee "$site/forgotten"
    exit
fi; esac
exec /usr/bin/sbatch "$@"
"""
FORGETTING = """
/usr/bin/squeue "$@" | grep -v "^$(cat "$site/forgotten" 2>/dev/null)|"
exit 0
"""

COUNTING = """
echo "$@" >>"$site/calls"
exec /usr/bin/sbatch "$@"
"""

# Without an accounting database Slurm takes any account, so these are its words with one.
NO_SUCH_ACCOUNT = """
echo "sbatch: error: Batch job submission failed: Invalid account or account/partition \
combination specified" >&2
exit 1
"""

# The job runs in a view of the files in which the folder `data` is empty.
HIDING = """
for word; do
    shift
    case $word in
    --wrap=*) printf 'mount -t tmpfs none data; %s' "${word#--wrap=}" >"$site/job"
        set -- "$@" "--wrap=unshare --mount sh $site/job" ;;
    *) set -- "$@" "$word" ;;
    esac
done
exec /usr/bin/sbatch "$@"
"""


@pytest.fixture(scope="module")
def slurm():
    """The environment that reaches a new Slurm."""
    # Munge refuses pytest's own folders, which others cannot enter.
    state = Path(tempfile.mkdtemp(prefix="slurm-"))
    settings = {"SLURM_LOCAL_DIR": str(state), "SLURM_LOCAL_PORT": str(two_free_ports())}
    environment = ENVIRONMENT | settings | {"SLURM_LOCAL_MEM_MB": str(NODE_MB)}
    try:
        subprocess.run([SLURM_LOCAL, "start"], env=environment, check=True)
        yield environment | {
            "SLURM_CONF": f"{state}/slurm.conf",
            "PATH": f"{state}/bin:{environment['PATH']}",
        }
    finally:
        subprocess.run([SLURM_LOCAL, "stop"], env=environment, check=False)
        shutil.rmtree(state)


@dataclass
class Submitted:
    id: str
    state: str
    cpus: str
    memory: str
    time: str
    comment: str


def queue(copy, states):
    lines = copy.run(
        "/usr/bin/squeue", "--noheader", f"--states={states}", "--format=%i %T %C %m %l %k"
    )
    jobs = [Submitted(*line.split(maxsplit=5)) for line in lines.splitlines()]
    return sorted(jobs, key=lambda job: int(job.id))


@dataclass
class Outcome:
    copy: Copy
    output: str
    jobs: list
    cancelled: Submitted
    on_scratch: set
    on_shared: set
    watch: StatusWatch

    def attempts(self, name):
        return [job for job in self.jobs if name in job.comment]


def at_site(copy, slurm, **programs):
    """Point a working copy at Slurm, with these scripts in front of its programs."""
    site = copy.folder / "site"
    site.mkdir()
    for name, text in programs.items():
        (site / name).write_text(f"#!/bin/sh\nsite='{site}'\n{text}")
        (site / name).chmod(0o755)
    copy.environment = slurm | {"PATH": f"{site}:{slurm['PATH']}"}
    path = copy.folder / "slurm/config.yaml"
    path.write_text(path.read_text().replace("latency-wait: 60", "latency-wait: 5") + QUICK_POLLS)
    return copy


def band_states(copy):
    names = {"RUNNING": "running", "COMPLETING": "running", "PENDING": "queued"}
    jobs = queue(copy, ",".join(names))
    return {
        band: (job.id, names[job.state])
        for job in jobs
        for band in re.findall(r"\d{4}", job.comment)
    }


@pytest.fixture(scope="module")
def outcome(slurm, tmp_path_factory):
    """A bad day: jobs are refused, cancelled, preempted and forgotten, and the search is edited."""
    scratch = tmp_path_factory.mktemp("scratch")
    cluster = {"scratch": str(scratch), "memory": {"report": TOO_LITTLE_MB}}
    config = search(results="my results", cluster=cluster)
    copy = Copy.make(tmp_path_factory.mktemp("copy"), config)
    at_site(copy, slurm, sbatch=REFUSING, squeue=FORGETTING)
    gate = copy.gate()
    cancelled, on_shared = None, set()
    preempted, watch = False, StatusWatch(copy, lambda: band_states(copy))
    deadline = time.monotonic() + 1200
    with (
        (copy.folder / "output").open("w") as output,
        files_seen(scratch, "*/bands/*/*.h5") as seen,
    ):
        process = copy.start("snakemake", "--profile", "slurm", stdout=output)
        try:
            while process.poll() is None:
                assert time.monotonic() < deadline, "the workflow hangs"
                on_shared |= {path.name for path in copy.results.glob("bands/*/*.h5")}
                if not cancelled and list(copy.results.glob("bands/0229/extract-*.h5")):
                    (cancelled,) = (j for j in queue(copy, "RUNNING") if "band0229" in j.comment)
                    copy.run("scancel", cancelled.id)
                    watch.look()
                    copy.configure(config | {"search": {"threshold": 9}})
                elif cancelled and not preempted and "running" in band_states(copy).get("0229", ()):
                    watch.look()
                    urgent = ("--partition=urgent", "--exclusive", "--output=/dev/null")
                    copy.run("/usr/bin/sbatch", *urgent, "--wrap=sleep 1")
                    preempted = True
                elif preempted and gate.exists() and queue(copy, "PREEMPTED"):
                    gate.unlink()
                time.sleep(0.1)
        finally:
            process.kill()
    text = (copy.folder / "output").read_text()
    assert process.returncode == 0, text[-6000:]
    copy.configure(config)
    assert not list(scratch.iterdir())
    ours = [job for job in queue(copy, "all") if job.comment != "(null)"]
    return Outcome(copy, text, ours, cancelled, {path.name for path in seen}, on_shared, watch)


def test_the_tables_equal_a_local_runs_although_the_configuration_was_edited(outcome, finished):
    assert outcome.copy.tables() == finished.tables()
    assert (outcome.copy.results / "report.html").exists()
    assert not outcome.copy.litter()


def test_a_band_is_one_job_on_one_core(outcome):
    attempts = [job for job in outcome.attempts("band0999") if job.state != "PREEMPTED"]
    assert [(job.state, job.cpus) for job in attempts] == [("COMPLETED", "1")]


def test_a_cancelled_or_preempted_job_is_submitted_again(outcome):
    states = [job.state for job in outcome.attempts("band0229")]
    assert states == ["CANCELLED", "PREEMPTED", "COMPLETED"]
    assert re.search(f"job {outcome.cancelled.id} .* submitted again.*CANCELLED", outcome.output)


def test_a_job_that_squeue_forgets_is_submitted_again(outcome):
    assert [job.state for job in outcome.attempts("rule_timing_L1")] == ["CANCELLED", "COMPLETED"]
    assert re.search(r"rule_timing_L1\) is submitted again.*no longer in the queue", outcome.output)


def test_refusals_and_losses_cost_no_attempt_and_no_memory(outcome):
    assert outcome.output.count("QOSMaxSubmitJobPerUserLimit") == 1
    assert len((outcome.copy.folder / "site/calls").read_text()) == 10 + len(outcome.jobs)
    for name in {job.comment for job in outcome.jobs} - {"rule_report"}:
        assert len({job.memory for job in outcome.jobs if job.comment == name}) == 1
    assert "failed; trying again" not in outcome.output
    assert set(re.findall(r"\((\w+)\) is submitted again with", outcome.output)) == {"rule_report"}


def test_the_status_agrees_with_the_queue(outcome):
    outcome.watch.assert_agreement()


def test_a_job_killed_for_its_memory_is_retried_with_twice_as_much(outcome):
    attempts = outcome.attempts("rule_report")
    assert len(attempts) > 1
    assert [job.memory for job in attempts] == [
        f"{TOO_LITTLE_MB * 2**n}M" for n in range(len(attempts))
    ]
    assert attempts[-1].state == "COMPLETED"
    assert len({job.time for job in attempts}) == 1
    assert "exceeded memory limit" in outcome.output


def test_the_models_requests_are_enough_at_the_first_attempt(outcome):
    failed = [
        job for job in outcome.jobs if job.state not in ("COMPLETED", "CANCELLED", "PREEMPTED")
    ]
    assert {job.comment for job in failed} == {"rule_report"}


def test_temporary_files_stay_on_the_nodes_scratch(outcome):
    assert {name.split("-")[0] for name in outcome.on_scratch} == {"resample", "statistic"}
    assert not [name for name in outcome.on_shared if name.startswith(("resample", "statistic"))]


def test_a_local_run_afterwards_has_nothing_to_do(outcome):
    assert "Nothing is left to do" in outcome.copy.run("snakemake", "--cores", "2", "-n")


@pytest.mark.parametrize(
    ("programs", "resource", "words"),
    [
        ({"sbatch": NO_SUCH_ACCOUNT}, "slurm_account=nobody", "Invalid account"),
        ({}, "slurm_partition=nowhere", "invalid partition"),
    ],
)
def test_a_wrong_setting_stops_the_search_at_once(slurm, tmp_path, programs, resource, words):
    copy = at_site(Copy.make(tmp_path, search()), slurm, **programs)
    command = ("snakemake", "--profile", "slurm", "--default-resources", resource)
    output = copy.run("timeout", "60", *command, ok=False)
    assert re.search(f"{words}.*Set {resource.partition('=')[0]} under default-resources", output)
    assert "Traceback" not in output
    assert "trying again" not in output.lower()


def test_oversized_bands_fail_alone_and_at_once_with_what_to_change(slurm, tmp_path):
    """Band 999 needs more memory than the node has, and band 600 more than its partition allows."""
    copy = at_site(Copy.make(tmp_path, search()), slurm, sbatch=COUNTING)

    def requests(tenths):
        """Scale the cost model's memory, and return what the three bands then ask for."""
        cluster = {"calibration": {"extract": {"memory": tenths / 10}}}
        bands = {"only": [229, 600, 999], "width": 0.1}
        copy.configure(small_search(bands=bands, detectors=["H1"], cluster=cluster))
        plan = steps.read_plan(tmp_path / "config/config.yaml")
        return [memory_mb(plan, "extract", {"band": b, "detector": "H1"}) for b in plan.bands]

    tenths = bisect.bisect(range(10_000), NODE_MB, lo=1, key=lambda tenths: requests(tenths)[2])
    small, medium, large = requests(tenths)
    assert small < medium <= NODE_MB < large
    copy.run("scontrol", "create", "PartitionName=lean", "Nodes=ALL", f"MaxMemPerNode={small}")
    partition = "slurm_partition='local' if wildcards.get('band') == '0999' else 'lean'"
    options = ("--profile", "slurm", "--default-resources", partition)
    output = copy.run("timeout", "600", "snakemake", *options, ok=False)
    status = copy.run("sh", "-c", "fivevec status --bands || true")
    assert re.findall(r"^\d{4} (\w+)$", status, re.M) == ["done", "failed", "failed"]
    # Slurm gives band 600 one reason at its submission, and another once it has tried to start it.
    for band, words, asked, limit in (
        (
            "0600",
            "never start.*(MaxMemPerLimit|PartitionConfig)",
            medium,
            f"lean allows at most {small:,}",
        ),
        ("0999", "Memory specification", large, f"local allows at most {NODE_MB:,}"),
    ):
        message = (
            f"band{band}.*{words}.* It asks for {asked:,} MB of memory, and the partition {limit}. "
            "Lower bands.width, or set cluster.memory.extract .*slurm_partition"
        )
        assert re.search(f"fivevec: failed: .*{message}", output)
        assert re.search(f"Band {band} failed: .*{message}", status)
        assert (tmp_path / "site/calls").read_text().count(f"--comment band{band}") == 1
    assert not queue(copy, "PENDING,RUNNING")


def test_a_semicoherent_search_in_a_thin_folder_gives_a_local_runs_tables(slurm, tmp_path):
    local = Copy.make(tmp_path / "local", wandering())
    local.search()
    copy = at_site(Copy.make(tmp_path / "slurm", wandering(), "--thin"), slurm)
    copy.run("snakemake", "summary", "upper_limits", "--profile", "slurm")
    assert_wandering_tables_equal(copy, local)


@pytest.mark.parametrize("version", RELEASES)
def test_a_folder_of_an_earlier_release_goes_on_with_its_own_profile(slurm, tmp_path, version):
    old = released(version, tmp_path)
    old.search(21)
    before = {path: time for path, time in old.stored().items() if kind(path) not in REVISED}
    old.install(ROOT)
    old.environment, profile = slurm, old.folder / "profiles/slurm/config.yaml"
    assert "executor: slurm\n" in profile.read_text()
    output = old.search(21, 22, where="--profile slurm --slurm-jobname-prefix old")
    assert "the plugin's own executor" not in output
    assert old.stored().items() > before.items()
    assert set(old.tables()["bands"].query("status == 'ok'")["band"]) == {21, 22}
    listed = old.run("squeue --noheader --states=all --format='%j %k'")
    assert re.search(r"^old-\w{8} band0022", listed, re.M)


def test_the_sites_check_passes(slurm, tmp_path):
    copy = at_site(Copy.make(tmp_path, hidden_data(tmp_path)), slurm)
    output = copy.run("fivevec", "check", "--profile", "slurm")
    assert re.findall(r"(\w+) +ok\n", output) == ["environment", "results", "data"]


def test_the_sites_check_names_data_that_the_workers_cannot_see(slurm, tmp_path):
    if subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("this machine allows no mount namespace")
    copy = at_site(Copy.make(tmp_path, hidden_data(tmp_path)), slurm, sbatch=HIDING)
    output = copy.run("fivevec", "check", "--profile", "slurm", ok=False)
    assert "lacks the data: it cannot read data/segments.txt" in output


def test_the_sites_check_names_a_job_that_no_node_can_take(slurm, tmp_path):
    copy = at_site(Copy.make(tmp_path, search(cluster={"memory": {"veto": 10**7}})), slurm)
    output = copy.run("fivevec", "check", "--profile", "slurm", ok=False)
    assert "Memory specification can not be satisfied" in output
    assert f"10,000,000 MB of memory, and the partition local allows at most {NODE_MB:,}" in output


def test_each_small_star_of_a_catalogue_is_one_job(slurm, tmp_path):
    copy = at_site(Copy.make(tmp_path, odd_pair(tmp_path)), slurm, sbatch=COUNTING)
    output = copy.run("snakemake", "--profile", "slurm")
    assert f"Detected: {ODD_NAME}." in output and not list(tmp_path.rglob("pwned"))
    assert len((tmp_path / "site/calls").read_text().splitlines()) == 3, "two stars, and the table"
