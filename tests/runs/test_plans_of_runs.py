"""What is planned, budgeted and said for a list of runs. Nothing is downloaded."""

import pytest

from fivevec.budget.live_days import live_days
from fivevec.config.loader import parse_config
from fivevec.config.runs import RUNS
from fivevec.errors import InputError, InputWarning
from fivevec.plan import Plan
from fivevec.plan.checks import check_input
from fivevec.report.times import dates, days_and_dates
from fivevec.stages.cost import BASE
from fivevec.stages.extract import EXTRACT
from fivevec.stages.review.hardware_jobs import hardware_jobs, own_plan
from tests.support.runs import two_runs


def planned(span, **sections):
    return Plan(parse_config(two_runs(span=span, data={"format": "gwosc"}, **sections)))


def test_the_cost_and_the_live_time_are_the_sum_of_the_runs():
    plans = [planned(span, edge=199, width=1) for span in ("O3, O4a", "O3", "O4a")]
    both, *each = (live_days(plan)["L1"] for plan in plans)
    assert both == pytest.approx(sum(each))
    both, *each = (EXTRACT.cost(plan, "0199", "H1") for plan in plans)
    assert both.disk == pytest.approx(sum(one.disk for one in each), rel=1e-3)
    assert both.cpu == pytest.approx(sum(one.cpu for one in each), rel=0.02)
    assert both.memory - BASE == pytest.approx(sum(one.memory - BASE for one in each), rel=0.05)


def test_a_detector_must_have_a_listed_run_and_is_told_of_those_it_lacks():
    with pytest.raises(InputError, match="no run of V1 from 2015-09-12 to 2016-01-19 or from 2023"):
        check_input(planned("O1, O4a", detectors="H1, V1"))
    with pytest.warns(InputWarning, match="V1 has no data in the run from 2023-05-24"):
        check_input(planned("O3, O4a", detectors="H1, V1"))


@pytest.mark.parametrize(
    ("span", "runs"),
    [("O2, O4a", {"O2": "O2", "O4": "O4a"}), ("O3a, O3b", {"O3.1": "O3a", "O3.2": "O3b"})],
)
def test_each_listed_run_has_its_own_hardware_injections(span, runs):
    plan = planned(span, review={})
    jobs = hardware_jobs(plan)
    assert {job.injection.run for job in jobs.values()} == set(runs)
    for name, run in runs.items():
        assert own_plan(plan, jobs[f"{name}-8"]).config.span.periods == (RUNS[run][:2],)


def test_the_words_name_each_run_and_count_only_their_days():
    assert days_and_dates(planned("O3, O4a").config.span) == (
        "over 598.1 days in 2 runs, from 2019-04-01 15:00:00 to 2020-03-27 17:00:00 UTC (O3) and "
        "from 2023-05-24 15:00:00 to 2024-01-16 16:00:00 UTC (O4a)"
    )
    assert dates(planned("O3").config.span, in_full=True).endswith(
        "UTC (GPS 1238166018 to 1269363618, 361.1 days)"
    )
