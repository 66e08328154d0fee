"""The README's installation without a clone, in a new environment. `make test-package` runs it."""

import os
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement

import fivevec
from tests.data.gwosc_server import Server
from tests.data.writers import T0, write_gwosc
from tests.support.manual import blocks, run_script
from tests.support.report import Report, assert_numbers_equal_the_tables
from tests.support.workflow import BIN, ROOT, small_search

pytestmark = pytest.mark.package

WHERE = """
python -c 'import fivevec; print("imported from", fivevec.__file__)'
pip check
pip freeze > ../installed.txt
"""

DOWNLOAD = """
source ../venv/bin/activate
snakemake --cores 2 --configfile download.yaml --quiet rules host
"""


def assert_serves_as_a_module(folder, environment):
    """Run the manual's Snakefile, which has a rule of its own on signals.csv."""
    (snakefile,) = (text for language, text in blocks("docs/module.md") if language == "snakemake")
    assert len(snakefile.split("\n")) - snakefile.count("\n\n") - 1 <= 10
    folder.mkdir()
    (folder / "Snakefile").write_text(snakefile)
    wave = {"frequency": 229.05, "h0": 2e-24, "orbit": "nominal"}
    (folder / "search.yaml").write_text(yaml.safe_dump(small_search(injections=[wave])))
    script = "source ../venv/bin/activate\nsnakemake --cores 2 --configfile search.yaml"
    run_script(script, folder, environment)
    (row,) = (folder / "passed.csv").read_text().splitlines()
    assert row.startswith("nominal,229.0")


def lowest_versions():
    """Return each dependency, pinned to the lowest version that pyproject.toml allows."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [entry.partition(",<")[0].replace(">=", "==") for entry in project["dependencies"]]
    assert [pin for pin in pins if "==" not in pin] == []
    return pins


def assert_downloads(folder, environment):
    """Search strain from a server on loopback, through a short listing and a cut transfer."""
    noise = np.random.default_rng(1).normal(0, 1e-22, (2, 64 * 4096))
    files = [
        write_gwosc(folder / "archive", T0 + n * 8192, 64, noise[n], gzip=True) for n in (0, 1)
    ]
    with Server(files) as server:
        server.faults = {"runs": [503], "strain-files": ["short"], files[1].name: ["cut"]}
        config = small_search(
            results="results/download",
            detectors=["H1"],
            span={"start": T0, "end": T0 + 2.1 * 86400},
            bands={"only": [20], "width": 0.5},
            data={"download": {"host": server.host, "wait": 0, "parallel": 1}},
        )
        (folder / "download.yaml").write_text(yaml.safe_dump(config))
        run_script(DOWNLOAD, folder, environment)
    assert not any(server.faults.values())
    (band,) = fivevec.load_results(folder / "results/download")["bands"].itertuples()
    assert band.live_time == 2 * (4096 - 2)
    # White noise with σ at the rate r has a one-sided ASD of σ·√(2/r).
    assert band.asd == pytest.approx(1e-22 * np.sqrt(2 / 64), rel=0.05, abs=0)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_lays_out_the_workflow_and_runs_the_demo(origin, tmp_path):
    (script,) = (text for _, text in blocks("README.md") if "pip install" in text)
    pins = []
    if origin == "wheel":
        # By way of the source archive, which must therefore hold everything too.
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (wheel,) = tmp_path.glob("*.whl")
        assert '"git+$REPOSITORY"' in script
        if sys.version_info < (3, 13):
            pins = lowest_versions()
        else:
            warnings.warn("the lowest versions have no wheels for this Python", stacklevel=1)
        script = script.replace('"git+$REPOSITORY"', " ".join([wheel.name, *pins]))
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a clone")

    path = [entry for entry in os.environ["PATH"].split(os.pathsep) if Path(entry) != BIN]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.base_prefix, "bin")), *path])
    output = run_script(script + WHERE, tmp_path, environment | {"REPOSITORY": ROOT.as_uri()})

    assert f"imported from {tmp_path / 'venv'}" in output
    frozen = (tmp_path / "installed.txt").read_text().lower().replace("_", "-").splitlines()
    installed = dict(line.split("==") for line in frozen if "==" in line)
    for pin in map(Requirement, pins):
        assert installed[pin.name] in pin.specifier
    for profile in ROOT.glob("profiles/*/config.yaml"):
        assert (tmp_path / "search" / profile.relative_to(ROOT)).exists()
    assert (tmp_path / "search/htcondor/config.yaml").exists()
    assert "The report is results/demo/report.html" in output
    results = tmp_path / "search/results/demo"
    assert_numbers_equal_the_tables(Report(results))
    signals = fivevec.load_results(results)["signals"].query("verdict == 'signal'")
    assert sorted(signals["frequency"]) == pytest.approx(
        [229.2] * 2 + [229.5] * 3 + [229.8], abs=1e-6
    )
    assert_downloads(tmp_path / "search", environment)
    assert_serves_as_a_module(tmp_path / "mine", environment)
