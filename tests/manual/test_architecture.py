"""Imports run the way that docs/architecture.md says."""

import re

from tests.support.workflow import ROOT


def test_each_package_imports_only_those_above_it_in_the_table():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `(\w+)/` \|", page.partition("## The library")[2], re.M)
    source = ROOT / "src/fivevec"
    assert set(order) == {path.parent.name for path in source.glob("*/__init__.py")}
    backwards = [
        (str(path.relative_to(source)), imported)
        for place, package in enumerate(order)
        for path in (source / package).rglob("*.py")
        for imported in re.findall(
            r"(?:from|import) fivevec(?:\.| import )(\w+)", path.read_text("utf-8")
        )
        if imported in order[place + 1 :]
    ]
    assert backwards == []
