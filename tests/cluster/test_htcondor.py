"""HTCondor's real plugin and our profile, against the stand-in of schedd.py."""

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from tests.cluster.searches import Copy, search

SCHEDD = Path(__file__).with_name("schedd.py")

# Less than Snakemake itself takes, so that the job is held however seldom it is looked at.
TOO_LITTLE_MB = 110


@dataclass
class Outcome:
    copy: Copy
    output: str
    jobs: list

    def attempts(self, name):
        return [job for job in self.jobs if job["JobBatchName"].startswith(name)]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    config = search(cluster={"memory": {"signals": TOO_LITTLE_MB}})
    copy = Copy.make(tmp_path_factory.mktemp("copy"), config)
    path = copy.folder / "htcondor/config.yaml"
    profile = yaml.safe_load(path.read_text())
    profile["default-resources"]["classad_AcctGroup"] = "'my.group'"
    profile |= {"seconds-between-status-checks": 1, "htcondor-held-timeout": 1}
    path.write_text(yaml.safe_dump(profile))
    output = copy.run(sys.executable, SCHEDD, "--profile", "htcondor")
    jobs = map(json.loads, (copy.folder / "jobs.jsonl").read_text().splitlines())
    return Outcome(copy, output, list(jobs))


def test_the_tables_equal_a_local_runs(outcome, finished):
    assert outcome.copy.tables() == finished.tables()
    assert (outcome.copy.results / "report.html").exists()
    assert not outcome.copy.litter()


def test_a_band_is_one_job_and_every_job_has_one_core_and_the_sites_group(outcome):
    assert [len(outcome.attempts(band)) for band in ("band0229", "band0999")] == [1, 1]
    assert {(job["RequestCpus"], job["AcctGroup"]) for job in outcome.jobs} == {(1, "my.group")}


def test_every_job_asks_for_the_memory_and_disk_that_it_needs(outcome):
    for job in outcome.jobs:
        if job not in outcome.attempts("signals"):
            assert job["code"] == 0
            # A band's job asks for the most that one of its rules needs, not for the sum.
            assert job["memory"] < job["RequestMemory"] * 2**20 < 1e9
            assert job["disk"] < job["RequestDisk"] * 2**10 < 2e8
    (low,), (high,) = outcome.attempts("band0229"), outcome.attempts("band0999")
    assert high["disk"] > 0, "the temporary files must be on the job's scratch"
    assert high["RequestDisk"] > low["RequestDisk"]


def test_a_held_job_is_submitted_again_with_twice_the_memory_and_disk(outcome):
    attempts = outcome.attempts("signals")
    assert [job["held"] for job in attempts] == [True] * (len(attempts) - 1) + [False]
    assert len(attempts) > 1
    for n, job in enumerate(attempts):
        assert job["RequestMemory"] == TOO_LITTLE_MB << n
        assert job["RequestDisk"] == attempts[0]["RequestDisk"] << n
    causes = re.findall(r"trying again: .*Cluster ID (\d+) .*over its memory limit", outcome.output)
    assert len(set(causes)) == len(attempts) - 1


def test_a_path_that_the_plugin_would_split_is_refused(tmp_path):
    copy = Copy.make(tmp_path, search(results="my results"))
    output = copy.run(sys.executable, SCHEDD, "--profile", "profiles/cnaf", ok=False)
    assert "cannot pass a path with a space or a quote to a job: my results" in output
    assert not (tmp_path / "jobs.jsonl").exists()
