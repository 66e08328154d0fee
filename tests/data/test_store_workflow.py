"""The rules that make the store, run as a user runs them."""

import os
import re
import subprocess

import numpy as np
import pytest
import yaml

from fivevec.data.grid import Grid
from fivevec.data.store import read_band
from fivevec.data.stretches import STRETCH
from tests.data.gwosc_server import Server
from tests.data.writers import T0, live_time, write_gwosc
from tests.support.workflow import BIN, ENVIRONMENT, ROOT, small_search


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


def test_downloads_are_deleted_once_transformed_and_never_fetched_again(tmp_path, run_workflow):
    files = [write(tmp_path / "archive", T0 + n * STRETCH) for n in (0, 2)]
    with Server(files) as server:
        server.faults = {"strain-files": [503], files[0].name: ["cut", 500]}
        server.delay = 0.3
        download = {"host": server.host, "wait": 0, "parallel": 1, "on_submit_host": True}
        planned = run_workflow(search(download=download), "-n")
        assert (jobs(planned, "download"), server.requests) == (3, [])
        done = run_workflow(search(download=download), "results/sfdb/H1/manifest.h5")
    assert np.all(np.diff(np.ravel(server.transfers)) >= 0), "two transfers overlapped"
    raw = read_band(done.results / "sfdb/H1/manifest.h5", Grid.covering(T0, T0 + 10**6, 20, 21))
    assert live_time(raw) == pytest.approx(2 * (4096 - 2), abs=0.01)
    assert not list(done.results.glob("downloads/**/*.hdf5*"))
    more = run_workflow(search((20, 25), download=download | {"parallel": 3}), "-n")
    assert [jobs(more, rule) for rule in ("download", "sfdb", "extract")] == [0, 0, 2]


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
    skipped = run_workflow(config)
    assert skipped.table("bands")["live_time"].tolist() == [4096 - 2]
    assert skipped.table("skipped")["file"].tolist() == [str(bad)]

    written = stretch.stat().st_mtime
    stretch.write_bytes(stretch.read_bytes()[:9999])
    os.utime(stretch, (written, written))
    config["bands"]["only"] = [25]
    assert f"{stretch.name} is damaged" in run_workflow(config, check=False).output
    assert jobs(run_workflow(config, "-n"), "sfdb") == 1
