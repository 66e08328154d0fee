"""The public steps, and the docstrings of the public library with their examples."""

import ast
import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import yaml

import fivevec
from fivevec import InputError, steps
from fivevec.report import page
from fivevec.stages.band_data import BandData
from fivevec.stages.listed import STAGES
from fivevec.workflow.job import Job
from tests.support.workflow import NOMINAL, ROOT, small_search

WAVE = {"frequency": 229.5, "h0": 1e-24, "cosi": 0.3, "orbit": "nominal"}
# In so narrow a band the wave would raise the deviation that the paper's S' is divided by.
SEARCH = small_search(
    bands={"only": [229.49], "width": 0.02}, injections=[WAVE], search={"normalisation": "robust"}
)

#: It stands in for config/demo.yaml. Its box has no width, so that no orbit has to be sampled.
DEMO = SEARCH | {
    "bank": {"centre": "nominal", "offsets": {"asini": 0}},
    "upper_limits": {"injections": 20},
}


def public():
    """Return every public function, class, method and property, by its name."""
    found = {name: getattr(fivevec, name) for name in fivevec.__all__}
    found = {name: one for name, one in found.items() if callable(one) and one is not InputError}
    found |= {f"steps.{name}": getattr(steps, name) for name in steps.__all__}
    for kind in (fivevec.BandSearch, fivevec.Examined, Job, BandData):
        members = (name for name in vars(kind) if not name.startswith("_"))
        found |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in members}
    return found | {"Job": Job, "BandData": BandData}


PUBLIC = public()


def section(docstring, title):
    """Return the text of a numpydoc section, or nothing."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


def once(function):
    """Return a function that repeats its result when it is given the same names and numbers."""
    results = {}

    def cached(*arguments):
        key = tuple(one for one in arguments if isinstance(one, str | float))
        if key not in results:
            results[key] = function(*arguments)
        return results[key]

    return cached


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "config").mkdir()
    (folder / "config/demo.yaml").write_text(yaml.safe_dump(DEMO))
    return folder


@pytest.fixture(scope="module")
def shared():
    """Stand-ins that make the examples quick: the calls that many start with are made once."""
    return [
        (fivevec, "search_band", once(fivevec.search_band)),
        (fivevec, "follow_up", once(fivevec.follow_up)),
        (steps, "read_plan", once(steps.read_plan)),
        (steps, "load_band", once(steps.load_band)),
        (steps, "scan_box", once(steps.scan_box)),
        (steps, "follow_up_box", once(steps.follow_up_box)),
        # Drawing a page takes seconds, and tests/manual/test_examples.py checks this one.
        (page, "write_page", lambda *arguments: None),
    ]


@pytest.fixture(scope="module")
def band():
    plan = steps.read_plan(SEARCH)
    return plan, steps.load_band(plan, 229.5)


def select(plan, data):
    """Return each detector's selection at the nominal orbit."""
    orbit, selections = plan.named_orbits["nominal"], []
    for series, timing in data:
        statistic = steps.compute_statistic(plan, steps.resample(plan, series, timing, orbit))
        selections.append(steps.select_candidates(plan, statistic, data))
    return selections


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_parameters_its_result_and_an_example(name):
    member = PUBLIC[name]
    docstring = inspect.getdoc(member)
    assert ">>>" in section(docstring, "Examples")
    assert section(docstring, "Returns") or inspect.isclass(member)
    taken = inspect.signature(member).parameters if callable(member) else ()
    headings = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section(docstring, "Parameters"), re.M)
    described = [one for heading in headings for one in heading.split(", ")]
    assert described == [one for one in taken if one != "self" and not one.startswith("_")]


@pytest.mark.parametrize("name", steps.__all__)
def test_a_step_names_a_module_that_exists_and_is_in_the_manual(name):
    modules = re.findall(r"`(fivevec(?:\.\w+)+)`", getattr(steps, name).__doc__)
    assert modules
    for module in modules:
        path = ROOT / "src" / module.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").exists(), module
    assert f"\n| `{name}` |" in (ROOT / "docs/library.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_of_a_public_name_runs(name, demo_folder, shared, monkeypatch):
    monkeypatch.chdir(demo_folder)
    for module, function, stand_in in shared:
        monkeypatch.setitem(vars(module), function, stand_in)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, "", 0)
    printed = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=printed.append).failed, printed


