"""What joins the stars: the p-value over the catalogue, and the cluster jobs."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from fivevec.budget import make_budget
from fivevec.stages.catalogue.tables import catalogue_p_value
from fivevec.stages.grouping import SMALL, cluster_job
from fivevec.stages.listed import planned_jobs, predict
from tests.cluster.searches import Copy
from tests.support.catalogues import catalogue_search, made_up_star, planned, write_stars


def test_the_least_p_value_of_twenty_stars_is_uniform_over_the_catalogue():
    least = np.random.default_rng(1).random((5000, 20)).min(axis=1)
    assert stats.kstest(catalogue_p_value(least, 20), "uniform").pvalue > 0.01
    assert catalogue_p_value([0, 1e-200, 1], 20).tolist() == pytest.approx([0, 2e-199, 1], abs=0)


def small_and_large(tmp_path, **sections):
    """A year's search of a star with a small box of orbits, and of one with a wide one."""
    wide = {"asini": 2.35, "asini_offset": 0.9, "period": 68023.92, "period_offset": 0.3}
    rows = [made_up_star("Small one", 60, 1), made_up_star("Large", 350, 2) | wide]
    path = write_stars(tmp_path / "stars.csv", rows)
    return catalogue_search(path, 360, bands={"harmonics": [1, 2], "width": 0.5}, **sections)


def test_a_small_star_is_one_cluster_job_and_a_large_one_is_shared_out(tmp_path):
    plan = planned(small_and_large(tmp_path, upper_limits={"injections": 200}))
    seconds, names = Counter(), {"Small one": set(), "Large": set()}
    for n, (rule, wildcards) in enumerate(planned_jobs(plan, shared=False)):
        name = cluster_job(plan, rule, wildcards) or n
        seconds[name] += predict(plan, rule, wildcards).cpu
        names[wildcards["target"]].add(name)
    assert len(names["Small one"]) == 1 and not names["Small one"] & names["Large"]
    assert sum(seconds.values()) > 3 * SMALL and max(seconds.values()) <= SMALL
    assert make_budget(plan, slots=200, cluster=True).cluster_jobs == len(seconds) + 1


@pytest.mark.long
@pytest.mark.parametrize("review", [None, {"injections": 2, "off_source": 1, "hardware": False}])
def test_snakemake_makes_the_cluster_jobs_that_the_budget_counts(tmp_path, review):
    config = small_and_large(tmp_path, upper_limits={"injections": 200}, review=review)
    config["search"]["keep_extracted"] = False
    copy = Copy.make(tmp_path / "search", {key: v for key, v in config.items() if v is not None})
    output = copy.run("snakemake", "-n", "--profile", "slurm")
    expected = make_budget(planned(config), slots=200, cluster=True).cluster_jobs
    assert f"for 200 of {expected} cluster jobs" in output
