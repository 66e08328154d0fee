"""Imports run the way that docs/architecture.md says, and a search stays in its own home."""

import ast
import graphlib
import importlib.util
import re

import pytest

from tests.support.workflow import ROOT

SOURCE = ROOT / "src/fivevec"


def import_graph(package):
    """Return what each module of a package's folder imports of it, anywhere in its file."""
    files = {}
    for path in package.rglob("*.py"):
        steps = path.relative_to(package.parent).with_suffix("").parts
        files[".".join(steps).removesuffix(".__init__")] = path, ".".join(steps[:-1])
    graph = {module: set() for module in files}
    for module, (path, parent) in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
                named = (f"{base}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else base for name in named}
    return {module: imported & files.keys() for module, imported in graph.items()}


@pytest.fixture(scope="module")
def imports():
    return import_graph(SOURCE)


def test_each_package_imports_only_those_above_it_in_the_table(imports):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `(\w+)/` \|", page.partition("## The library")[2], re.M)
    assert set(order) == {path.parent.name for path in SOURCE.glob("*/__init__.py")}
    places = {module: module.split(".")[1:2] for module in imports}
    rank = {m: order.index(place[0]) for m, place in places.items() if set(place) & set(order)}
    backwards = [
        (module, imported)
        for module in rank
        for imported in imports[module]
        if rank.get(imported, 0) > rank[module]
    ]
    assert backwards == []


def test_no_module_imports_itself_by_way_of_others(imports):
    graphlib.TopologicalSorter(imports).prepare()


def test_a_cycle_through_a_function_and_a_package_would_be_found(tmp_path):
    files = {
        "__init__.py": "",
        "a.py": "def f():\n    from top.inner import name",
        "inner/__init__.py": "from .b import name",
        "inner/b.py": "from top import a",
    }
    for name, text in files.items():
        (tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "top" / name).write_text(text)
    with pytest.raises(graphlib.CycleError, match=r"top\.inner\.b"):
        graphlib.TopologicalSorter(import_graph(tmp_path / "top")).prepare()


def test_at_most_five_files_outside_its_home_name_the_bank():
    home = ("src/fivevec/bank/", "src/fivevec/stages/bank/", "rules/bank.smk", "scripts/bank_")
    exempt = (*home, "scripts/scan.py", "src/fivevec/legacy/")
    patterns = ("Snakefile", "rules/*.smk", "scripts/*.py", "src/**/*.py", "src/**/*.html")
    naming = [
        name
        for pattern in patterns
        for path in ROOT.glob(pattern)
        if not (name := path.relative_to(ROOT).as_posix()).startswith(exempt)
        and "bank" in path.read_text(encoding="utf-8").lower()
    ]
    assert "src/fivevec/stages/searches.py" in naming
    assert len(naming) <= 5, naming