def test_the_scripts_import_only_the_steps():
    scripts = list(ROOT.glob("scripts/*.py"))
    assert scripts
    for script in scripts:
        nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
        imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
        assert imports == ["from fivevec import steps"], script
        attributes = (node for node in nodes if isinstance(node, ast.Attribute))
        used = {node.attr for node in attributes if ast.unparse(node.value) == "steps"}
        assert used <= set(steps.__all__), script


def test_the_steps_by_hand_give_the_candidates_of_search_band(band):
    plan, data = band
    rows = steps.apply_vetoes(plan, select(plan, data)).rows
    expected = fivevec.search_band(SEARCH, 229.5).candidates
    assert expected["coincident"].any()
    assert rows["detector"].astype(str).tolist() == expected["detector"].tolist()
    for column in ("frequency", "s", "s_prime", "internal", "coincident", "known_line"):
        np.testing.assert_array_equal(rows[column], expected[column])


def test_a_listed_line_leaves_the_band_as_it_was_for_the_next_orbit(tmp_path):
    (tmp_path / "lines.txt").write_text("229.5 0 0 1 1 0.005 0.005\n")
    data = {"format": "simulated", "lines": {"L1": str(tmp_path / "lines.txt")}}
    orbits = {"first": NOMINAL | {"asini": 1.7}, "nominal": NOMINAL}
    config = SEARCH | {"detectors": ["L1"], "data": data, "templates": orbits}
    both = fivevec.search_band(config, 229.5)
    # Two orbits share the default false-alarm probability of 0.01.
    second = SEARCH["search"] | {"templates": ["nominal"], "false_alarm": 0.005}
    alone = fivevec.search_band(config | {"search": second}, 229.5)

    before = both.statistic("L1")
    assert both.candidates["known_line"].any()
    pd.testing.assert_frame_equal(both.statistic("L1"), before, check_exact=True)
    row = both.bands.query("template == 'nominal'").reset_index(drop=True)
    pd.testing.assert_frame_equal(row, alone.bands, check_exact=True)


@pytest.mark.parametrize("search", ["bank", "semicoherent"])
def test_a_box_has_no_limit_without_the_section_upper_limits(band, search):
    plan = steps.read_plan(SEARCH | {search: DEMO["bank"]})
    with pytest.raises(InputError, match="upper_limits: the configuration has no such section"):
        steps.measure_box_limit(plan, search, band[1], findings=None)


@pytest.mark.parametrize("search", ["bank", "semicoherent"])
def test_a_box_needs_each_of_its_parts_once_in_any_order(search):
    box = {"centre": "nominal", "offsets": {"asini": 0.1}}
    plan = steps.read_plan(SEARCH | {"injections": [], search: box | {"job_minutes": 1e-4}})
    data = steps.load_band(plan, 229.5)
    parts = STAGES["scan" if search == "bank" else search].parts(plan, data.band.label)
    scans = [steps.scan_box(plan, search, data, part) for part in parts]
    assert len(scans) > 1
    ordered, backwards = (steps.follow_up_box(plan, search, data, s) for s in (scans, scans[::-1]))
    assert backwards.threshold == ordered.threshold > 0
    for wrong in (scans[1:], scans[:-1], [*scans, scans[0]]):
        with pytest.raises(
            InputError, match=r"band 0229\S* hold [\d,]+ templates, and its box has"
        ):
            steps.follow_up_box(plan, search, data, wrong)


def test_a_mistake_in_calling_a_step_is_named(band):
    plan, data = band
    selections = select(plan, data)
    candidates = steps.apply_vetoes(plan, selections)
    demo, no_limits = steps.read_plan(DEMO), steps.read_plan(SEARCH | {"bank": DEMO["bank"]})
    mistakes = [
        (steps.measure_limit, (plan, data, "L1", selections), "upper_limits: .* no such section"),
        (steps.inject_into_part, (no_limits, data), "upper_limits: .* no such section"),
        (steps.inject_into_part, (plan, data), "no section `bank`"),
        (steps.measure_limit, (demo, data, "L1", selections[:1]), "selections: L1 has none"),
        (steps.follow_up_candidates, (plan, data, [], selections), "candidates: .* has 0"),
        (steps.follow_up_candidates, (plan, data, [candidates] * 2, selections), "has 2"),
        (steps.follow_up_box, (demo, "bank", data, []), "scans: give"),
        (steps.scan_box, (demo, "bnak", data), "'bnak' is not one of bank, semicoherent"),
        (steps.measure_exposure, ([],), "series: give"),
    ]
    for step, arguments, message in mistakes:
        with pytest.raises(InputError, match=message):
            step(*arguments)
