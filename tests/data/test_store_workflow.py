"""The rules that make the store, run as a user runs them."""

import os
import re
import shutil
import signal
import subprocess

import numpy as np
import pytest
import yaml

from fivevec.data.grid import Grid
from fivevec.data.reading.stretches import STRETCH
from fivevec.data.store.files import read_band
from tests.cluster.searches import Copy, budget_jobs
from tests.data.gwosc_server import Server
from tests.data.writers import T0, live_time, tone, write_gwosc
from tests.support.workflow import BIN, ENVIRONMENT, ROOT, small_search

pytestmark = pytest.mark.long


def search(bands=(20,), **data):
    return small_search(
        detectors=["H1"],
        span={"start": T0, "end": T0 + 3 * STRETCH},
        bands={"only": list(bands), "width": 0.5},
        data=data,
    )


def write(folder, start):
    noise = np.random.default_rng(start).normal(0, 1e-22, 64 * 4096)
    return write_gwosc(folder, start, 64, noise, gzip=True)


def jobs(run, rule):
    """Return how many jobs of a rule a run planned."""
    found = re.search(rf"^{rule} +(\d+)$", run.output, re.M)
    return int(found[1]) if found else 0


@pytest.mark.parametrize(("on_submit_host", "expected"), [(True, [3, 3]), (False, [1, 0])])
def test_downloads_are_deleted_once_transformed_and_never_fetched_again(
    tmp_path, run_workflow, on_submit_host, expected
):
    files = [write(tmp_path / "archive", T0 + n * STRETCH) for n in (0, 2)]
    with Server(files) as server:
        server.faults = {"strain-files": [503], files[0].name: ["cut", 500]}
        server.delay = 0.3
        download = {"host": server.host, "wait": 0, "parallel": 1, "on_submit_host": on_submit_host}
        planned = run_workflow(search(download=download), "-n")
        assert [jobs(planned, "download"), jobs(planned, "sfdb")] == expected
        assert server.requests == []
        done = run_workflow(search(download=download), "results/sfdb/H1/manifest.h5")
    assert np.all(np.diff(np.ravel(server.transfers)) >= 0), "two transfers overlapped"
    raw = read_band(done.results / "sfdb/H1/manifest.h5", Grid.covering(T0, T0 + 10**6, 20, 21))
    assert live_time(raw) == pytest.approx(2 * (4096 - 2), abs=0.01)
    assert not list(done.results.glob("downloads/**/*.hdf5*"))
    more = run_workflow(search((20, 25), download=download | {"parallel": 3}), "-n")
    planned = [jobs(more, rule) for rule in ("download", "sfdb", "manifest", "extract")]
    assert planned == [0, 0, 0, 2]


def test_the_dry_run_of_the_papers_search_submits_at_most_50_downloads(tmp_path):
    """This is a dry run; it downloads nothing."""
    copy = Copy(tmp_path)
    copy.run("fivevec", "init", ".")
    output = copy.run("snakemake", "-n", "--profile", "slurm", "--until", "manifest")
    assert 0 < int(re.search(r"^download +(\d+)$", output, re.M)[1]) <= 50
    assert budget_jobs(output).keys() == {"download", "manifest"}
    assert 0 < budget_jobs(output)["download"] <= 50


def test_a_killed_job_resumes_and_only_what_is_new_or_forced_is_stored(tmp_path):
    files = [write(tmp_path / "archive", T0 + n * STRETCH) for n in range(4)]
    command = ("snakemake", "results/sfdb/H1/manifest.h5", "--cores", "1", "--nolock")
    with Server(files) as server:
        download = {"host": server.host, "wait": 0, "attempts": 1, "outage": 0.01, "parallel": 1}
        copy = Copy.make(tmp_path / "copy", config := search(download=download))
        server.down = lambda name: name == files[1].name and 503
        with copy.start(*command, start_new_session=True) as process:
            try:
                assert any("is out of service" in line for line in process.stdout)
                status = copy.run("fivevec", "status")
            finally:
                os.killpg(process.pid, signal.SIGKILL)
        assert "download 1/3, sfdb 1/3" in status
        assert re.search(f"A download is waiting for .*{files[1].name}: HTTP 503", status)
        server.down, server.requests = lambda name: None, []
        config["span"]["end"] += STRETCH
        copy.configure(config)
        copy.run(*command)
        assert [len(server.ranges(file)) for file in files] == [0, 1, 1, 1]
        before = copy.times("sfdb")
        copy.run(*command, "--forcerun", f"results/sfdb/H1/{T0}.h5")
    changed = {path.name for path, _ in copy.times("sfdb").items() - before.items()}
    assert changed == {f"{T0}.h5", "manifest.h5"}
    assert {path.suffix for path in before} == {".h5"}
    assert not list(copy.results.glob("downloads/*/*"))


