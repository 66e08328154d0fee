"""The store's files."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from fivevec import hdf5
from fivevec.data.grid import SCALE, Grid
from fivevec.data.store import files as store
from fivevec.data.store.files import read_band, skipped_files, write_manifest
from fivevec.errors import DamagedFileError
from tests.data.writers import T0, build_store, write_gwosc

SECONDS = 5 * 4096
GRID = Grid.covering(T0, T0 + SECONDS, 20.13, 21.37)


@pytest.fixture
def samples():
    return np.random.default_rng(1).normal(0, 1e-22, 64 * SECONDS)


@pytest.fixture
def manifest(tmp_path, samples, monkeypatch):
    monkeypatch.setattr(store, "_GROUP_BYTES", 2 * 10**6)
    return build_store(tmp_path, [write_gwosc(tmp_path, T0, 64, samples)], T0, T0 + SECONDS)


def test_a_band_is_what_one_long_fft_gives(manifest, samples):
    index = np.arange(GRID.size) - GRID.size // 2 + round(GRID.heterodyne * SECONDS)
    bins = np.fft.rfft(samples)[index] * GRID.passband(index / SECONDS)
    expected = np.fft.ifft(np.fft.ifftshift(bins)) * 2 * GRID.size / len(samples) / SCALE
    inside = slice(4 * GRID.per_cell, -4 * GRID.per_cell)
    error = np.abs(read_band(manifest, GRID).samples - expected)[inside]
    assert error.max() < 1e-3 * expected.std()


def test_a_shorter_span_reads_the_same_samples(manifest):
    part = Grid.covering(T0 + 5000, T0 + 9000, GRID.low, GRID.high)
    first = (part.epoch - T0) // 64 * GRID.per_cell
    whole = read_band(manifest, GRID).samples[first : first + part.size]
    np.testing.assert_array_equal(read_band(manifest, part).samples, whole)


def test_damage_is_found_by_the_bands_that_read_it(manifest):
    path = manifest.with_name(f"{T0}.h5")
    with h5py.File(path, "a") as file:
        first = hdf5.read_group(file["header"], store.Header).first_column
        file["bins/1"][4 * 21 - first, 0, 7] = 1
    with pytest.raises(DamagedFileError, match="checksum") as caught:
        read_band(manifest, GRID)
    assert caught.value.path == path
    assert read_band(manifest, Grid.covering(T0, T0 + SECONDS, 24, 25)).live.all()


@pytest.mark.parametrize("kept", [None, 0, 0.9])
def test_a_missing_or_truncated_stretch_is_named(manifest, kept):
    path = manifest.with_name(f"{T0}.h5")
    raw = path.read_bytes()
    path.unlink()
    if kept is not None:
        path.write_bytes(raw[: int(kept * len(raw))])
    with pytest.raises(DamagedFileError, match=path.name):
        read_band(manifest, GRID)


def test_the_manifest_changes_whenever_the_data_do(manifest, samples, tmp_path):
    before = manifest.read_bytes()
    build_store(tmp_path, [write_gwosc(tmp_path, T0, 64, -samples)], T0, T0 + SECONDS)
    assert manifest.read_bytes() != before


def test_a_store_can_be_moved(manifest, tmp_path):
    before = read_band(manifest, GRID)
    moved = manifest.parent.rename(tmp_path / "elsewhere") / manifest.name
    np.testing.assert_array_equal(read_band(moved, GRID).samples, before.samples)


def test_reading_and_planning_import_no_heavy_package():
    code = (
        "import sys, fivevec.data.store.files, fivevec.data.reading.stretches; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"gwpy", "astropy", "lal", "scipy", "numba", "requests"}.intersection(loaded)


@pytest.mark.parametrize("value", [5, ["a", "b"], np.bytes_("a"), h5py.Empty("f")])
def test_an_attribute_that_is_not_one_text_counts_as_damage(tmp_path, value):
    write_manifest(path := tmp_path / "manifest.h5", [])
    with h5py.File(path, "r+") as file:
        file.attrs["xxh3"] = value
    with pytest.raises(DamagedFileError):
        skipped_files(path)
