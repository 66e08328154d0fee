"""How a detector's input is shared out over stretches of time, without reading any data."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xxhash

from fivevec.config.data import USUAL_FLAGS, Data
from fivevec.config.runs import RUNS
from fivevec.data.reading import globs
from fivevec.data.reading.caches import data_files
from fivevec.data.reading.formats import reader_for
from fivevec.data.reading.formats.base import InputFile, Reader, guard, parse_name
from fivevec.data.reading.segment_lists import read_segments
from fivevec.data.segments import intersect, merge, subtract, total
from fivevec.errors import InputError

#: Seconds per stretch, 16 of GWOSC's files. Stretches start on GPS multiples of this.
STRETCH = 65_536

#: The GPS start and end of each of some runs.
Periods = Sequence[tuple[float, float]]

_SETTINGS = {"format", "quality", "gate", "sft_window", "store_range", "skip_unreadable"}


@dataclass(frozen=True)
class Stretch:
    """The input of one file of the store, which covers `STRETCH` seconds from GPS `start`.

    That is the GPS segments `keep` of `files`. There are no files yet if the strain is to be
    downloaded.
    """

    start: int
    keep: np.ndarray
    files: tuple[InputFile, ...]

    @property
    def seconds(self) -> float:
        """The most seconds of data that this file of the store can hold.

        That is the length of the segments `keep`, as far as the input files cover them. If there
        are no files yet, all of `keep` counts.
        """
        spans = [(file.start, file.end) for file in self.files]
        return total(intersect(self.keep, spans) if spans else self.keep)


class Archive:
    """What the configuration names of one detector's data between GPS `start` and `end`.

    Times come from file names where these follow the `-<GPS start>-<seconds>` convention, and
    from headers otherwise.
    """

    def __init__(
        self, detector: str, data: Data, start: float, end: float, periods: Periods = ()
    ) -> None:
        """Describe a `detector`'s data from GPS `start` to `end`; no file is looked for yet.

        `data` is the configuration's section of that name, which gives the files, their format and
        the lists of segments. If `periods` has the times of some runs, only those count.
        """
        self.detector = detector
        self.data = data
        #: The GPS start and end of each run, and of all of them together.
        self.span, self.ends = merge(periods or [start, end]), (float(start), float(end))
        #: Files whose times could not be read, with the cause, once `files` has been asked for.
        self.skipped: dict[str, str] = {}

    @property
    def downloaded(self) -> bool:
        """Whether the strain is fetched from GWOSC."""
        return self.data.downloaded

    @cached_property
    def reader(self) -> Reader:
        """The reader for this detector's files, in the configured format."""
        return reader_for(self.detector, self.data)

    @cached_property
    def requested(self) -> np.ndarray:
        """The (start, end) rows of GPS time that lie in the span and in `data.segments`.

        If that names no lists of segments for this detector, the rows are the span's runs.
        """
        key = f"data.segments.{self.detector}"
        patterns = self.data.segments.get(self.detector)
        if not patterns:
            return self.span
        return intersect(self.span, read_segments(list(map(str, globs.expand(patterns, key)))))

    @cached_property
    def keep(self) -> np.ndarray:
        """The GPS segments to search: those requested, less any that are known to be spoilt."""
        return subtract(self.requested, self.contaminated)

    @cached_property
    def contaminated(self) -> np.ndarray:
        """The requested GPS segments that are left out because they are known to be spoilt."""
        return intersect(self.requested, self.data.contaminated(self.detector))

    @cached_property
    def files(self) -> list[InputFile]:
        """Every file that `data.files` matches or lists for this detector, in order of time."""
        key = f"data.files.{self.detector}"
        patterns = self.data.files.get(self.detector)
        if not patterns and not self.downloaded:
            raise InputError(f"{key}: name the {self.data.format} files of {self.detector}")
        return self.locate(data_files(patterns or (), key, self.detector, *self.ends))

    def locate(self, paths: Iterable[Path]) -> list[InputFile]:
        """Return the files at `paths`, each with its GPS start and end, in order of time.

        The times come from a file's name, or else from its header. A file whose times cannot be
        read raises `InputError`; with `data.skip_unreadable` it is left out and noted in `skipped`.
        """
        found = []
        for path in paths:
            with guard(path, self.data, self.skipped):
                path.stat()  # A broken link is reported here.
                named = parse_name(path)
                start, end = named[1:] if named else self.reader.span(path)
                found.append(InputFile(start, end, path))
        return sorted(found)

    @cached_property
    def stretches(self) -> dict[int, Stretch]:
        """The segments and input files of each stretch that may hold data, by its GPS start.

        A stretch is the 65,536 s that make one file of the store of short FFTs.
        """
        files = defaultdict(list)
        starts = _stretch_starts(*self.ends)
        for file in self.files:
            for start in _stretch_starts(max(file.start, starts.start), min(file.end, starts.stop)):
                files[start].append(file)
        found = {}
        for start in starts:
            keep = self.keep_in(start)
            used = tuple(file for file in files[start] if _touches(keep, file))
            if self.has_file(stretch := Stretch(start, keep, used)):
                found[start] = stretch
        return found

    def has_file(self, stretch: Stretch) -> bool:
        """Tell whether the store has a file for a stretch: it does if there may be data in it."""
        return bool(stretch.files or (self.downloaded and len(stretch.keep)))

    @property
    def to_write(self) -> list[int]:
        """The GPS starts of the stretches that this search writes itself, which is all of them."""
        return list(self.stretches)

    def keep_in(self, start: int) -> np.ndarray:
        """Return the GPS segments to search in the `STRETCH` seconds from GPS `start`."""
        return intersect(self.keep, [start, start + STRETCH])

    def settings(self, start: int) -> dict[str, object]:
        """Return, by name, all that decides the content of the store's file from GPS `start`.

        That is the options for reading and cleaning, the segments to search, and a hash of the
        input files' names, sizes and dates. A change of any of them makes the file's job rerun.
        """
        stretch = self.stretches[start]
        settings: dict[str, object] = {
            **self.data.model_dump(mode="json", include=_SETTINGS),
            "sample_rate": self.data.download.sample_rate if self.downloaded else None,
            "channel": self.data.channels.get(self.detector),
            "keep": stretch.keep.tolist(),
            "files": files_digest(stretch.files),
        }
        by_usual_flags = self.data.quality is None and self.data.format in ("gwosc", "frames")
        if by_usual_flags and start < RUNS["S6"].end:
            # Version 0.2.0 passed over CW_CAT1, so its stores of S5 and S6 have to be redone.
            settings["quality"] = list(USUAL_FLAGS)
        return settings


def files_digest(files: Iterable[InputFile]) -> str:
    """Return a hash of the names, sizes and dates of input files, without their folders."""
    states = [(file.path.name, *_size_and_date(file.path)) for file in files]
    return xxhash.xxh3_64_hexdigest(os.fsencode(repr(states)))


def _stretch_starts(start: float, end: float) -> range:
    """Return the GPS starts of the stretches that overlap GPS `start` to `end`.

    A stretch lasts `STRETCH` seconds, and begins on a multiple of that.
    """
    return range(math.floor(start / STRETCH) * STRETCH, math.ceil(end), STRETCH)


def _touches(keep: np.ndarray, file: InputFile) -> bool:
    """Tell whether a file's times overlap any of the GPS segments `keep`."""
    return bool(np.any((keep[:, 0] < file.end) & (keep[:, 1] > file.start)))


def _size_and_date(path: Path) -> tuple[int, int]:
    """Return a file's size in bytes, and the Unix time in whole seconds of its last change."""
    # Snakemake notices only a newer file, and a corrected copy can keep an older date.
    status = path.stat()
    return status.st_size, int(status.st_mtime)
