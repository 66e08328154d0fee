"""One run of a catalogue, as a user starts it."""

import math
import re
import shutil

import pandas as pd
import pytest
import yaml
from astropy.table import Table

import fivevec
from fivevec.followup.significance import detections
from fivevec.physics.waveform import Signal
from fivevec.report.wording import scientific
from fivevec.tables import read_table
from tests.cluster.searches import Copy, budget_jobs
from tests.support import lal
from tests.support.catalogues import (
    ODD_NAME,
    alone,
    catalogue_search,
    made_up_star,
    planned,
    source_and_orbit,
    write_stars,
)
from tests.support.report import Report, browse, typeset
from tests.support.workflow import O3_START

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")]

RUN = ("snakemake", "--cores", "2", "--quiet", "rules", "host")
SECONDS = 180_000

# The last star turns almost as the third does, so that the two share their bands.
SPINS = (15.11, 15.37, 15.62, 15.93, 16.24, 16.58, 16.81, 17.15, 17.44, 15.621)
STARS = [
    made_up_star(f"XTE J{1700 + n}+{n:02}", spin, n) | {"distance": 1 + n, "flux": 1e-10}
    for n, spin in enumerate(SPINS)
]
HARMONICS = {STARS[2]["name"]: 2, STARS[5]["name"]: 4 / 3, STARS[7]["name"]: 1}
H0 = 6e-25


def tables_in(results):
    return {path.name: path.read_text() for path in results.glob("summary/**/*.csv")}


@pytest.fixture(scope="module")
def ten(tmp_path_factory):
    """A finished search of ten stars in LAL's SFTs, of which three send a wave."""
    folder, sources, waves = tmp_path_factory.mktemp("ten"), [], []
    for row in (row for row in STARS if row["name"] in HARMONICS):
        source, orbit = source_and_orbit(row | {"asini": row["asini"] + 0.001})
        sources.append(source)
        waves.append(Signal(HARMONICS[row["name"]] * row["spin"], H0, 0.5, 0.3, 1.0, orbit))
    starts = range(O3_START, O3_START + SECONDS, 1800)
    files = {
        name: lal.make_sfts(
            folder / name, name, sources, waves, O3_START, starts, 1800, 14, 36, 5e-24, seed
        )
        for seed, name in enumerate(("H1", "L1"), start=1)
    }
    data = {"format": "sft", "files": files, "store": str(folder / "store")}
    config = catalogue_search("stars.csv", SECONDS / 86400, data=data)
    copy = Copy.make(folder / "search", config | {"upper_limits": {"injections": 20}})
    write_stars(copy.folder / "stars.csv", STARS)
    copy.output, copy.config = copy.run(*RUN), config | {"upper_limits": {"injections": 20}}
    return copy


def test_just_the_three_stars_with_lal_s_waves_are_detected_in_one_row_each(ten):
    tables = fivevec.load_results(ten.results)
    targets, waves = tables["targets"], tables["target_waves"].query("detection")
    assert len(targets) == 30 and set(targets["status"]) <= {"ok", "not reached"}
    found = targets[targets["detections"] > 0]
    assert dict(zip(found["name"], found["harmonic"], strict=True)) == pytest.approx(HARMONICS)
    assert found["detections"].tolist() == [1, 1, 1] and (found["p_value"] < 1e-6).all()
    assert (targets.drop(found.index)["p_value"] >= 0.01).all()
    assert sorted(waves["name"]) == sorted(HARMONICS)
    for wave in waves.itertuples():
        (row,) = found[found["name"] == wave.name].itertuples()
        assert abs(wave.frequency - row.frequency) < 4 * wave.frequency_error
        assert abs(wave.h0 - H0) < 4 * wave.h0_error
        assert wave.p_value == pytest.approx(10 * wave.star_p_value, rel=1e-6, abs=0)
        signals = read_table(ten.results / f"targets/{wave.name}/summary/signals.csv")
        assert len(detections(signals)) == 1
    assert f"Detected: {waves['name'].iloc[0]}, " in ten.output


def test_the_table_has_each_star_s_own_limits(ten):
    for row in read_table(ten.results / "summary/targets.csv").dropna(subset="h0").itertuples():
        limits = read_table(ten.results / f"targets/{row.name}/summary/upper_limits.csv")
        (own,) = limits[(limits["band"] + 0.01 - row.frequency).abs() < 1e-6].itertuples()
        assert (row.h0, row.h0_depth) == pytest.approx((own.h0, own.h0_depth), abs=0)
        assert math.isnan(row.ellipticity) == (row.harmonic != 2)
        assert math.isnan(row.r_mode_amplitude) == (row.harmonic in (1, 2))
        # 3.44e-26 at 600 Hz for 3.9e-7 erg/cm²/s, and in proportion to √(flux/frequency).
        balance = 3.44e-26 * math.sqrt(1e-10 / 3.9e-7 * 600 / row.frequency)
        assert row.torque_balance == pytest.approx(balance, rel=0.005, abs=0)


