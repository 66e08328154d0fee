"""SIGKILL of the workflow and all its jobs, and the resume that docs/cluster.md describes."""

import os
import random
import signal
import time

import pytest

from tests.cluster.searches import SEARCH, Copy, assert_wandering_tables_equal, search, wandering


def kill_after(copy, logs, delay):
    """Start the search, and kill it `delay` seconds after this many jobs have left a log."""
    with (copy.folder / "output").open("w") as output:
        process = copy.start(*SEARCH, stdout=output, start_new_session=True)
    try:
        while not (copy.results / "logs/running.json").exists() or not is_ours(copy, process):
            assert process.poll() is None, (copy.folder / "output").read_text()[-6000:]
            time.sleep(0.02)
        while len(list(copy.results.rglob("*.log"))) < logs:
            assert process.poll() is None, (copy.folder / "output").read_text()[-6000:]
            time.sleep(0.02)
        time.sleep(delay)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL, "the search ended before it was killed"


def is_ours(copy, process):
    return f'"pid": {process.pid},' in (copy.results / "logs/running.json").read_text()


@pytest.mark.validate
def test_the_tables_are_the_same_after_ten_kills_at_random_moments(tmp_path, finished):
    copy, chance = Copy.make(tmp_path, search()), random.Random(1)
    # A job opens its log when it begins its work. The last few are left for the last run.
    jobs = len(list(finished.results.rglob("*.log")))
    for logs in sorted(chance.sample(range(1, jobs - 3), 10)):
        kill_after(copy, logs, chance.uniform(0, 0.5) ** 2)
        copy.run("snakemake", "--unlock")
    assert "is not running" in copy.run("fivevec", "status")
    copy.search()
    assert copy.tables() == finished.tables()
    assert not copy.litter()


@pytest.mark.validate
def test_a_semicoherent_search_is_the_same_after_kills_and_a_part_is_redone_alone(tmp_path):
    whole, copy = (Copy.make(tmp_path / name, wandering()) for name in ("whole", "killed"))
    whole.search()
    jobs = len(list(whole.results.rglob("*.log")))
    for logs in (5, jobs - 9, jobs - 7, jobs - 5):
        kill_after(copy, logs, 0.1)
        copy.run("snakemake", "--unlock")
    copy.search()
    assert_wandering_tables_equal(copy, whole)
    max(copy.results.glob("bands/0229/semicoherent/scan-*.h5")).unlink()
    planned = copy.planned()
    assert planned["semicoherent"] == 1 and "extract" not in planned
