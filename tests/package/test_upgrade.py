"""Searches made by earlier releases, through an upgrade of the package and then of its folder.

Each version is installed without its dependencies, in front of the present environment.
"""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

from fivevec.search.normalisation import FEW_BINS
from fivevec.tables import read_table
from tests.data.writers import T0, write_gwosc
from tests.support.manual import run_script
from tests.support.workflow import ENVIRONMENT, NOMINAL, ROOT, small_search

pytestmark = pytest.mark.package

RELEASES = {"0.1.0": "fdcac14", "0.2.0": "1a7d6e4"}

#: The kinds of file that 0.3.0 makes again: the follow-ups, and the injections behind the limits.
REVISED = {"followup", "injection", "limit"}


class Installation:
    def __init__(self, top):
        self.site, self.folder = top / "site", top / "search"
        self.folder.mkdir()

    def install(self, source):
        options = ["--quiet", "--no-deps", "--upgrade", "--target", self.site]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
        assert str(self.site) in self.run("python -c 'import fivevec; print(fivevec.__file__)'")

    def run(self, script):
        return run_script(script, self.folder, ENVIRONMENT | {"PYTHONPATH": str(self.site)})

    def search(self, *bands, **sections):
        config = small_search(
            span={"start": T0, "end": T0 + 2.1 * 86400},
            bands={"only": list(bands), "width": 0.1},
            data={"format": "gwosc", "files": {name: f"{name}/*.hdf5" for name in ("H1", "L1")}},
            injections=[{"frequency": 20.05, "h0": 2e-24, "cosi": 1, "orbit": NOMINAL}],
            bank={"offsets": {"asini": 0.01}},
            upper_limits={"injections": 100, "bands": [21]},
        )
        (self.folder / "config/mine.yaml").write_text(yaml.safe_dump(config | sections))
        output = self.run("snakemake --cores 2 --configfile config/mine.yaml --quiet rules host")
        assert "The report is results/report.html" in output
        return output

    def stored(self):
        return {path: path.stat().st_mtime_ns for path in self.folder.glob("results/**/*.h5")}

    def tables(self):
        return {path.stem: read_table(path) for path in self.folder.glob("results/summary/*.csv")}


def write_strain(folder):
    """Write six hours of noise for each detector, spread over two days."""
    random = np.random.default_rng(1)
    for detector in ("H1", "L1"):
        for start in T0 + 8 * 4096 * np.arange(6):
            noise = random.normal(0, 1e-22, 64 * 4096)
            write_gwosc(folder / detector, int(start), 64, noise, detector)


def kind(path):
    return path.stem.partition("-")[0]


def released(version, top):
    """Return an installation of a release, with its folder and some strain."""
    commit = RELEASES[version]
    known = ["git", "-C", ROOT, "cat-file", "-e", f"{commit}^{{commit}}"]
    if not shutil.which("git") or subprocess.run(known, capture_output=True).returncode:
        pytest.skip(f"there is no git history with commit {commit}")
    archive = top / "released.tar"
    subprocess.run(
        ["git", "-C", ROOT, "archive", "--prefix=old/", "-o", archive, commit], check=True
    )
    installation = Installation(top)
    installation.install(archive)
    assert version in installation.run("fivevec --version; fivevec init .")
    write_strain(installation.folder)
    return installation


def assert_kept_and_extended(installation, tables, bands, added, redone=()):
    before = installation.stored()
    installation.search(*bands)
    stored = installation.stored()
    assert stored.keys() == before.keys()
    changed = {path for path in before if stored[path] != before[path]}
    assert changed == {path for path in before if kind(path) in redone}
    now = installation.tables()
    for name, table in tables.items():
        pd.testing.assert_frame_equal(now[name][table.columns], table, rtol=1e-12, atol=0, obj=name)

    installation.search(*bands, added)
    assert installation.stored().items() > stored.items()
    now = installation.tables()
    for name in ("bands", "bank_bands"):
        assert set(now[name].query("status == 'ok'")["band"]) == {*bands, added}
    assert (now["upper_limits"].query(f"band == {added}")["h0"] > 0).tolist() == [True] * 3


def test_a_rerun_redoes_what_0_2_0_can_have_wrong_and_keeps_the_rest(tmp_path):
    installation = released("0.2.0", tmp_path)
    waves = [
        {"frequency": frequency, "h0": h0, "cosi": 1, "orbit": NOMINAL}
        for frequency, h0 in ((20.05, 2e-24), (23.05, 1e-23))
    ]
    sections = {"semicoherent": {"offsets": {"asini": 0.01}, "peaks": 300}, "injections": waves}
    installation.search(20, 21, 23, **sections)
    before, old = installation.stored(), installation.tables()
    assert {kind(path) for path in before} >= {"manifest", "extract", "threshold", "scan", *REVISED}
    results = installation.folder / "results"
    summaries = {
        p: p.stat().st_mtime_ns for p in (*results.glob("summary/*.*"), *results.glob("*.html"))
    }

    installation.install(ROOT)
    installation.search(20, 21, 23, **sections)
    after, new = installation.stored(), installation.tables()
    redone = {path for path in before if after.get(path) != before[path]}
    # The band at 23 Hz holds the injection that is loud enough to have had copies.
    assert redone == {path for path in before if kind(path) in REVISED or "0023" in path.parts}
    assert [path for path, time in summaries.items() if path.stat().st_mtime_ns == time] == []
    assert new["sensitivity"].query("headline")["search"].tolist() == ["semicoherent"]
    assert "wave" in new["signals"]
    for name, table in old.items():
        assert list(new[name])[: table.shape[1]] == list(table), name

    assert "Nothing to be done" in installation.search(20, 21, 23, **sections)
    assert installation.stored() == after


def test_the_store_and_the_scans_of_0_1_0_are_kept_and_an_added_band_is_searched(tmp_path):
    installation = released("0.1.0", tmp_path)
    installation.search(20, 21)
    kinds = {kind(path) for path in installation.stored()}
    assert kinds >= {"manifest", "extract", "threshold", "injection", "scan", "limit"}
    assert "bank" in set(installation.tables()["signals"]["search"])

    tables = installation.tables()
    tables = {name: tables[name] for name in ("counts", "bands", "candidates", "skipped", "search")}
    # The one change to an old column: docs/upgrading.md says why these results may be wrong.
    assert tables["bands"]["note"].isna().all()
    tables["bands"]["note"] = f"{FEW_BINS}; read by fivevec 0.1.0"
    installation.install(ROOT)
    assert_kept_and_extended(installation, tables, [20, 21], 22, REVISED)
    assert "p_value" in installation.tables()["signals"]

    profile = installation.folder / "profiles/slurm/config.yaml"
    profile.write_text("mine: true\n")
    installation.run("fivevec init --update .")
    assert (installation.folder / "Snakefile").read_text() == (ROOT / "Snakefile").read_text()
    assert profile.read_text() == "mine: true\n"
    assert_kept_and_extended(installation, installation.tables(), [20, 21, 22], 23)