def test_a_star_s_tables_equal_those_of_a_search_of_it_alone(ten, tmp_path):
    """That search has a store of its own."""
    data = {key: ten.config["data"][key] for key in ("format", "files")}
    single = Copy.make(tmp_path, alone(ten.config | {"data": data}, STARS[5]))
    single.run(*RUN)
    tables = tables_in(single.results)
    assert "\nsemicoherent,22.10" in tables["signals.csv"] and len(tables) > 12
    assert tables_in(ten.results / "targets" / STARS[5]["name"]) == tables


def test_the_report_shows_the_table_and_leads_to_each_star_s(ten, tmp_path):
    report, targets = Report(ten.results), read_table(ten.results / "summary/targets.csv")
    shown = [(row["Star"], row["h0"].replace("−", "-")) for row in report.tables["targets"]]
    plain = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
    assert shown == [
        (row.name, scientific(row.h0).translate(plain)) for row in targets.itertuples()
    ]
    assert len(report.tables["target-waves"]) >= 3 and report.figures == ["targets"]
    printed = typeset([path.read_text() for path in ten.results.glob("latex/*.tex")], tmp_path)
    assert all(row["name"] in printed for row in STARS)
    assert "3 waves passed every test" in browse(report, "catalogue")


FEW = [
    made_up_star("SAX J1808.4-3658", 60.1, 20) | {"remark": "=1+1"},
    made_up_star(ODD_NAME, 70.2, 21) | {"remark": "see /home/me/notes.txt"},
    {"name": "=alone", "ra": 1, "dec": 1, "spin": 80.3, "remark": ""},
]


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """A finished search of three stars with odd names, with a review."""
    wave = {"target": ODD_NAME, "frequency": 140.4, "h0": 8e-25, "orbit": "nominal"}
    config = catalogue_search("stars.csv", bands={"harmonics": 2, "width": 0.02}, injections=[wave])
    config |= {"upper_limits": {"injections": 40}, "review": {"injections": 3, "off_source": 1}}
    config["data"]["store_range"] = [845, 852]
    config["search"]["keep_extracted"] = False
    copy = Copy.make(tmp_path_factory.mktemp("few"), config, "--thin")
    write_stars(copy.folder / "stars.csv", FEW)
    copy.run(*RUN)
    return copy


@pytest.fixture
def few(reviewed, tmp_path):
    return Copy(shutil.copytree(reviewed.folder, tmp_path / "copy", symlinks=True))


def test_names_stay_text_in_paths_commands_pages_and_tables(reviewed):
    targets = read_table(reviewed.results / "summary/targets.csv")
    assert targets["name"].tolist() == [row["name"] for row in FEW]
    assert targets["detections"].tolist() == [0, 1, 0]
    assert sorted(targets["folder"]) == sorted(p.name for p in reviewed.results.glob("targets/*"))
    assert not list(reviewed.folder.parent.rglob("pwned"))
    raw = pd.read_csv(reviewed.results / "summary/targets.csv")
    assert (raw["name"][2], raw["remark"][0]) == ("'=alone", "'=1+1")
    report = Report(reviewed.results)
    assert "i" not in report.tags and ODD_NAME in report.text["result"]


def test_the_review_joins_the_stars_and_follows_each_hardware_injection_once(reviewed):
    review = read_table(reviewed.results / "summary/review.csv").set_index("check")
    own = [read_table(path) for path in reviewed.results.glob("targets/*/summary/review.csv")]
    sums = pd.concat(own).groupby("check")[["trials", "found"]].sum()
    # The band with the loud wave has no limit, and so gets no blind wave.
    assert review["trials"].to_dict() == {"injections": 6, "off_source": 3, "hardware": 1}
    assert review["found"]["injections"] == sums["found"]["injections"] >= 4
    assert review["passed"].all()
    assert [p.parent for p in reviewed.results.rglob("hardware-*.h5")] == [
        reviewed.results / "review"
    ]


def test_a_star_that_fails_its_review_fails_the_catalogue_s(few, monkeypatch):
    monkeypatch.chdir(few.folder)
    path = few.results / "targets/SAX J1808.4-3658/summary/review.csv"
    table = pd.read_csv(path, dtype={"failed": str})
    table.loc[table["check"] == "off_source", ["passed", "failed"]] = False, "semicoherent"
    table.to_csv(path, index=False)
    fivevec.steps.write_catalogue(fivevec.steps.read_plan("config/config.yaml"))
    tables = fivevec.load_results(few.results)
    assert tables["review"]["passed"].tolist() == [True, False, True]
    assert "SAX J1808.4-3658 failed" in tables["review"]["note"][1]
    assert "failed the review of the catalogue" in tables["targets"]["note"][2]
    assert "THE REVIEW FAILED" in Report(few.results).text["result"]