OWN_RULES = """
rule size:
    input: expand(rules.sfdb.output, detector="H1", allow_missing=True)
    output: "size-{stretch}"
    shell: "wc -c < {input} > {output}"

rule names:
    input: lambda job: expand(rules.download.output, detector="H1", stretch=job.gps)
    output: "names-{gps}"
    shell: "ls {input} > {output}"
"""
LOCAL = ("snakemake", "--cores", "1", "--scheduler", "greedy")


def thin_folder(folder, config):
    copy = Copy.make(folder, config, "--thin")
    with (folder / "Snakefile").open("a") as snakefile:
        snakefile.write(OWN_RULES)
    return copy


@pytest.mark.parametrize("keep", [True, False])
def test_a_users_rule_waits_for_a_stretch_or_a_download_and_redoes_no_stretch(tmp_path, keep):
    starts = [T0 + n * STRETCH for n in range(3)]
    files = [write(tmp_path / "archive", start) for start in starts]
    with Server(files) as server:
        download = {"host": server.host, "wait": 0, "parallel": 1, "keep": keep}
        copy = thin_folder(tmp_path / "copy", search(download=download))
        copy.run(*LOCAL, f"size-{T0}", f"names-{starts[1]}")
        stored = copy.times("sfdb")
        size = (copy.results / f"sfdb/H1/{T0}.h5").stat().st_size
        assert int((copy.folder / f"size-{T0}").read_text()) == size
        assert files[1].name in (copy.folder / f"names-{starts[1]}").read_text()
        assert len(list(copy.results.glob("downloads/H1/*"))) == 3 * keep
        shutil.rmtree(copy.results / "downloads", ignore_errors=True)
        wanted = f"size-{T0}", f"names-{starts[1]}", f"names-{starts[2]}"
        output = copy.run(*LOCAL, *wanted, f"results/downloads/H1/{T0}")
    assert sorted(re.findall(r"^localrule (\w+):", output, re.M)) == ["download"] * 2 + ["names"]
    assert [len(server.ranges(file)) for file in files] == [2, 1, 2]
    assert files[2].name in (copy.folder / f"names-{starts[2]}").read_text()
    assert (copy.results / f"downloads/H1/{T0}/{files[0].name}").exists()
    assert copy.times("sfdb") == stored


def test_a_changed_file_reaches_a_users_rule_and_a_deleted_stretch(tmp_path):
    files = [write(tmp_path / "archive", T0 + n * STRETCH) for n in range(2)]
    copy = thin_folder(tmp_path / "copy", search(files={"H1": list(map(str, files))}))
    manifest, later = "results/sfdb/H1/manifest.h5", T0 + STRETCH
    copy.run(*LOCAL, f"size-{T0}", f"size-{later}", manifest)
    os.utime(files[0], (1e9, 1e9))
    before = copy.times("..")
    copy.run(*LOCAL, f"size-{T0}", f"size-{later}", manifest)
    changed = {path.name for path, _ in copy.times("..").items() - before.items()}
    assert {f"size-{T0}", f"{T0}.h5", "manifest.h5"} <= changed
    assert not {f"size-{later}", f"{later}.h5"} & changed

    # Snakemake's record knows nothing of the batches of a store that an older folder made.
    shutil.rmtree(copy.folder / ".snakemake")
    (copy.results / f"sfdb/H1/{later}.h5").unlink()
    assert "Nothing to be done" in copy.run(*LOCAL, manifest, "-n")
    os.utime(files[1], (2e9, 2e9))
    assert budget_jobs(copy.run(*LOCAL, manifest, "-n")) == {"sfdb": 1, "manifest": 1}


def test_a_run_leaves_the_marks_of_a_store_that_it_has_nothing_to_do_with(tmp_path, run_workflow):
    (mark := tmp_path / f"results/sfdb/H1/batches/sfdb-{T0}-{T0}.done").parent.mkdir(parents=True)
    mark.touch()
    run_workflow(search(files={"H1": str(write(tmp_path, T0))}), "results/timing/H1.h5")
    assert mark.exists()


def test_missing_times_stop_their_stretch_or_are_reported_until_fetched(tmp_path, run_workflow):
    files = [write(tmp_path / "archive", T0 + n * STRETCH) for n in (0, 2)]
    times, table = f"GPS {T0} to {T0 + 4096}", "results/summary/bands.csv"
    with Server(files) as server:
        server.unlisted = {files[0]}
        download = {"host": server.host, "wait": 0, "attempts": 2}
        failed = run_workflow(search(download=download), table, check=False)
        assert failed.returncode and times in failed.output and "Traceback" not in failed.output
        short = run_workflow(search(download=download | {"skip_missing": True}), table)
        assert short.table("skipped")[["detector", "file"]].values.tolist() == [["H1", times]]
        assert times in (short.results / "summary/result.txt").read_text(encoding="utf-8")
        assert short.table("bands")["live_time"].tolist() == [4096 - 2]
        server.unlisted = set()
        again = ("--forcerun", f"results/downloads/H1/{T0}")
        whole = run_workflow(search(download=download), table, *again)
    assert whole.table("skipped").empty
    assert whole.table("bands")["live_time"].tolist() == [2 * (4096 - 2)]
    assert [len(server.ranges(file)) for file in files] == [1, 1]


