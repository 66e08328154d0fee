"""Searches made by earlier releases, through an upgrade of the package and then of its folder."""

import re

import pandas as pd
import pytest
import yaml

from fivevec.search.normalisation import FEW_BINS
from tests.data.writers import T0
from tests.support.catalogues import odd_pair
from tests.support.releases import RELEASES, REVISED, kind, released
from tests.support.workflow import NOMINAL, ROOT, small_search

pytestmark = pytest.mark.package


def assert_kept_and_extended(installation, tables, bands, added, redone=(), new=()):
    before = installation.stored()
    installation.search(*bands)
    stored = installation.stored()
    assert stored.keys() == before.keys() | set(new)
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
    # The updated folder has the rule that takes each band's spectrum.
    spectra = [installation.folder / f"results/bands/00{band}/spectrum.h5" for band in (20, 21, 22)]
    assert_kept_and_extended(installation, installation.tables(), [20, 21, 22], 23, new=spectra)


@pytest.mark.parametrize("version", RELEASES)
def test_an_old_folder_asks_for_an_update_before_a_catalogue_or_a_shared_store(tmp_path, version):
    installation = released(version, tmp_path)
    installation.install(ROOT)
    files = {name: f"{name}/*.hdf5" for name in ("H1", "L1")}
    stored = small_search(bands={"only": 20, "width": 0.1}, data={"files": files, "store": "store"})
    stored["span"] = {"start": T0, "end": T0 + 2.1 * 86400}
    for name, config in (("data.store", stored), ("targets", odd_pair(installation.folder))):
        (installation.folder / f"{name}.yaml").write_text(yaml.safe_dump(config))
        refusal = installation.run(f"! snakemake -n --configfile {name}.yaml")
        assert re.search(f"fivevec: {name}: this folder's .* `fivevec init --update .`", refusal)
    installation.run("fivevec init --update .; snakemake -n --configfile targets.yaml")
