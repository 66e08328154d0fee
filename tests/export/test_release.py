"""The release of a search with limits, a wave, a line and a review, held against its results."""

import hashlib
import re
import shutil
import subprocess
from contextlib import chdir

import astropy.units as u
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.table import Table

from fivevec import steps
from fivevec.export.columns import TITLES, meanings
from fivevec.export.finished import check_finished
from fivevec.export.methods import methods
from fivevec.export.release import PRINTED
from fivevec.report.sections.run import PAPER
from fivevec.stages.listed import STAGES
from fivevec.stages.results.stages import gather
from fivevec.stages.searches import BANK, SEMICOHERENT
from fivevec.tables import read_table
from tests.export.support import export, finish, plan_of
from tests.support.manual import blocks
from tests.support.report import Report, assert_shows
from tests.support.stages import run_everything
from tests.support.workflow import ROOT, SCO_X1, small_search

NAME = "Sco_X-1 & <b>50%</b> α"
CONFIG = small_search(
    days=3,
    bands={"start": 229, "end": 229.06, "width": 0.02},
    source=SCO_X1 | {"name": NAME, "lever_arm": [10, 35], "inclination": "44 deg"},
    injections=[{"frequency": 229.01, "h0": 6e-25, "cosi": 1, "orbit": "nominal"}],
    bank={"offsets": {"asini": 0.0005}},
    upper_limits={"bands": [229.02], "injections": 40, "distance": 2.8, "calibration": 0.07},
    review={"injections": 2, "off_source": 1, "off_source_bands": 1, "hardware": False},
)

long = pytest.mark.long


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    run_everything(CONFIG, folder)
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        finish(plan_of(CONFIG, folder))
        # Left by a search that is no longer configured.
        (folder / "results/summary/semicoherent_bands.csv").write_text("band\n1\n")
        (folder / "results/summary/mine.csv").write_text("period,id\n0.787,007\n")
        # The figures of one survivor stand for those of all.
        patch.setattr("fivevec.stages.results.report.MAX_SURVIVORS", 1)
        assert export(folder) == 0
    return folder


@pytest.fixture(scope="module")
def release(folder):
    return folder / "release"


@pytest.fixture(scope="module")
def tables(release):
    return {path.stem: Table.read(path) for path in release.glob("*.ecsv") if path.stem != "mine"}


def csv(folder, name):
    return read_table(folder / f"results/summary/{name}.csv")


def assert_same(column, values, rel=0):
    """Assert that an astropy column has the values of a pandas one, and is masked where that is."""
    known = values.notna().to_numpy()
    assert (~np.ma.getmaskarray(column) == known).all(), column.name
    expected = values[known].tolist()
    if column.dtype.kind == "f":
        expected = pytest.approx(expected, rel=rel, abs=0)
    assert column[known].tolist() == expected, column.name


# The tables of a release that no rule of a single star's search writes.
NOT_OF_A_RULE = {"posteriors", "targets", "target_waves", "stars"}


def test_every_table_of_every_rule_has_a_title():
    assert {name for stage in STAGES.values() for name in stage.tables} | NOT_OF_A_RULE == set(
        TITLES
    )


@pytest.mark.parametrize("search", [BANK, SEMICOHERENT], ids=lambda search: search.name)
def test_every_column_of_a_search_of_a_box_is_described(search):
    for name, table in search.tabulate(steps.read_plan(small_search())).tables.items():
        assert len(table.columns) > 5 and set(table) <= set(meanings(name))


def test_the_method_is_cited_as_the_citation_file_has_it():
    (paper,) = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]
    first, second, *_ = (author["family-names"] for author in paper["authors"])
    assert f"{first}, {second} et al., “{paper['title']}”" == PAPER


@long
def test_every_column_has_a_description_and_every_table_the_warnings(tables, release):
    assert set(tables) == {name for name in TITLES if "semicoherent" not in name} - NOT_OF_A_RULE
    for name, table in (tables | {"posterior": Table.read(release / "posteriors/1.ecsv")}).items():
        assert [c.name for c in table.itercols() if not c.description] == [], (
            f"see columns.py: {name}"
        )
        assert table.meta["warnings"][0].startswith("The data are simulated")
    limits = tables["upper_limits"]
    assert (limits["band"].unit, limits["h0_depth"].unit) == (u.Hz, u.Hz**-0.5)
    assert tables["search"]["ra"].quantity.to_value("hourangle") == pytest.approx(16.331963)


