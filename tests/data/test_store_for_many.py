"""One store of short FFTs, named by `data.store`, that many searches and users share."""

import os
import shutil

import numpy as np
import pytest
import yaml

import fivevec
from fivevec import InputError, steps
from fivevec.cli import main
from fivevec.data.reading.stretches import STRETCH
from fivevec.errors import InputWarning
from tests.cluster.searches import Copy, budget_jobs
from tests.data.gwosc_server import Server
from tests.data.writers import T0, write_gwosc
from tests.support.workflow import small_search

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")]

RUN = ("snakemake", "summary", "--cores", "1")


def write(folder, stretches=(0, 1, 3, 4)):
    """Write 8,192 s of noise into each of these stretches, and leave a gap in the third."""
    starts = [T0 + n * STRETCH + 4096 * k for n in stretches for k in (0, 8)]
    noise = (np.random.default_rng(start).normal(0, 1e-22, 64 * 4096) for start in starts)
    return [write_gwosc(folder, start, 64, one) for start, one in zip(starts, noise, strict=True)]


def search(stretches=4.0, **data):
    # Should the store not be taken for what it is, a download goes to a closed port of this host.
    closed = {} if "files" in data else {"download": {"host": "http://127.0.0.1:9", "outage": 0}}
    return small_search(
        detectors=["H1"],
        span={"start": T0, "end": T0 + stretches * STRETCH},
        bands={"only": [20], "width": 0.05},
        data=closed | data,
    )


def state(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_ino) for path in folder.rglob("*")}


def bands(copy):
    return (copy.results / "summary/bands.csv").read_text()


def set_writable(store, writable):
    for path in (store, *store.rglob("*")):
        path.chmod((0o555 if path.is_dir() else 0o444) | 0o200 * writable)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A search that has made a shared store from its files, and the same search with its own."""
    top = tmp_path_factory.mktemp("made")
    write(top / "raw")
    files = {"H1": f"{top}/raw/*"}
    first = Copy.make(top / "first", search(files=files, store=str(top / "store")))
    assert "holds no data yet, so this run will read and add that" in first.run(*RUN)
    own = Copy.make(top / "own", search(files=files))
    own.run(*RUN)
    return first, own, files


@pytest.fixture
def store(made, tmp_path):
    """A copy of that store, as on another user's disk."""
    yield (folder := shutil.copytree(made[0].folder.parent / "store", tmp_path / "my store"))
    set_writable(folder, True)


def test_it_gives_the_tables_of_a_search_s_own_store_and_nothing_is_done_twice(made):
    first, own, _ = made
    assert bands(first) == bands(own)
    assert [path.name for path in first.results.glob("sfdb/H1/*")] == ["manifest.h5"]
    assert first.planned().keys().isdisjoint({"sfdb", "manifest", "extract"})
    assert "sfdb" not in first.planned("--forceall")
    assert "name a new data.store" in first.run("fivevec", "redo", "--older", "store", ok=False)


@pytest.mark.parametrize("with_files", [True, False])
def test_a_read_only_store_serves_another_user_and_is_left_as_it_is(
    made, store, tmp_path, with_files
):
    set_writable(store, False)
    before, data = state(store), {"files": made[2]} if with_files else {}
    second = Copy.make(tmp_path / "second", search(store=str(store), **data))
    assert "sfdb" not in second.planned() and "download" not in second.planned()
    second.run(*RUN)
    assert bands(second) == bands(made[0]) and state(store) == before
    assert "has 4 of the 4 stretches" in second.run("fivevec", "check")
    set_writable(store, True)
    second.configure(search(store=str(store.rename(tmp_path / "moved")), **data))
    assert "extract" not in second.planned()
    (tmp_path / "moved").rename(store)


def test_the_library_reads_a_shorter_span_from_it_without_any_run(made, store, tmp_path, capsys):
    config = search(3.25, store=str(store)) | {"results": str(tmp_path / "none")}
    whole = fivevec.search_band(config | {"span": search()["span"]}, 20.01).bands
    shorter = fivevec.search_band(config, 20.01).bands
    assert whole["live_time"][0] == pytest.approx(6 * 4096, abs=30)
    assert shorter["live_time"][0] == pytest.approx(5 * 4096, abs=30)
    assert shorter["asd"][0] == pytest.approx(1e-22 / np.sqrt(32), rel=0.05, abs=0)
    assert not (tmp_path / "none").exists()
    (tmp_path / "search.yaml").write_text(yaml.safe_dump(config))
    main(["budget", "--configfile", str(tmp_path / "search.yaml")])
    assert f"Expected days of data: {5 * 4096 / 86400:.1f} in H1" in capsys.readouterr().out


