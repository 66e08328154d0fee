"""Which jobs travel to a grid and in which groups, and what the budget says of it."""

import json
from collections import Counter

import numpy as np
import pytest

from fivevec.budget.grid import make_grid_budget
from fivevec.cli import main
from fivevec.config.loader import load_config
from fivevec.grid.packing import Load, Packer, band_bytes
from fivevec.plan import Plan
from fivevec.stages.listed import planned_jobs
from tests.support.workflow import ROOT, small_search

IMAGE = 300e6


def packer_of(*layers):
    return Packer(Plan(load_config(*layers)), IMAGE)


def share(packer, group):
    """The transfer's time over the computing's, worked out from the sizes of the files alone."""
    bands = sum(band_bytes(packer.plan, band) for band in {load.band for load in group})
    moved = IMAGE + bands + sum(load.returns for load in group)
    speed = packer.plan.config.cluster.transfer_speed * 1e6
    return moved / speed / sum(load.cpu for load in group)


@pytest.fixture(scope="module")
def sco_x1():
    changes = {"bands": {"only": [25, 60, 120, 199]}, "semicoherent": {"job_minutes": 0.5}}
    return packer_of(ROOT / "config/scox1.yaml", changes, {"data": {"download": {"keep": False}}})


def test_a_year_of_a_band_has_the_size_that_was_measured(sco_x1):
    # 0.55 GB were measured for a detector and a year at 230 Hz, where the wings are wider.
    assert band_bytes(sco_x1.plan, "0199") == pytest.approx(2 * 0.55e9, rel=0.2)


def test_only_scans_travel_and_only_where_they_repay_their_band(sco_x1):
    away = {(r, w["band"]) for r, w in planned_jobs(sco_x1.plan) if sco_x1.travels(r, w)}
    assert away == {("semicoherent", band) for band in ("0060", "0120", "0199")}


def test_every_scan_of_a_trial_travels():
    packer = packer_of(small_search(semicoherent={}, upper_limits={}))
    away = {
        rule for rule, wildcards in planned_jobs(packer.plan) if packer.travels(rule, wildcards)
    }
    assert away == {"semicoherent", "semicoherent_limit"}


def test_short_parts_of_a_band_share_its_transfer(sco_x1):
    loads = [sco_x1.load(*job) for job in planned_jobs(sco_x1.plan) if sco_x1.travels(*job)]
    groups = sco_x1.pack(loads)
    assert max(share(sco_x1, [load]) for load in loads) > 0.3
    assert all(0.04 < share(sco_x1, group) < 0.1 for group in groups)
    assert all(len({load.band for load in group}) == 1 for group in groups)


@pytest.mark.parametrize("seed", range(20))
def test_any_work_is_packed_once_and_with_under_a_tenth_in_transfer(seed):
    random = np.random.default_rng(seed)
    speed = float(10 ** random.uniform(0, 3))
    bands = {"start": 100, "end": 130, "width": 1}
    packer = packer_of(
        small_search(
            int(random.choice([4, 40, 360])), bands=bands, cluster={"transfer_speed": speed}
        )
    )
    loads = []
    for band in packer.plan.bands:
        size = band_bytes(packer.plan, band)
        work = 10.1 * (size + min(size, IMAGE)) / (speed * 1e6) * 10 ** random.uniform(0, 1.5)
        parts = random.dirichlet(np.ones(random.integers(1, 40)))
        loads += [Load(band, work * part, 100, (band, n)) for n, part in enumerate(parts)]
    random.shuffle(loads)
    early, groups = packer.pack(loads, finish=False), packer.pack(loads)
    assert Counter(load.job for group in groups for load in group) == Counter(x.job for x in loads)
    assert all(share(packer, group) < 0.1 for group in early)
    assert len(groups) == max(len(early), 1)


def test_the_budget_adds_up_the_bytes_of_each_cluster_job(sco_x1):
    budget = make_grid_budget(sco_x1, None, 50)
    moved = budget.transfer
    loads = [sco_x1.load(*job) for job in planned_jobs(sco_x1.plan) if sco_x1.travels(*job)]
    copies = Counter(group[0].band for group in sco_x1.pack(loads))
    bands = sum(count * band_bytes(sco_x1.plan, band) for band, count in copies.items())
    assert moved.sent_bytes == pytest.approx(bands + IMAGE * copies.total())
    assert moved.jobs == len(loads) > 3 * moved.cluster_jobs and moved.share < 0.1
    assert moved.worker_seconds + moved.home_seconds == pytest.approx(budget.total.cpu)
    assert "Bytes moved: " in str(budget)
    kept = make_grid_budget(sco_x1, None, 50, kept=["semicoherent"])
    assert "no bytes are moved" in str(kept)


def test_the_command_gives_the_bytes_as_json(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "search.json").write_text(json.dumps(small_search(semicoherent={})))
    (tmp_path / "fivevec.sif").write_bytes(bytes(1234))
    command = ["budget", "--configfile", "search.json", "--grid", "--json"]
    assert main([*command, "--jobs", "5"]) == 0
    assert json.loads(capsys.readouterr().out)["grid"]["image_bytes"] == 1234
    assert main(command) == 1
    assert "--grid needs --jobs" in capsys.readouterr().err
