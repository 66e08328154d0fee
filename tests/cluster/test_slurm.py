"""`snakemake --profile slurm` on a real one-node Slurm. `make test-slurm` runs this, as root."""

import re
import shutil
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.cluster.searches import Copy, search
from tests.support.workflow import ENVIRONMENT

pytestmark = pytest.mark.slurm

SLURM_LOCAL = Path(__file__).with_name("slurm-local")
QUICK_POLLS = "slurm-init-seconds-before-status-checks: 2\nseconds-between-status-checks: 2\n"

# Slurm looks at memory once a second. The report is the one job that needs more for several.
TOO_LITTLE_MB = 200


def two_free_ports():
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first:
            port = first.getsockname()[1]
            try:
                socket.create_server(("127.0.0.1", port + 1)).close()
            except (OSError, OverflowError):
                continue
            return port


@pytest.fixture(scope="module")
def slurm():
    """The environment that reaches a new Slurm."""
    # Munge refuses pytest's own folders, which others cannot enter.
    state = Path(tempfile.mkdtemp(prefix="slurm-"))
    settings = {"SLURM_LOCAL_DIR": str(state), "SLURM_LOCAL_PORT": str(two_free_ports())}
    environment = ENVIRONMENT | settings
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
    comment: str


def queue(copy, states):
    lines = copy.run("squeue", "--noheader", f"--states={states}", "--format=%i %T %C %m %k")
    jobs = [Submitted(*line.split(maxsplit=4)) for line in lines.splitlines()]
    return sorted(jobs, key=lambda job: int(job.id))


@dataclass
class Outcome:
    copy: Copy
    output: str
    jobs: list
    cancelled: Submitted
    on_scratch: set
    on_shared: set

    def attempts(self, name):
        return [job for job in self.jobs if name in job.comment]


@pytest.fixture(scope="module")
def outcome(slurm, tmp_path_factory):
    """A run in which a band's job is cancelled, and the configuration is edited meanwhile."""
    scratch = tmp_path_factory.mktemp("scratch")
    cluster = {"scratch": str(scratch), "memory": {"report": TOO_LITTLE_MB}}
    config = search(results="my results", cluster=cluster)
    copy = Copy.make(tmp_path_factory.mktemp("copy"), config)
    copy.environment = slurm
    with (copy.folder / "slurm/config.yaml").open("a") as profile:
        profile.write(QUICK_POLLS)
    cancelled, on_scratch, on_shared = None, set(), set()
    deadline = time.monotonic() + 1200
    with (copy.folder / "output").open("w") as output:
        process = copy.start("snakemake", "--profile", "slurm", stdout=output)
        try:
            while process.poll() is None:
                assert time.monotonic() < deadline, "the workflow hangs"
                on_scratch |= {path.name for path in scratch.glob("*/bands/*/*.h5")}
                on_shared |= {path.name for path in copy.results.glob("bands/*/*.h5")}
                if not cancelled and list(copy.results.glob("bands/0229/extract-*.h5")):
                    (cancelled,) = (j for j in queue(copy, "RUNNING") if "band0229" in j.comment)
                    copy.run("scancel", cancelled.id)
                    copy.configure(config | {"search": {"threshold": 9}})
                time.sleep(0.1)
        finally:
            process.kill()
    text = (copy.folder / "output").read_text()
    assert process.returncode == 0, text[-6000:]
    copy.configure(config)
    assert not list(scratch.iterdir())
    return Outcome(copy, text, queue(copy, "all"), cancelled, on_scratch, on_shared)


def test_the_tables_equal_a_local_runs_although_the_configuration_was_edited(outcome, finished):
    assert outcome.copy.tables() == finished.tables()
    assert (outcome.copy.results / "report.html").exists()
    assert not outcome.copy.litter()


def test_a_band_is_one_job_on_one_core(outcome):
    assert [(job.state, job.cpus) for job in outcome.attempts("band0999")] == [("COMPLETED", "1")]


def test_a_cancelled_job_is_submitted_again(outcome):
    assert [job.state for job in outcome.attempts("band0229")] == ["CANCELLED", "COMPLETED"]
    assert re.search(f"trying again: .*'{outcome.cancelled.id}'.*CANCELLED", outcome.output)


def test_a_job_killed_for_its_memory_is_retried_with_twice_as_much(outcome):
    attempts = outcome.attempts("rule_report")
    assert len(attempts) > 1
    assert [job.memory for job in attempts] == [
        f"{TOO_LITTLE_MB * 2**n}M" for n in range(len(attempts))
    ]
    assert attempts[-1].state == "COMPLETED"
    assert "exceeded memory limit" in outcome.output


def test_the_models_requests_are_enough_at_the_first_attempt(outcome):
    failed = [job for job in outcome.jobs if job.state not in ("COMPLETED", "CANCELLED")]
    assert {job.comment for job in failed} == {"rule_report"}


def test_temporary_files_stay_on_the_nodes_scratch(outcome):
    assert {name.split("-")[0] for name in outcome.on_scratch} == {"resample", "statistic"}
    assert not [name for name in outcome.on_shared if name.startswith(("resample", "statistic"))]


def test_a_local_run_afterwards_has_nothing_to_do(outcome):
    assert "Nothing is left to do" in outcome.copy.run("snakemake", "--cores", "2", "-n")
