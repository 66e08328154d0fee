"""The download, against a stand-in for GWOSC on loopback."""

import numpy as np
import pytest

from fivevec.config.data import Data
from fivevec.data.download import download, downloaded_files
from fivevec.errors import InputError
from tests.data.gwosc_server import Server
from tests.data.writers import T0, write_gwosc


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("archive"), np.random.default_rng(1)
    return [
        write_gwosc(folder, T0 + 4096 * n, 32, rng.normal(0, 1e-22, 32 * 4096), detector, gzip=True)
        for detector, n in [("H1", 0), ("H1", 1), ("H1", 2), ("H1", 4), ("H1", 5), ("L1", 0)]
    ]


@pytest.fixture
def server(files):
    with Server(files) as running:
        yield running


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(end=4096, skip=False, **settings):
        data = Data(download={"host": server.host, "wait": 0} | settings, skip_unreadable=skip)
        download(tmp_path / "stretch", "H1", data, np.array([[T0 + 10.0, T0 + end]]))
        return {
            file.path.name: file.path.read_bytes()
            for file in downloaded_files(tmp_path / "stretch")
        }

    return fetch


def contents(files):
    return {path.name: path.read_bytes() for path in files}


def test_paged_replies_errors_and_cut_transfers_give_the_right_files(server, files, fetch):
    server.faults = {
        "runs": [503, "hang up"],
        "strain-files": [None, 429, 500],
        files[0].name: [502, "cut", 503, "cut"],
        files[1].name: ["hang up", "corrupt"],
        files[2].name: ["cut", "no ranges"],
    }
    assert fetch(end=5 * 4096) == contents(files[:4])
    assert not any(server.faults.values())
    assert not server.ranges(files[4])


def test_a_cut_transfer_resumes_where_it_stopped(server, files, fetch):
    server.faults = {files[0].name: ["cut"] * 3}
    assert fetch(attempts=1) == contents(files[:1])
    first, *later = server.ranges(files[0])
    offsets = [int(header[6:-1]) for header in later]
    assert first is None
    assert len(offsets) == 3
    assert np.diff([0, *offsets]).min() > files[0].stat().st_size / 6


def test_a_failed_job_resumes_and_fetches_nothing_twice(server, files, fetch, tmp_path):
    server.faults = {files[1].name: ["cut", 503, 503]}
    with pytest.raises(InputError, match=rf"{files[1].name} failed 2 times in a row \(HTTP 503\)"):
        fetch(end=8192, attempts=2)
    assert not (tmp_path / "stretch").exists()
    assert fetch(end=8192) == contents(files[:2])
    assert server.ranges(files[0]) == [None]
    assert server.ranges(files[1])[-1].startswith("bytes=")


def test_a_file_that_is_damaged_on_the_server_stops_or_is_left_to_be_skipped(server, files, fetch):
    server.faults = {files[0].name: ["corrupt"] * 5}
    with pytest.raises(InputError, match=f"{files[0].name} arrived damaged three times"):
        fetch()
    assert list(fetch(skip=True)) == [files[0].name]


def test_a_missing_file_is_not_asked_for_again(server, files, fetch):
    server.faults = {files[0].name: [404]}
    with pytest.raises(InputError, match=f"{files[0].name} cannot be fetched: HTTP 404"):
        fetch()
    assert len(server.ranges(files[0])) == 1


def test_a_server_that_does_not_answer_is_named(server, fetch):
    server.faults = {"runs": ["hang up"] * 2}
    with pytest.raises(InputError, match=rf"{server.host} failed 2 times.*on_submit_host"):
        fetch(attempts=2)


def test_a_host_that_is_not_gwosc_is_named(server, fetch):
    with pytest.raises(InputError, match=r"data\.download\.host: 404"):
        fetch(host=f"{server.host}/elsewhere")
