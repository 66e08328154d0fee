"""The download, against a stand-in for GWOSC on loopback."""

import socket
from contextlib import ExitStack

import numpy as np
import pytest

from fivevec.config.data import Data
from fivevec.data.download import retry
from fivevec.data.download.transfer import download, downloaded_files, missing_times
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
    def fetch(end=4096, skip=False, start=10, span=None, segments=None, **settings):
        settings = {"host": server.host, "wait": 0} | settings
        data = Data(download=settings, skip_unreadable=skip, segments=segments)
        keep = np.array([[T0 + start, T0 + end]], float)
        download(tmp_path / "stretch", "H1", data, keep, span or tuple(keep[0]))
        return {
            file.path.name: file.path.read_bytes()
            for file in downloaded_files(tmp_path / "stretch")
        }

    return fetch


class Clock:
    """Stands in for the module `time`: a sleep takes no time, and calls `tick`."""

    def __init__(self):
        self.now, self.tick = 0.0, lambda: None

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.tick()


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(retry, "time", clock := Clock())
    return clock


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
        fetch(end=8192, attempts=2, outage=0)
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
        fetch(attempts=2, outage=0)


@pytest.mark.parametrize(
    ("fault", "only", "hours"),
    [
        (503, "", 1),
        (522, "", 1),
        ("hang up", "", 3.9),
        (502, ".hdf5", 3.9),
        ("hang up", ".hdf5", 1),
    ],
)
def test_the_default_settings_outlast_an_outage(server, files, fetch, clock, fault, only, hours):
    server.down = lambda name: clock.now < 3600 * hours and name.endswith(only) and fault
    # The outage has not used up the tries that a bad answer gets.
    server.faults = {"strain-files": ["empty"], files[0].name: ["corrupt"]}
    assert fetch(wait=Data().download.wait) == contents(files[:1])
    assert 0 <= clock.now - 3600 * hours < 310


def test_a_server_that_refuses_connections_for_an_hour_is_awaited(files, fetch, clock, capsys):
    with ExitStack() as stack, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # It holds the port, and does not listen.
        port = closed.getsockname()[1]

        def come_back():
            if clock.now >= 3600:
                closed.close()
                stack.enter_context(Server(files, port))

        clock.tick = come_back
        assert fetch(host=f"http://127.0.0.1:{port}", wait=2) == contents(files[:1])
    assert 3600 <= clock.now < 3900
    assert capsys.readouterr().err.count("is out of service (no connection); waiting") == 1


def test_an_outage_that_goes_on_ends_the_download_without_flooding_the_server(server, fetch, clock):
    server.down = lambda name: "hang up"
    with pytest.raises(InputError, match="no connection"):
        fetch(wait=0)
    assert clock.now == pytest.approx(4 * 3600, abs=300)
    assert len(server.requests) < 60


@pytest.mark.parametrize("fault", [404, 403, "corrupt"])
def test_a_permanent_error_is_not_awaited(server, files, fetch, clock, fault):
    server.down = lambda name: name == files[0].name and fault
    with pytest.raises(InputError, match=files[0].name):
        fetch(wait=2)
    assert clock.now < 10


def test_a_host_name_that_does_not_exist_is_not_awaited(fetch, clock, monkeypatch):
    def no_such_name(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    with pytest.raises(InputError, match=r"8 times in a row \(there is no host of that name"):
        fetch(wait=2)
    assert clock.now == 254


def test_a_host_that_is_not_gwosc_is_named(server, fetch):
    with pytest.raises(InputError, match=r"data\.download\.host: 404"):
        fetch(host=f"{server.host}/elsewhere")


@pytest.mark.parametrize(
    "faults",
    [
        {"strain-files": ["empty", "empty"]},
        {"strain-files": ["short"]},
        {"strain-files": ["null"]},
        {"strain-files": ["null"], "segments": ["empty"]},
        {"strain-files": ["empty", "short"], "segments": [None, None, "empty"]},
        {"runs": ["empty"]},
        {"segments": [503, "hang up"]},
    ],
)
def test_a_bad_listing_is_asked_for_again(server, files, fetch, faults, tmp_path):
    server.faults = {name: list(entries) for name, entries in faults.items()}
    assert fetch(end=3 * 4096) == contents(files[:3])
    assert not any(server.faults.values())
    assert missing_times(tmp_path / "stretch") == {}


@pytest.mark.parametrize("kind", ["unlisted", "unaddressed", "gone"])
def test_what_stays_missing_is_named_and_skipped_only_if_asked(
    server, files, fetch, kind, tmp_path
):
    if kind == "gone":
        server.faults = {files[1].name: [404, 404]}
    else:
        getattr(server, kind).add(files[1])
    times = f"GPS {T0 + 4096} to {T0 + 8192}"
    with pytest.raises(InputError, match=rf"{times}\b.*skip_missing"):
        fetch(end=3 * 4096, attempts=3, skip=True)
    assert not (tmp_path / "stretch").exists()
    assert fetch(end=3 * 4096, attempts=3, skip_missing=True) == contents(files[:3:2])
    assert list(missing_times(tmp_path / "stretch")) == [times]


def test_only_wanted_times_with_data_count_as_missing(server, files, fetch):
    server.unlisted = set(files)
    server.segments = [("H1", T0, T0 + 100), ("H1", T0 + 5000, T0 + 9000), ("L1", T0, T0 + 9000)]
    times = f"GPS {T0 + 10} to {T0 + 100}, {T0 + 5000} to {T0 + 6000}: its segments have data"
    with pytest.raises(InputError, match=times):
        fetch(end=6000, attempts=2)


def test_a_true_gap_is_not_asked_for_again(server, fetch, tmp_path):
    gap = {"start": 3 * 4096, "end": 4 * 4096}
    assert fetch(**gap) == {}
    assert [name for name, _ in server.requests].count("strain-files") == 1
    assert missing_times(tmp_path / "stretch") == {}
    assert fetch(**gap, segments="mine.txt") == {}
    assert list(missing_times(tmp_path / "stretch")) == [f"GPS {T0 + 12288} to {T0 + 16384}"]


def test_a_server_without_segments_must_list_every_wanted_time(server, files, fetch):
    server.faults = {"segments": [404] * 3}
    assert fetch(end=3 * 4096) == contents(files[:3])
    with pytest.raises(InputError, match=f"GPS {T0 + 12288} to {T0 + 16384}: .*no segments"):
        fetch(end=5 * 4096, attempts=2)


def test_a_stretch_may_lie_between_runs_but_a_span_may_not(fetch, tmp_path):
    before = {"start": 1_200_000_000 - T0, "end": 1_200_001_000 - T0}
    assert fetch(**before, span=(1_200_000_000, T0)) == {}
    assert missing_times(tmp_path / "stretch") == {}
    with pytest.raises(InputError, match=r"span: GPS 1200000000 to 1200001000 is outside.*O3a"):
        fetch(**before)
    assert fetch(**before, skip_missing=True) == {}
    assert list(missing_times(tmp_path / "stretch")) == ["GPS 1200000000 to 1200001000"]


def test_a_run_that_the_server_lacks_is_missing_and_later_times_are_listed(fetch, tmp_path):
    with pytest.raises(InputError, match=r"GPS 1260000000 to 1260001000: .* the run O3b"):
        fetch(start=1_260_000_000 - T0, end=1_260_001_000 - T0, attempts=2)
    assert fetch(start=1_430_000_000 - T0, end=1_430_001_000 - T0, span=(T0, 1.44e9)) == {}
    assert list(missing_times(tmp_path / "stretch")) == ["GPS 1430000000 to 1430001000"]
