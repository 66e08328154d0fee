"""The check of an image's label, the choice of its kernels, and the checksums of what returns."""

import json
import struct

import pytest

from fivevec import InputError, __version__
from fivevec.grid.cpus import LEVELS, choose_kernels
from fivevec.grid.errand import place_on_worker
from fivevec.grid.label import check_image, software
from fivevec.grid.returned import hand_in, read_note


def image_with(path, **changes):
    """Write a file in the Singularity Image Format whose one object is fivevec's label."""
    label = json.dumps({"software": software() | changes, "unpacked": 7}).encode()
    header = bytes(32) + b"SIF_MAGIC\0" + bytes(46) + struct.pack("<qq", 1, 4096)
    descriptor = struct.pack("<i?12xqq40x128s384x", 0x4006, True, 8192, len(label), b"fivevec.json")
    path.write_bytes(header.ljust(4096, b"\0") + descriptor.ljust(4096, b"\0") + label)
    return str(path)


def test_an_image_of_this_fivevec_is_accepted(tmp_path):
    assert check_image(image_with(tmp_path / "a.sif"))["unpacked"] == 7


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": "0.2.9"}, f"holds fivevec 0.2.9, but this run is of {__version__}"),
        ({"source": "0" * 16}, "with other code"),
    ],
)
def test_an_image_of_another_fivevec_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=f"{words}.*make container"):
        check_image(image_with(tmp_path / "a.sif", **changes))


@pytest.mark.parametrize("size", [0, 50, 4200, 8200])
def test_an_image_that_was_cut_short_is_refused(tmp_path, size):
    path = tmp_path / "a.sif"
    image_with(path)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="cut short"):
        check_image(str(path))


def test_a_missing_image_is_refused_unless_the_workers_fetch_it(tmp_path):
    with pytest.raises(InputError, match=r"does not exist.*make container"):
        check_image(str(tmp_path / "a.sif"))
    assert check_image("osdf:///some/where/fivevec.sif") == {}


def test_each_cpu_gets_the_fastest_kernels_that_it_can_run():
    builder = ["znver3", *LEVELS["x86-64-v3"], "sse4a"]

    def chosen(*cpu):
        return choose_kernels(cpu, builder).get("NUMBA_CPU_NAME")

    assert chosen(*builder) is None
    assert chosen("haswell", *LEVELS["x86-64-v3"]) == "x86-64-v3"
    assert chosen("skylake-avx512", *LEVELS["x86-64-v4"]) == "x86-64-v4"
    # Knights Landing has only a part of AVX-512, and Sandy Bridge has no AVX2.
    assert chosen("knl", *LEVELS["x86-64-v3"], "avx512f", "avx512cd") == "x86-64-v3"
    assert chosen("sandybridge", *set(LEVELS["x86-64-v3"]) - {"avx2", "fma"}) is None


@pytest.mark.parametrize("name", ["key.0", "key.2", "key.json"])
@pytest.mark.parametrize("damage", ["cut", "changed", "lost"])
def test_a_job_counts_only_if_all_its_files_came_back_whole(tmp_path, name, damage):
    files = [tmp_path / name for name in ("result", "never written", "log")]
    for path in files[::2]:
        path.write_bytes(b"0123456789")
    hand_in(tmp_path, "key", files, 0)
    assert read_note(tmp_path, "key").status == 0
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).unlink()
    if damage != "lost":
        (tmp_path / name).write_bytes(content[:-1] + b"x" * (damage == "changed"))
    assert read_note(tmp_path, "key") is None


def test_no_path_leads_out_of_a_workers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert place_on_worker("results/bands/a.h5") == "results/bands/a.h5"
    assert place_on_worker("/data/results") == "host/data/results"
    assert place_on_worker("../results") == f"host{tmp_path.parent}/results"
