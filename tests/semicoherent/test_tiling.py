"""The discs cover the box, and a search is planned or refused without laying them out."""

import numpy as np
import pytest

from fivevec.budget import make_budget
from fivevec.config.loader import load_config, parse_config
from fivevec.errors import InputError, InputWarning
from fivevec.physics.wander import STEP_TIME, excursion, walk, walk_cycles
from fivevec.plan import Plan
from fivevec.stages.checks import check_plan
from fivevec.stages.semicoherent.layout import parts_of
from tests.support.semicoherent import CENTRE, PRIOR, design_for, semicoherent_search
from tests.support.workflow import NOMINAL, ROOT


def losses(design, count):
    """Return the share of power that random orbits lose to their nearest template."""
    generator, geometry, segments = np.random.default_rng(1), design.geometry, design.segments()
    starts = np.linspace(0, geometry.duration - segments.length, 20)[:, np.newaxis]
    tau, found = starts + segments.length * np.arange(67) / 67, []
    for _ in range(count):
        orbit, frequency = geometry.box.draw(generator), design.band.high
        disc, (point,) = design.tiling.nearest(orbit, frequency, 1)
        template = design.tiling.template(disc, point, frequency)
        left = orbit.delay(tau, geometry.epoch) - template.delay(tau, geometry.epoch)
        found.append(1 - np.mean(np.abs(np.exp(2j * np.pi * frequency * left).mean(axis=1)) ** 2))
    return np.array(found)


@pytest.mark.parametrize("edge", [50, 200, 600])
def test_the_nearest_template_of_the_prior_is_within_the_mismatch(edge):
    found = losses(design_for(semicoherent_search(edge=edge, width=1, span="O3")), 1000)
    assert np.quantile(found, 0.99) < 0.44
    assert found.mean() > 0.12, "the templates are closer than they need be"


@pytest.mark.parametrize(
    ("centre", "offsets"),
    [
        (CENTRE, {"asini": 0.1}),
        (CENTRE, {"tasc": 300}),
        (CENTRE, {"period": 0.1}),
        (CENTRE | {"asini": 0.05}, {"asini": 0.05, "tasc": 34_000}),
        (CENTRE | {"asini": 0.4}, {"asini": 0.01, "tasc": 34_000}),
        (CENTRE | {"asini": 0.1, "period": 7200}, {"asini": 0.05, "period": 0.01, "tasc": 20}),
        (NOMINAL, {"asini": 0.1, "period": 0.01, "tp": 50}),
    ],
)
def test_other_boxes_are_covered_too(centre, offsets):
    options = {"offsets": offsets, "mismatch": 0.2}
    config = semicoherent_search(100, options=options, templates={"nominal": centre})
    assert losses(design_for(config), 200).max() < 0.2


def test_the_parts_hold_every_disc_once_and_their_templates_are_counted():
    config = semicoherent_search(edge=100, width=1, span="O3", options={"job_minutes": 1})
    plan, design = Plan(parse_config(config)), design_for(config)
    parts = parts_of(plan, "0100")
    assert [n for part in parts for n in range(*map(int, part.split("-")))] == [
        *range(design.discs)
    ]
    assert len(parts) > 2 and max(parts.values()) < 75
    laid_out = sum(len(design.tiling.disc(n).rings.points) for n in range(design.discs))
    assert design.templates == pytest.approx(laid_out, rel=0.05)


@pytest.mark.parametrize(("wander", "orbits"), [(3.3e-7, 4), (1.7e-6, 1), (0, 15), (5e-6, 1 / 3)])
def test_the_default_coherence_follows_the_wander(wander, orbits):
    assert design_for(semicoherent_search(span="O3", options={"wander": wander})).orbits == orbits


def test_a_walk_has_its_step_and_no_mean():
    duration = 20 * STEP_TIME
    walks = np.array([walk(1e-6, seed, duration) for seed in range(400)])
    assert np.diff(walks[:, ::40]).std() == pytest.approx(1e-6, rel=0.03)
    assert walks.std() == pytest.approx(excursion(1e-6, duration), rel=0.07)
    assert walk_cycles(walks[0], duration, np.array([0, duration])) == pytest.approx(0, abs=1e-9)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("span", "end", "hours"), [("O3", 200, 100), ("O4a", 200, 100), ("O3", 1000, 42_000)]
)
def test_the_whole_prior_is_affordable(span, end, hours):
    changes = {"span": span, "bands": {"end": end}, "data": {"store_range": [20, end + 10]}}
    plan = Plan(load_config(ROOT / "config/scox1.yaml", changes))
    check_plan(plan)
    budget = make_budget(plan)
    assert budget.total.cpu < 3600 * hours and budget.total.memory < 4e9
    assert max(parts_of(plan, f"{end - 1:04}").values()) < 3600
    assert "depth" in str(budget) and "torque balance" in str(budget)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"offsets": PRIOR | {"tasc": 30_000, "period": 20}}, r"would take [\d,]+ CPU hours"),
        ({}, {"offsets": {"period": 500}}, "offsets.period: it may be at most 148"),
        ({}, {"offsets": {"argp": 0.01}}, "offsets: argp varies only together with ecc"),
        ({}, {"offsets": {"ecc": 0.01, "argp": 1}}, "offsets: .* covers every argp"),
        ({}, {"offsets": {"ecc": 0.01, "tp": 9}}, "offsets: .* give tasc and not tp"),
        ({}, {"offsets": {"ecc": 0.2}}, "offsets.ecc: .* a range may reach 0.1"),
        ({}, {"fdot": 9e-12}, "fdot: give the least and the most"),
        ({}, {"fdot": [9e-12, 0]}, r"fdot: give the least first, as in \[0, 9e-12\]"),
        ({}, {"fdot": [0, 9e12]}, "fdot: 9e.12 is above the limit"),
        ({}, {"fdot": [1e-9, 1.1e-9]}, "fdot: .* 3.2e-10 Hz/s; put .* into source.spindown"),
        ({}, {"fdot": [0, 9e-12], "coherence": 9e5}, "fdot: .* leave semicoherent.coherence out"),
        ({}, {"fdot": [0, 3e-10], "tracks": 64}, "fdot: this range needs .* tracks"),
        ({}, {"mismatch": 0.7}, "mismatch: in this search it may be at most 0.6"),
        ({}, {"cpu_hours": 0.1}, "cpu_hours: the cheapest search .* takes about"),
        ({}, {"cpu_hours": 1000, "wander": 1e-4}, "wander: .* the limit is"),
        ({}, {"wander": 2e-5}, "wander: .* the limit is 1.1e-05 Hz; .* at most 120 days"),
        ({}, {"wander": 5e-6, "coherence": 68_000}, "coherence: .* set it to 34012 s"),
        ({}, {"centre": "nominl"}, "centre: .*did you mean 'nominal'"),
        ({"bands": {"only": [900], "width": 4}}, {}, "make bands.width smaller"),
        ({"templates": {"nominal": CENTRE, "semicoherent": CENTRE}}, {}, "templates.semicoherent"),
        (
            {"templates": {"nominal": CENTRE | {"period": 2e7}}},
            {},
            "two orbits .* at least 463 days",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused(changes, options, words):
    with pytest.raises(InputError, match=words):
        config = semicoherent_search(edge=900, width=1, span="O3", options=options, **changes)
        check_plan(Plan(parse_config(config)))


def test_a_coherence_in_days_is_warned_of():
    with pytest.warns(InputWarning, match="3 s is taken as 17,006 s"):
        check_plan(Plan(parse_config(semicoherent_search(options={"coherence": 3}))))