@pytest.mark.parametrize("wanted", [True, False])
def test_downloads_run_on_the_submit_host_and_are_kept_if_asked(tmp_path, wanted):
    config = search(download={"on_submit_host": wanted, "keep": wanted})
    (tmp_path / "search.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "Snakefile").write_text(
        f"include: {str(ROOT / 'Snakefile')!r}\n"
        "found = rules.download.rule\n"
        "print(found.name in workflow._localrules, 'temp' not in found.output[0].flags)\n"
    )
    command = [BIN / "snakemake", "--list-rules", "--configfile", "search.yaml"]
    output = subprocess.check_output(command, cwd=tmp_path, env=ENVIRONMENT, text=True)
    assert output.startswith(f"{wanted} {wanted}\n")


def test_a_bad_file_stops_its_own_stretch_and_a_damaged_stretch_is_remade(tmp_path, run_workflow):
    folder = tmp_path / "my data"
    _, bad = (write(folder, T0 + n * STRETCH) for n in range(2))
    bad.write_bytes(bad.read_bytes()[:99_999])
    config = search(files={"H1": f"{folder}/*.hdf5"})
    failed = run_workflow(config, check=False)
    assert failed.returncode
    assert f"{bad} cannot be read: it is truncated" in failed.output
    assert "Traceback" not in failed.output
    stretch = failed.results / f"sfdb/H1/{T0}.h5"
    assert stretch.exists()

    config["data"]["skip_unreadable"] = True
    skipped = run_workflow(config, "results/summary/bands.csv")
    assert skipped.table("bands")["live_time"].tolist() == [4096 - 2]
    assert skipped.table("skipped")["file"].tolist() == [str(bad)]

    written, sound = stretch.stat().st_mtime, stretch.read_bytes()
    stretch.write_bytes(sound[:9999])
    os.utime(stretch, (written, written))
    manifest, grid = stretch.with_name("manifest.h5"), Grid.covering(T0, T0 + STRETCH, 20, 21)
    repaired = run_workflow(config, "results/sfdb/H1/manifest.h5")
    assert f"{stretch.name} is damaged" in repaired.output
    assert jobs(repaired, "sfdb") == 1
    assert stretch.stat().st_size == len(sound)
    assert live_time(read_band(manifest, grid)) == pytest.approx(4096 - 2, abs=0.01)


def test_listed_lines_and_a_detector_of_nans_reach_the_tables(tmp_path, run_workflow):
    seconds = 3 * STRETCH
    strain = np.random.default_rng(1).normal(0, 1e-22, 64 * seconds)
    strain += tone(T0, seconds, 64, 20.1, 2e-23) + tone(T0, seconds, 64, 20.4, 2e-23)
    write_gwosc(tmp_path, T0, 64, strain.astype(np.float32))
    write_gwosc(tmp_path, T0, 64, np.full(64 * 4096, np.nan), "L1", np.full(4096, 127))
    (tmp_path / "lines.csv").write_text(
        "Frequency,Type,Offset,First,Last,Left width,Right width,Comments\n"
        "20.1,0,0,1,1,0.001,0.001,listed\n"
        "25.25,0,0,1,1,0.4,0.4,covers the second band\n"
    )
    files = {"H1": "H-*.hdf5", "L1": "L-*.hdf5"}
    config = search((20, 25), files=files, lines={"H1": "lines.csv"}) | {"detectors": list(files)}
    done = run_workflow(config, "results/summary/bands.csv")

    found = done.table("candidates")
    # The orbit and the Earth spread a line by 2.7e-4 of its frequency.
    listed, unlisted = (found[abs(found["frequency"] - f) < 2.7e-4 * f] for f in (20.1, 20.4))
    assert set(listed["known_line"]) == {True}
    assert set(unlisted["known_line"]) == {False}
    bands = done.table("bands").set_index(["detector", "band"])
    assert np.isfinite(bands.loc[("H1", 20), "fitted_threshold"])
    assert np.isnan(bands.loc[("H1", 25), "fitted_threshold"])
    assert "covered by lines" in bands.loc[("H1", 25), "note"]
    assert bands.loc["L1", ["status", "live_time"]].to_numpy().tolist() == [["no data", 0]] * 2


@pytest.mark.parametrize(
    ("indent", "encoding", "expected"),
    [
        ("  ", "utf-16", "results/bands/0020/"),
        ("\t", "latin-1", "search.yaml, line 3 is not valid YAML: it has a tab"),
    ],
)
def test_snakemake_takes_a_configuration_as_windows_saves_it(tmp_path, indent, encoding, expected):
    text = "# Recherche à 20 Hz\n" + yaml.safe_dump(search(format="simulated"))
    text = text.replace("\n  ", f"\n{indent}")
    (tmp_path / "search.yaml").write_text(text, encoding, newline="\r\n")
    command = [BIN / "snakemake", "-n", "-s", ROOT / "Snakefile", "--configfile", "search.yaml"]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert expected in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert done.returncode == (indent == "\t")
