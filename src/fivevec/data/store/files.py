"""A detector's store of short FFTs: one file per stretch of time, and a manifest that lists them.

A stretch file holds a `Header` and the datasets `bins/<n>`, each with up to `Header.per_group`
consecutive blocks in the shape (columns, blocks, COLUMN). A band is therefore one contiguous read
per dataset. `xxh3/<n>` has the checksum of every column. `tally` is a `Tally`, if the file has one.
"""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash
from numpy.typing import ArrayLike

from fivevec import hdf5
from fivevec.data.cleaning.dropped import Tally, add_up, dead_at, dead_times
from fivevec.data.grid import CELL, Grid, RawBand
from fivevec.data.shortfft import BLOCK, COLUMN, BandBuilder, ShortFFT
from fivevec.errors import DamagedFileError, InputError

# The writer holds this many bytes of spectra before it writes them out, column by column.
_GROUP_BYTES = 300 * 10**6


@dataclass(frozen=True)
class Header:
    """What a stretch file holds, apart from its spectra.

    `starts` are its blocks' GPS times. `live`, of shape (blocks, cells), is the share of each cell
    that has data. `covered` lists the (low, high) ranges in Hz that the input held throughout.
    `first_column` is the number of the lowest stored column, and `per_group` the most blocks in one
    dataset. `skipped` lists (file, cause) for unreadable input. `digest` is a checksum of all bins.
    """

    starts: np.ndarray
    live: np.ndarray
    covered: np.ndarray
    first_column: int
    per_group: int
    skipped: tuple[Sequence[str], ...]
    digest: int


@dataclass(frozen=True)
class Manifest:
    """The list of one detector's stretch files that hold data, and of the input left out.

    `files` are relative to the manifest, and `spans` has a GPS start and end for each. Snakemake
    judges a small file by its bytes, so the stretches' checksums (`digests`) make it change with
    any stretch. `live_time` is in seconds, and `skipped` has rows of (file, cause). `dropped` has
    the seconds left out, by cause. `dead` has rows of frequency zone, GPS start, GPS end and
    seconds, for data that are dead beside the rest of their run.
    """

    files: np.ndarray
    spans: np.ndarray
    digests: np.ndarray
    live_time: float
    skipped: np.ndarray
    dropped: dict[str, float] = field(default_factory=dict)
    dead: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))


