"""The README's installation without a clone, in a new environment. `make test-package` runs it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import fivevec
from tests.support.manual import blocks, run_script
from tests.support.report import Report, assert_numbers_equal_the_tables
from tests.support.workflow import BIN, ROOT

pytestmark = pytest.mark.package

WHERE = """
python -c 'import fivevec; print("imported from", fivevec.__file__)'
pip check
"""


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_lays_out_the_workflow_and_runs_the_demo(origin, tmp_path):
    (script,) = (text for _, text in blocks("README.md") if "pip install" in text)
    if origin == "wheel":
        # By way of the source archive, which must therefore hold everything too.
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (wheel,) = tmp_path.glob("*.whl")
        assert '"git+$REPOSITORY"' in script
        script = script.replace('"git+$REPOSITORY"', wheel.name)
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a clone")

    path = [entry for entry in os.environ["PATH"].split(os.pathsep) if Path(entry) != BIN]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.base_prefix, "bin")), *path])
    output = run_script(script + WHERE, tmp_path, environment | {"REPOSITORY": ROOT.as_uri()})

    assert f"imported from {tmp_path / 'venv'}" in output
    for profile in ROOT.glob("profiles/*/config.yaml"):
        assert (tmp_path / "search" / profile.relative_to(ROOT)).exists()
    assert (tmp_path / "search/htcondor/config.yaml").exists()
    assert "The report is results/demo/report.html" in output
    results = tmp_path / "search/results/demo"
    assert_numbers_equal_the_tables(Report(results))
    signals = fivevec.load_results(results)["signals"].query("verdict == 'signal'")
    assert sorted(signals["frequency"]) == pytest.approx([229.2, 229.5, 229.5], abs=1e-6)
