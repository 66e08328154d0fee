"""Torque balance is shown only for a star whose accretion is known."""

import math

import pytest

from fivevec.budget import make_budget
from fivevec.config.loader import parse_config
from fivevec.errors import InputError
from fivevec.limits.derived import known_torque_balance, torque_balance_from_flux
from fivevec.plan import Plan
from fivevec.stages.listed import STAGES
from tests.support.workflow import SCO_X1, small_search

CYG_X2 = {"name": "Cyg X-2", "ra": "21h44m41.15s", "dec": "+38d19m17.1s"}


def planned(source, **limits):
    return Plan(parse_config(small_search(source=source, upper_limits=limits, semicoherent={})))


def test_the_flux_of_sco_x1_balances_a_wave_of_3_44e_26_at_600_hz():
    assert torque_balance_from_flux(3.9e-7, 600) / 1e-26 == pytest.approx(3.44, abs=0.005)
    assert torque_balance_from_flux(3.9e-9, 150) / 1e-26 == pytest.approx(0.688, abs=0.001)


@pytest.mark.parametrize(
    ("source", "limits", "expected"),
    [
        (SCO_X1, {}, 3.5e-26),
        ({"name": "V818 Sco", "ra": "244.98 deg", "dec": "-15.64 deg"}, {}, 3.5e-26),
        (CYG_X2, {}, None),
        (CYG_X2 | {"name": "Sco X-1"}, {}, None),
        (SCO_X1 | {"dec": "-15d40m25s"}, {}, None),
        (CYG_X2, {"torque_balance": 6e-27}, 6e-27),
        (CYG_X2 | {"flux": 1.1e-8}, {}, 3.44e-26 * math.sqrt(1.1e-8 / 3.9e-7)),
        (SCO_X1 | {"flux": 3.9e-7 / 4}, {}, 1.72e-26),
        (SCO_X1 | {"flux": 3.9e-7}, {"torque_balance": 5e-26}, 5e-26),
    ],
)
def test_it_is_given_or_follows_from_the_flux_or_from_the_position(source, limits, expected):
    plan = planned(source, **limits)
    found = known_torque_balance(plan.config, plan.source)
    assert found == (expected and pytest.approx(expected, rel=2e-3, abs=0))


@pytest.mark.parametrize(("source", "shown"), [(SCO_X1, True), (CYG_X2, False)])
def test_the_budget_shows_it_only_where_it_is_known(source, shown):
    assert ("torque balance" in str(make_budget(planned(source)))) == shown


def test_another_flux_redoes_only_the_table_of_limits_and_the_report():
    plans = [planned(CYG_X2 | {"flux": flux}) for flux in (1e-8, 2e-8)]
    changed = {
        name
        for name, stage in STAGES.items()
        for job in stage.jobs(plans[0])
        if stage.settings(plans[0], **job) != stage.settings(plans[1], **job)
    }
    assert changed == {"upper_limits", "report"}


@pytest.mark.parametrize("flux", [0, -1e-9, 2e38, "bright"])
def test_what_cannot_be_a_flux_is_refused_by_its_key(flux):
    with pytest.raises(InputError, match=r"^source\.flux: "):
        planned(SCO_X1 | {"flux": flux})