class StretchWriter:
    """Writes short FFTs, their checksums and a header into an open stretch file."""

    def __init__(self, file: h5py.File) -> None:
        """Set up a writer of short FFTs into `file`, an HDF5 file that is open for writing.

        Nothing is written yet, and it is for the caller to close the file.
        """
        self._file = file
        self._starts: list[int] = []
        self._live: list[np.ndarray] = []
        self._columns = range(0)
        self._per_group = 1
        self._hash = xxhash.xxh3_64()

    def add(self, blocks: Iterable[ShortFFT], columns: range) -> None:
        """Write all of the file's short FFTs, `blocks`, with their checksums. Call this only once.

        They come in order of time, and hold the quarter-hertz `columns` with these numbers.
        """
        self._columns = columns
        self._per_group = min(max(_GROUP_BYTES // (len(columns) * COLUMN * 8), 1), 64)
        # Pages that are never filled cost no memory, so blocks are the slow axis here.
        held = np.empty((self._per_group, len(columns), COLUMN), np.complex64)
        blocks = iter(blocks)
        for group in itertools.count():
            count = 0
            for block in itertools.islice(blocks, self._per_group):
                held[count] = block.bins
                self._starts.append(block.start)
                self._live.append(block.live)
                count += 1
            if not count:
                return
            self._write_group(group, held[:count])

    def _write_group(self, group: int, held: np.ndarray) -> None:
        """Write a group of short FFTs as the dataset `bins/<group>`, and a checksum of each column.

        `held` has their bins in the shape (FFTs, quarter-hertz columns, COLUMN). They are stored
        with the first two axes swapped.
        """
        shape = (len(self._columns), len(held), COLUMN)
        dataset = self._file.create_dataset(f"bins/{group}", shape, np.complex64)
        digests = []
        for first in range(0, shape[0], 64):
            slab = np.ascontiguousarray(held[:, first : first + 64].transpose(1, 0, 2))
            dataset[first : first + 64] = slab
            digests += _checksums(slab, self._columns[first])
        self._file[f"xxh3/{group}"] = checksums = np.array(digests, np.uint64)
        self._hash.update(checksums.tobytes())

    def finish(
        self, covered: np.ndarray, skipped: Iterable[tuple[str, str]], tally: Tally | None = None
    ) -> Header:
        """Write this file's header and any `tally` of dropped time, and return the header.

        `covered` has the (low, high) ranges in Hz that the input held throughout, and `skipped` has
        (file, cause) for each unreadable input file.
        """
        if tally is not None:
            hdf5.write_group(self._file.create_group("tally"), tally)
        header = Header(
            starts=np.array(self._starts, np.int64),
            live=np.array(self._live, np.float32).reshape(-1, BLOCK // CELL),
            covered=covered,
            first_column=self._columns.start,
            per_group=self._per_group,
            skipped=tuple(skipped),
            digest=self._hash.intdigest(),
        )
        hdf5.write_group(self._file.create_group("header"), header)
        return header


@contextmanager
def create_stretch(path: str | Path, provenance: Mapping[str, Any]) -> Iterator[StretchWriter]:
    """Yield the writer of a new HDF5 file of short FFTs, with `provenance` recorded in it.

    The file appears at `path` only when the `with` block ends without an error.
    """
    with hdf5.create(path, "Stretch", provenance) as file:
        yield StretchWriter(file)


def write_manifest(
    path: str | Path,
    stretches: Sequence[str | Path],
    skipped: Iterable[tuple[str, str]] = (),
    provenance: Mapping[str, Any] | None = None,
) -> Manifest:
    """Write to `path` the manifest of a detector's files of short FFTs, `stretches`; return it.

    It lists the files that hold data, with their times and checksums, and sums up the live time,
    the dropped and dead times, and the unreadable input. `skipped` adds (file, cause) for
    unreadable input files that none of the `stretches` has tried. Dead times are found run by run,
    if the settings in `provenance` list several `runs`.
    """
    runs = (provenance or {}).get("settings", {}).get("runs", ())
    manifest = make_manifest(stretches, Path(path).parent, skipped, runs)
    hdf5.save(path, manifest, provenance)
    return manifest


def make_manifest(
    stretches: Sequence[str | Path],
    folder: Path,
    skipped: Iterable[tuple[str, str]] = (),
    runs: ArrayLike = (),
) -> Manifest:
    """Return the manifest that `write_manifest` saves, with its files relative to a `folder`.

    `runs` has the GPS start and end of each run, if there are several.
    """
    files, spans, digests, live_time, causes = [], [], [], 0.0, dict(skipped)
    tallies = []
    for stretch in stretches:
        with _opened(Path(stretch)) as file:
            header = hdf5.read_group(file["header"], Header)
            tallies.append(hdf5.read_group(file["tally"], Tally) if "tally" in file else None)
        for name, cause in header.skipped:
            causes.setdefault(name, cause)
        if len(header.starts):
            files.append(os.path.relpath(stretch, folder))
            spans.append((header.starts[0], header.starts[-1] + BLOCK))
            digests.append(header.digest)
            live_time += CELL * float(header.live.sum(dtype=float))
    return Manifest(
        files=_encode(files),
        spans=np.array(spans, np.int64).reshape(-1, 2),
        digests=np.array(digests, np.uint64),
        live_time=live_time,
        skipped=_encode(itertools.chain(*sorted(causes.items()))).reshape(-1, 2),
        dropped=add_up(tally.dropped if tally else {} for tally in tallies),
        dead=dead_times(filter(None, tallies), runs),
    )


def skipped_files(manifest: str | Path) -> list[tuple[str, str]]:
    """Return (file, cause) for each input file that a store's manifest lists as unreadable."""
    rows = hdf5.load(manifest, Manifest).skipped
    return [(os.fsdecode(name), os.fsdecode(cause)) for name, cause in rows]


def read_band(manifest: str | Path, grid: Grid) -> RawBand:
    """Return the band on `grid`, not yet weighted, from the short FFTs that `manifest` lists.

    Times at which the band's noise is far too low to be real are zeroed. Raise `InputError` if a
    file of FFTs lacks the middle of the passband, unless some of its input was skipped, which makes
    it a gap. Raise `DamagedFileError` if a file is missing or damaged.
    """
    listed = hdf5.load(manifest, Manifest)
    return _read_listed(
        listed, [Path(manifest).parent / os.fsdecode(n) for n in listed.files], grid
    )


def read_shared_band(listed: Manifest, manifest: str, folder: Path, grid: Grid) -> RawBand:
    """Return the band on `grid` as `read_band` does, from a detector's `folder` of a shared store.

    `listed` is the search's own index of its files there, which belongs at the path `manifest`.
    That counts as damaged if one of the files has been replaced, so that it is made again.
    """
    paths = [folder / Path(os.fsdecode(name)).name for name in listed.files]
    return _read_listed(listed, paths, grid, manifest)


def _read_listed(
    listed: Manifest, paths: Sequence[Path], grid: Grid, manifest: str | None = None
) -> RawBand:
    """Return the band on `grid` from the files of short FFTs at `paths`, which are those `listed`.

    With the path of their `manifest`, each must still have the checksum that is listed.
    """
    builder = BandBuilder(grid)
    for path, (start, end), digest in zip(paths, listed.spans, listed.digests, strict=True):
        if start < grid.epoch + grid.cells * CELL and end > grid.epoch:
            with _opened(path) as file:
                header = hdf5.read_group(file["header"], Header)
                if manifest and header.digest != int(digest):
                    raise DamagedFileError(manifest, f"{path} has been replaced since")
                _add_stretch(file, header, builder)
    return builder.finish(listed.dropped).without(dead_at(listed.dead, (grid.low + grid.high) / 2))


def _add_stretch(file: h5py.File, header: Header, builder: BandBuilder) -> None:
    """Add to `builder` the bins that its band needs from an open file of short FFTs.

    Raise `ValueError` if they fail their checksums, and `InputError` if the file lacks the middle
    of the band. If it lacks that and some of its input was skipped, nothing is added instead.
    """
    middle = (builder.grid.low + builder.grid.high) / 2
    held = [(low, high) for low, high in header.covered.tolist() if low <= middle <= high]
    if not held and header.skipped:
        return
    if not held:
        raise InputError(
            f"{file.filename} has no data at {middle:.2f} Hz: throughout that stretch, the input "
            f"and data.store_range have only {header.covered.tolist()} Hz in common"
        )
    builder.narrow(*held[0])
    for group, first in enumerate(range(0, len(header.starts), header.per_group)):
        dataset = file[f"bins/{group}"]
        columns = builder.columns(range(header.first_column, header.first_column + len(dataset)))
        part = slice(columns.start - header.first_column, columns.stop - header.first_column)
        bins = dataset[part]
        if not columns or _checksums(bins, columns.start) != file[f"xxh3/{group}"][part].tolist():
            raise ValueError(f"its bins near {middle:.2f} Hz fail their checksum")
        blocks = slice(first, first + header.per_group)
        builder.add(header.starts[blocks], bins, header.live[blocks], columns)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Yield a file of short FFTs, open to read; raise `DamagedFileError` if missing or damaged."""
    if not path.exists():
        raise DamagedFileError(path, "it is missing")
    with hdf5.opened(path, "Stretch") as file:
        yield file


def _checksums(bins: np.ndarray, first_column: int) -> list[int]:
    """Return a checksum for each quarter-hertz column of bins, along the first axis of `bins`.

    The columns are numbered from `first_column`. Each checksum is seeded with its column's number,
    so that a shift in frequency is noticed.
    """
    return [
        xxhash.xxh3_64_intdigest(column.reshape(-1).view(np.uint8).data, seed=number)
        for number, column in enumerate(bins, start=first_column)
    ]


def _encode(texts: Iterable[str]) -> np.ndarray:
    """Return texts, such as file names, as an array of byte strings that HDF5 can store."""
    return np.array([os.fsencode(text) for text in texts], np.bytes_)
