"""The budget, the requests and the calibration, beside the paper and a real run."""

from collections import Counter

import pytest
import yaml

from fivevec.budget import compare_costs, make_budget, paper_cost
from fivevec.config.loader import DEFAULT_CONFIG, load_config, parse_config
from fivevec.plan import Plan
from fivevec.stages.listed import planned_jobs
from fivevec.workflow.engine.requests import memory_mb
from tests.cluster.searches import Copy, budget_jobs, search
from tests.support.workflow import ROOT


@pytest.fixture(scope="module")
def paper():
    return Plan(load_config(ROOT / DEFAULT_CONFIG))


def plan_of(copy, **sections):
    return Plan(parse_config(search(results=str(copy.results), **sections)))


def test_the_papers_search_costs_under_50_cpu_hours_from_strain_to_limits(paper):
    budget = make_budget(paper, slots=200, cluster=True)
    jobs = {row.stage: row.jobs for row in budget.rows}
    assert (jobs["resample"], jobs["injection"]) == (990 * 2 * 3, 7 * 2)
    assert 0 < jobs["download"] <= 50
    assert budget.total.cpu < 50 * 3600


def test_the_papers_model_gives_the_42_300_hours_of_its_table(paper):
    hours = sum(cost.cpu for cost in paper_cost(paper).values()) / 3600
    assert hours == pytest.approx(42_300, rel=0.01)


@pytest.mark.long
def test_the_model_lists_the_jobs_that_snakemake_plans(tmp_path):
    """This is a dry run with no data; it downloads nothing."""
    config = search(data={"format": "gwosc"}, bank={"offsets": {"asini": 0.001}})
    planned = budget_jobs(Copy.make(tmp_path, config).run("snakemake", "-n"))
    assert planned == Counter(rule for rule, _ in planned_jobs(Plan(parse_config(config))))
    assert not (tmp_path / "results").exists()


def test_requests_grow_with_the_span_and_the_wings(paper):
    short = Plan(parse_config(search(bands={"only": [229]})))
    job = {"detector": "H1", "template": "nominal"}
    days, year, high = (
        memory_mb(plan, "resample", {"band": band} | job)
        for plan, band in ((short, "0229"), (paper, "0229"), (paper, "0999"))
    )
    assert days < year < high


def test_the_model_predicts_the_disk_and_bounds_the_memory_of_a_real_run(finished):
    stages = compare_costs(plan_of(finished))
    assert sum(stage.jobs for stage in stages) == len(list(finished.results.rglob("*.log")))
    assert sum(stage.predicted.disk for stage in stages) == pytest.approx(
        sum(stage.real.disk for stage in stages), rel=0.3
    )
    assert not any(stage.over_request for stage in stages)


@pytest.mark.long
def test_the_disk_counts_the_posteriors_and_figures_that_are_no_outputs_of_a_rule(copy):
    copy.run("snakemake", "--cores", "1")
    stages = {stage.stage: stage for stage in compare_costs(plan_of(copy))}
    for name, files in (("signals", "summary/posteriors/*"), ("report", "figures/*")):
        beside = sum(path.stat().st_size for path in copy.results.glob(files))
        assert stages[name].real.disk > beside > 100_000
        assert stages[name].predicted.disk == pytest.approx(stages[name].real.disk, rel=0.3)


def test_a_calibrated_model_gives_the_real_costs_and_never_less_memory(finished):
    printed = yaml.safe_load(finished.run("fivevec", "budget", "--calibrate"))
    before, after = compare_costs(plan_of(finished)), compare_costs(plan_of(finished, **printed))
    for old, new in zip(before, after, strict=True):
        assert new.predicted.cpu == pytest.approx(new.real.cpu, rel=0.01)
        assert new.predicted.disk == pytest.approx(new.real.disk, rel=0.01)
        most = max(old.predicted.memory, new.real.memory)
        assert new.predicted.memory == pytest.approx(most, rel=0.01)


@pytest.mark.long
def test_a_request_for_an_unknown_rule_is_refused(run_workflow):
    run = run_workflow(search(cluster={"memory": {"resampel": 4000}}), "-n", check=False)
    assert run.returncode != 0
    assert "cluster.memory: no rule is called 'resampel'; did you mean 'resample'?" in run.output