def test_the_export_holds_every_star_and_can_be_searched_again(few, monkeypatch):
    few.run("fivevec", "export", "release")
    release, targets = few.folder / "release", read_table(few.results / "summary/targets.csv")
    table = Table.read(release / "targets.ecsv")
    assert table["name"].tolist() == targets["name"].tolist() and table["frequency"].unit == "Hz"
    assert [column.name for column in table.itercols() if not column.description] == ["remark"]
    for name in ("target_waves", "stars", "review"):
        assert all(column.description for column in Table.read(release / f"{name}.ecsv").itercols())
    assert table["h0"][0] == pytest.approx(targets["h0"][0], abs=0)
    assert Table.read(release / "mrt/targets.mrt", format="ascii.mrt")["detections"].sum() == 1
    for folder in targets["folder"]:
        assert len(Table.read(release / "targets" / folder / "upper_limits.ecsv")) == 1
    for path in (path for path in release.rglob("*") if path.is_file()):
        assert not re.search(rb"/home/me|" + re.escape(bytes(few.folder)), path.read_bytes()), path
    monkeypatch.chdir(few.folder)
    before = fivevec.steps.read_plan("config/config.yaml")
    monkeypatch.chdir(release)
    again = planned(yaml.safe_load((release / "config.yaml").read_text("utf-8")))
    for old, new in zip(before.stars.values(), again.stars.values(), strict=True):
        assert (old.source, old.bands, old.boxes) == (new.source, new.bands, new.boxes)
    write_stars(few.folder / "stars.csv", [FEW[0] | {"asini_offset": 0.003}, *FEW[1:]])
    refusal = few.run("fivevec", "export", "second", ok=False)
    assert "1 of the 3 stars in results (the first is SAX J1808.4-3658) are unfinished" in refusal


def test_an_added_row_and_a_redone_star_search_only_that_star(few):
    assert "Nothing is left to do" in few.run("snakemake", "-n")
    one_star = budget_jobs(few.run("fivevec", "redo", ODD_NAME, "-n"))
    assert (one_star["extract"], one_star["report"], one_star["catalogue"]) == (2, 1, 1)
    assert "did you mean '=alone'" in few.run("fivevec", "redo", "alone", ok=False)
    before = few.times("targets")
    write_stars(few.folder / "stars.csv", [made_up_star("New", 90.4, 22), *reversed(FEW)])
    added = budget_jobs(few.run("snakemake", "-n"))
    assert added == one_star | {"timing": 2, "bank_summary": 1}
    few.run(*RUN)
    assert before.items() <= few.times("targets").items()
    names = read_table(few.results / "summary/targets.csv")["name"].tolist()
    assert names == ["New", "=alone", ODD_NAME, "SAX J1808.4-3658"]


def test_one_star_s_failure_stops_no_other(tmp_path):
    config = catalogue_search("stars.csv", bands={"harmonics": 2, "width": 0.02})
    config["search"]["keep_extracted"] = False
    copy = Copy.make(tmp_path, config)
    write_stars(tmp_path / "stars.csv", FEW[::2])
    script = tmp_path / "scripts/timing.py"
    sound, fault = script.read_text(), "    assert job.plan.spin < 80, 'a fault'\n    job.save"
    script.write_text(sound.replace("    job.save", fault))
    output = copy.run(*RUN, ok=False)
    assert "Stars: 1 done, 1 failed" in output and "A job of =alone failed" in output
    assert (copy.results / "targets/SAX J1808.4-3658/report.html").exists()
    assert "covers 1 of 2 stars" in copy.run("fivevec", "summary")
    partial = read_table(copy.results / "summary/partial/targets.csv")
    assert partial["status"].tolist() == ["no limit", "failed"]
    with pytest.raises(fivevec.InputError, match="has the search finished"):
        fivevec.load_results(copy.results)
    script.write_text(sound)
    assert budget_jobs(copy.run("snakemake", "-n"))["report"] == 1
    copy.run(*RUN)
    assert "Stars: 2 done, 0 failed" in copy.run("fivevec", "status")
    assert "name one star with --target" in copy.run("fivevec", "plot", "160.6", ok=False)
    copy.run("fivevec", "plot", "160.6", "--target", "=alone")
    assert list(copy.results.glob("targets/%3Dalone/bands/*/plot-*.png"))


def test_without_harmonics_a_star_s_row_is_that_of_its_detection_and_says_what_was_missed(
    tmp_path, run_workflow
):
    """Only the paper's search runs, and V1 has no data."""
    rows = [FEW[2], made_up_star("Wide", None, 23) | {"asini_offset": 0.01}]
    (tmp_path / "none.txt").write_text(f"{O3_START - 9000} {O3_START - 1000}\n")
    config = catalogue_search(write_stars(tmp_path / "stars.csv", rows), detectors="H1 L1 V1")
    config |= {"bands": {"start": 60, "end": 60.1, "width": 0.05}, "search": {}}
    config |= {"injections": [{"target": "=alone", "frequency": 60.02, "h0": 2e-24}]}
    config |= {"upper_limits": {"injections": 20}}
    config["data"]["segments"] = {"V1": "none.txt"}
    del config["semicoherent"]
    run = run_workflow(config)
    found, wide = run.table("targets").itertuples()
    assert (found.detections, found.frequency) == (1, pytest.approx(60.025))
    assert not found.h0 < 1e-24
    assert "its offsets were not searched" in wide.note and not wide.whole_orbit
    assert re.search(r"in 2\.\d days of H1 and 2\.\d days of L1\. V1 has no data\.", run.output)