@long
def test_every_table_has_the_values_of_its_csv_file(folder, tables, release):
    for name, table in tables.items():
        given = csv(folder, name)
        assert [column for column in table.colnames if column != "band_high"] == list(given)
        for column in given.columns.drop("posterior", errors="ignore"):
            # The CSV file of the injections has nine digits.
            assert_same(table[column], given[column], rel=1e-8 * (name == "injections"))
        if "band" in given:
            assert_same(table["band_high"], given["band"].astype(float) + 0.02, rel=1e-12)
    assert len(tables["injections"]) == 3 * 4 * 40
    samples = Table.read(release / tables["signals"]["posterior"][0])
    assert_same(samples["h0"], csv(folder, "posteriors/1")["h0"])
    assert list(Table.read(release / "mine.ecsv")[0]) == [0.787, "007"]


@long
def test_the_machine_readable_tables_have_the_same_numbers(tables, release):
    names = {path.stem for path in release.glob("mrt/*")}
    assert names == {name for name in PRINTED if len(tables[name])} >= {"upper_limits", "signals"}
    for name in names:
        table = Table.read(release / f"mrt/{name}.mrt", format="ascii.mrt")
        for column, values in tables[name].to_pandas().items():
            if tables[name][column].dtype.kind in "fib" and values.notna().any():
                assert_same(table[column], values.astype(float).replace(np.inf, np.nan))


@long
def test_the_ten_lines_of_the_manual_draw_what_the_report_does(release, tmp_path, monkeypatch):
    shutil.copytree(release, tmp_path / "release")
    monkeypatch.chdir(tmp_path)
    (code,) = (text for language, text in blocks("docs/export.md") if language == "python")
    assert len(code.splitlines()) <= 10 and "fivevec" not in code
    mpl.use("agg")
    exec(code, made := {})
    axes = made["plt"].gca()
    made["plt"].close("all")
    assert (tmp_path / "limits.pdf").read_bytes().startswith(b"%PDF")
    ours = {tuple(point) for group in axes.containers for point in group[0].get_xydata().tolist()}
    top = Table.read("release/figures/sensitivity.ecsv").to_pandas().query("panel == 1")
    points = top[(top["kind"] == "points") & top["label"].isin(["H1", "L1", "Bank, all detectors"])]
    assert ours == set(zip(points["x"], points["y"], strict=True)) and len(ours) >= 6
    band, reported = axes.collections[-1].get_paths()[0].vertices[:, 1], top.query("kind == 'area'")
    edges = reported["y"].min(), reported["y"].max()
    assert (band.min(), band.max()) == pytest.approx(edges, rel=1e-4, abs=0)


@long
def test_every_figure_of_the_report_has_its_files_and_numbers(release):
    figures = Report(release).figures
    assert {"sensitivity", "survivor-1", "survivor-1-posterior", "data"} <= set(figures)
    suffixes = "pdf", "png", "ecsv", "tex"
    names = {f"{name}.{suffix}" for name in figures for suffix in suffixes}
    assert {path.name for path in (release / "figures").iterdir()} == names
    for name in figures:
        table = Table.read(release / f"figures/{name}.ecsv")
        assert set(table["panel"]) <= {panel["panel"] for panel in table.meta["panels"]}
        assert np.isfinite(table["y"]).sum() and table.meta["description"]


@long
def test_the_checksums_and_the_readme_cover_every_file(release):
    files = {path.relative_to(release).as_posix() for path in release.rglob("*") if path.is_file()}
    lines = (release / "SHA256SUMS").read_text().splitlines()
    assert {name: digest for digest, name in (line.split("  ") for line in lines)} == {
        name: hashlib.sha256((release / name).read_bytes()).hexdigest()
        for name in files - {"SHA256SUMS"}
    }
    subprocess.run(
        ["sha256sum", "--strict", "--quiet", "-c", "SHA256SUMS"], cwd=release, check=True
    )
    named = set(re.findall(r"^\| `(.*?)` \|", (release / "README.md").read_text("utf-8"), re.M))
    general = (
        re.sub(r"^(figures/.*)\.\w+$", r"\1", re.sub("^latex/.*", "latex/NAME.tex", f))
        for f in files
    )
    assert named == set(general) - {"README.md"}


@long
def test_the_released_configuration_is_that_of_the_same_search(folder, release):
    config = yaml.safe_load((release / "config.yaml").read_text("utf-8"))
    assert config["search"]["threshold"] == 18 and config["source"]["name"] == NAME
    with chdir(folder):
        check_finished(steps.read_plan("release/config.yaml"))