def test_a_search_says_before_it_starts_what_the_store_lacks(made, store):
    def refusal(config):
        with pytest.raises(InputError) as caught:
            steps.read_plan(config)
        return str(caught.value)

    given = {"store": str(store)}
    assert "lacks 0.759 days of this search's times" in refusal(search(5, **given))
    assert "L1 holds no data yet" in refusal(search(**given) | {"detectors": ["H1", "L1"]})
    assert "band 0040 with its wings needs" in refusal(search(**given) | {"bands": {"only": 40}})
    assert "was made with true, and this search asks for false" in refusal(
        search(gate=False, **given)
    )
    assert "data.format: the store" in refusal(search(format="sft", **given))
    with pytest.warns(InputWarning, match="1 of 5 stretches .* so this run will read and add that"):
        steps.read_plan(search(5, files=made[2], **given))
    set_writable(store, False)
    assert "and it is read-only" in refusal(search(5, files=made[2], **given))
    set_writable(store, True)
    os.truncate(min(store.glob("H1/*.h5")), 1000)
    assert "1 of 4 stretches are missing, damaged" in refusal(search(**given))


def test_two_runs_that_write_it_at_once_do_no_harm(made, tmp_path):
    """They end within the same stretch, at different times."""
    data = {"files": made[2], "store": str(tmp_path / "store")}
    copies = [Copy.make(tmp_path / str(n), search(n, **data)) for n in (4.0, 3.25, 4)]
    for process in [copy.start(*RUN) for copy in copies]:
        output = process.communicate()[0]
        assert process.returncode == 0, output
    assert bands(copies[0]) == bands(copies[2]) == bands(made[0]) != bands(copies[1])
    assert len(list(tmp_path.glob("store/H1/*"))) <= 5 and not list(tmp_path.glob("store/H1/.*"))
    before = state(tmp_path / "store")
    copies[0].configure(search(5, **data))
    assert copies[0].planned()["sfdb"] == 1
    copies[0].run(*RUN)
    assert all(
        state(tmp_path / "store")[path] == old for path, old in before.items() if path.is_file()
    )
    for copy in copies[1:]:
        assert copy.planned().keys().isdisjoint({"sfdb", "manifest", "extract"})


def test_a_search_s_own_store_can_become_a_shared_one(made, tmp_path):
    """It has no file for the stretch without data, so a search that names the files adds that."""
    store = shutil.copytree(made[1].results / "sfdb", tmp_path / "store")
    before = state(store)
    copy = Copy.make(tmp_path / "search", search(files=made[2], store=str(store)))
    copy.run(*RUN)
    assert bands(copy) == bands(made[1])
    (added,) = state(store).keys() - before.keys()
    assert added.name.startswith(str(T0 + 2 * STRETCH))


def test_a_run_that_lacks_most_input_hides_no_data_from_later_ones(made, store, tmp_path):
    one_file = {"H1": str(min((made[0].folder.parent / "raw").iterdir()))}
    Copy.make(tmp_path / "narrow", search(files=one_file, store=str(store))).run(*RUN)
    assert len(list(store.glob("H1/*.h5"))) > 4
    later = search(store=str(store)) | {"results": str(tmp_path / "later")}
    assert fivevec.search_band(later, 20.01).bands["live_time"][0] == pytest.approx(
        6 * 4096, abs=30
    )


def test_damage_in_it_is_mended_by_a_run_that_has_the_input(made, store, tmp_path):
    path = min(store.glob("H1/*.h5"))
    content = bytearray(path.read_bytes())
    sound = bytes(content)
    with fivevec.hdf5.opened(path) as file:
        middle = slice(start := file["bins/0"].id.get_offset(), start + file["bins/0"].nbytes)
    content[middle] = bytes(middle.stop - middle.start)
    path.write_bytes(content)
    copy = Copy.make(tmp_path / "search", search(files=made[2], store=str(store)))
    assert "running again remakes it" in copy.run(*RUN, ok=False)
    copy.run(*RUN)
    assert bands(copy) == bands(made[0]) and path.read_bytes()[middle] == sound[middle]


def test_what_one_search_has_downloaded_no_other_fetches(tmp_path):
    with Server(write(tmp_path / "archive", (0, 2))) as server:
        data = {"store": str(tmp_path / "store"), "download": {"host": server.host, "wait": 0}}
        first = Copy.make(tmp_path / "first", search(3, **data))
        first.run(*RUN)
        server.requests.clear()
        second = Copy.make(tmp_path / "second", search(3, **data))
        assert "download" not in budget_jobs(second.run("fivevec", "budget"))
        second.run(*RUN)
        assert server.requests == [] and bands(second) == bands(first)