@long
def test_the_methods_have_this_runs_figures(folder, release):
    text = " ".join((release / "methods.txt").read_text("utf-8").split())
    assert text.startswith("The data are simulated: this is a test, and no observation. 1 software")
    assert (
        f"from {NAME} (α = 244.97945°, δ = −15.64028°) at 229–229.06 Hz, in 3 bands of 0.02" in text
    )
    assert "from 2019-04-01 15:00:00 to 2019-04-04 15:00:00 UTC" in text and PAPER in text
    plain = text.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-"))
    best = csv(folder, "sensitivity").query("headline").iloc[0]
    for pattern, value in {
        r"live time was (\S+) days in H1": csv(folder, "bands")["live_time"][0] / 86400,
        r"It had (\d+) templates": csv(folder, "bank_bands")["templates"].sum(),
        r"threshold on 2F was (?:between )?([\d.]+)": csv(folder, "bank_bands")["threshold"].min(),
        r"one at (\S+) Hz": csv(folder, "signals")["frequency"][0],
        r"lowest limit from the bank is h₀ < (\S+)": best["h0"],
        r"h₀ < (\S+) for circular": best["h0_circular"],
    }.items():
        assert_shows(re.search(pattern, plain)[1], value)
    assert "lever arm of 35 km" in text and "check by off-source searches passed" in text


@long
@pytest.mark.parametrize(
    ("passed", "said"),
    [
        (False, "FAILED its review, in the blind injections. The upper limits claim more"),
        (np.nan, "The review could check nothing"),
        (None, "No review was run"),
    ],
)
def test_a_failed_or_absent_review_is_said_before_the_search(folder, monkeypatch, passed, said):
    monkeypatch.chdir(folder)
    findings = gather(plan := plan_of(CONFIG, folder))
    del findings.tables["review"]
    if passed is not None:
        row = {"check": "injections", "passed": passed, "note": "A note.", "failed": "bank"}
        findings.tables["review"] = pd.DataFrame([row])
    assert said in methods(plan, findings).partition("We searched")[0]


@long
def test_the_methods_the_tables_and_the_figures_go_through_latex(release, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on the PATH")
    parts = [*release.glob("latex/*.tex"), *release.glob("figures/*.tex")]
    assert not [
        path.name for path in (*parts, release / "methods.tex") if "(U+" in path.read_text()
    ]
    inputs = "".join(f"\\input{{{path.relative_to(release)}}}\\clearpage\n" for path in parts)
    start = r"\documentclass{article}\usepackage{graphicx,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{inputs}\\end{{document}}")
    for source in (tmp_path / "all.tex", "methods.tex"):
        command = ["pdflatex", "-interaction=nonstopmode", f"-output-directory={tmp_path}", source]
        done = subprocess.run(
            command, cwd=release, capture_output=True, text=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout[-3000:]
    text = subprocess.check_output(["pdftotext", tmp_path / "methods.pdf", "-"], text=True)
    assert "X-1 & <b>50%</b> α" in " ".join(text.split())


@long
@pytest.mark.parametrize(
    ("change", "deleted", "said"),
    [
        ({"results": "elsewhere"}, None, "results: elsewhere does not exist"),
        ({"search": {"threshold": 20}}, None, "3 of the 3 bands in results"),
        ({"upper_limits": CONFIG["upper_limits"] | {"distance": 1}}, None, "another configuration"),
        (
            {"source": CONFIG["source"] | {"name": "Other"}},
            None,
            "report.html was made with another",
        ),
        ({"review": None}, None, "another configuration"),
        ({}, "bands/0229.04/followup.h5", "1 of the 3 bands in results (the first is 0229.04)"),
        ({}, "logs/signals.log", "signals.csv: no log shows that its job has finished"),
        ({}, "summary/sensitivity.csv", "was changed or deleted"),
        ({}, "summary/posteriors/1.csv", "posteriors/1.csv does not exist"),
    ],
)
def test_other_or_unfinished_results_are_refused(folder, tmp_path, capsys, change, deleted, said):
    shutil.copytree(folder / "results", tmp_path / "results")
    config = {key: value for key, value in (CONFIG | change).items() if value is not None}
    (tmp_path / "search.yaml").write_text(yaml.safe_dump(config))
    if deleted:
        (tmp_path / "results" / deleted).unlink()
    assert export(tmp_path) == 1
    assert said in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["results", "search.yaml"]


@long
def test_a_cut_table_a_running_search_and_a_full_folder_are_refused(folder, tmp_path, capsys):
    assert export(folder) == 1 and "release is not empty" in capsys.readouterr().err
    shutil.copytree(folder / "results", tmp_path / "results")
    shutil.copy(folder / "search.yaml", tmp_path)
    limits = tmp_path / "results/summary/upper_limits.csv"
    limits.write_text("".join(limits.read_text().splitlines(keepends=True)[:-1]))
    assert export(tmp_path) == 1 and "was changed or deleted" in capsys.readouterr().err
    (tmp_path / "results/logs/running.json").write_text(
        '{"host": "elsewhere", "pid": 1, "since": 0}'
    )
    assert export(tmp_path) == 1 and "is running, as process 1" in capsys.readouterr().err
