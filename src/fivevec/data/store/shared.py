"""A store of short FFTs that many searches share: which of its files serve one search.

Files are only ever added to such a store. Each is named for its GPS start and a digest of all that
decides its content, so two runs that write the same name write the same data. A search takes any
file that was made in its way and covers its times. The index of the files that it took, its
manifest, lies among its own results, so a search that finds all it needs writes nothing here.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from fivevec import hdf5
from fivevec.config.data import USUAL_FLAGS, Data, SharedData, StoreOnlyData
from fivevec.data.grid import CELL
from fivevec.data.reading.formats.base import InputFile
from fivevec.data.reading.stretches import Archive, Periods, Stretch, files_digest
from fivevec.data.segments import intersect, merge, subtract, total
from fivevec.data.store.files import Header
from fivevec.errors import DamagedFileError, InputError
from fivevec.files import damage_mark

# A stretch's file. That of a search's own store, which may have become a shared one, has no digest.
_NAME = re.compile(r"(\d+)(-[0-9a-f]+)?\.h5")

# The settings that must be those of the search. Its times and its input files are judged apart.
_MUST_AGREE = ("format", "quality", "gate", "sft_window", "store_range", "channel", "sample_rate")

# Versions of a stretch count as equally full down to this share of the fullest one's data. Margin:
# it allows for the tapers at the ends of other segments.
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class StoredStretch:
    """A sound file of a shared store: its `name`, the `settings` that made it, and its `header`."""

    name: str
    settings: dict[str, Any]
    header: Header

    @property
    def times(self) -> np.ndarray:
        """The GPS segments in which it holds data, to the nearest cell of 64 s."""
        blocks, cells = np.nonzero(self.header.live)
        return merge(np.add.outer(self.header.starts[blocks] + CELL * cells, [0, CELL]))


@dataclass(frozen=True)
class Choice:
    """The files that a search takes from a shared store, as `names` by GPS start.

    Those whose starts are in `lacking` were not there when the search was planned.
    """

    names: dict[int, str]
    lacking: tuple[int, ...]


def read_stretch(path: Path) -> StoredStretch | None:
    """Return what a file of a shared store holds, or None if it is missing or damaged."""
    if path.is_file() and not damage_mark(path).exists():
        with suppress(DamagedFileError), hdf5.opened(path, "Stretch") as file:
            if settings := json.loads(file.attrs["provenance"]).get("settings"):
                return StoredStretch(path.name, settings, hdf5.read_group(file["header"], Header))
    return None


def stored_names(folder: Path) -> dict[int, list[str]]:
    """Return the names of the stretches in one detector's folder of a store, by GPS start."""
    names = defaultdict(list)
    try:
        paths = sorted(folder.iterdir())
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"data.store: {folder} cannot be read: {error.strerror}") from None
    for path in paths:
        if found := _NAME.fullmatch(path.name):
            names[int(found[1])].append(path.name)
    return dict(names)


def indexed_names(manifest: str) -> frozenset[str]:
    """Return the names of the files that a search took last time, which its `manifest` records."""
    try:
        return frozenset(Path(path).name for path in hdf5.provenance(manifest).get("inputs", ()))
    except InputError:
        return frozenset()


def as_the_store_was_made(data: Data, manifests: Mapping[str, str]) -> SharedData:
    """Return the section `data` of a search of a shared store, completed by that store's settings.

    A key on reading and cleaning that the search leaves out is as the store has it, and
    `store_range` always is. One that contradicts the store raises an `InputError`. `manifests` has
    the path of the search's own manifest, for each of its detectors.
    """
    values, given, downloads = dict(data), set(data.model_fields_set), data.downloaded
    for detector, made in _examples(data, manifests):
        stored = {key: made[key] for key in ("format", "quality", "gate", "sft_window")}
        if stored["quality"] is not None:
            usual = data.quality is None and tuple(stored["quality"]) == USUAL_FLAGS
            stored["quality"] = None if usual else tuple(stored["quality"])
        for key, value in stored.items():
            if key in given or (key == "format" and data.files):
                _check_agrees(data, key, values[key], value)
            values[key] = value
            given.add(key)
        values["store_range"] = made["store_range"] and tuple(made["store_range"])
        if detector in data.channels:
            _check_agrees(data, f"channels.{detector}", data.channels[detector], made["channel"])
        elif made["channel"]:
            values["channels"] = values["channels"] | {detector: made["channel"]}
        downloads = downloads and made["sample_rate"] is not None
        if downloads:
            rate = data.download.sample_rate
            if "sample_rate" in data.download.model_fields_set:
                _check_agrees(data, "download.sample_rate", rate, made["sample_rate"])
            values["download"] = data.download.model_copy(
                update={"sample_rate": made["sample_rate"]}
            )
    kind = SharedData if data.files or downloads else StoreOnlyData
    return kind.model_construct(data.model_fields_set, **values)


def _examples(data: Data, manifests: Mapping[str, str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each detector that has a file in the shared store, with that file's settings.

    It is a file that the search took last time, if there is one.
    """
    for detector, manifest in manifests.items():
        folder, taken = Path(data.store or "", detector), indexed_names(manifest)
        names = [name for same_start in stored_names(folder).values() for name in same_start]
        files = (
            read_stretch(folder / name) for name in sorted(names, key=lambda n: n not in taken)
        )
        if example := next(filter(None, files), None):
            yield detector, example.settings


def _check_agrees(data: Data, key: str, wanted: Any, stored: Any) -> None:
    """Raise an `InputError` unless the value `wanted` for `data.<key>` is the store's."""
    if wanted != stored:
        words = "its default" if stored is None else json.dumps(stored)
        raise InputError(
            f"data.{key}: the store {data.store} was made with {words}, and this search asks for "
            f"{json.dumps(wanted)}; give the same, or name another data.store"
        )


class SharedArchive(Archive):
    """One detector's data between GPS `start` and `end`, as far as a shared store has them already.

    Every stretch with times to search gets a file, even one without data. So the store itself tells
    a gap in the data from a time that nobody has stored.
    """

    def __init__(
        self,
        detector: str,
        data: Data,
        start: float,
        end: float,
        earlier: str | Choice,
        periods: Periods = (),
    ) -> None:
        """Describe a `detector`'s data from GPS `start` to `end`; no file is looked for yet.

        `earlier` is the `Choice` of files that the run has made already. Before that it is the path
        of the search's manifest, whose files are preferred so that its results stay valid.
        If `periods` has the GPS start and end of some runs, only those count.
        """
        super().__init__(detector, data, start, end, periods)
        self.folder, self._earlier = Path(data.store or "", detector), earlier

    @cached_property
    def files(self) -> list[InputFile]:
        """The input files in order of time; none if the search knows its data only by the store."""
        return [] if self.data.store_only else super().files

    def has_file(self, stretch: Stretch) -> bool:
        """Tell whether the store has a file for a stretch: it does if there are times to search."""
        return len(stretch.keep) > 0

    @cached_property
    def stored(self) -> dict[int, StoredStretch]:
        """The store's file that serves each stretch, by GPS start, as far as there is one."""
        if isinstance(self._earlier, Choice):
            names = self._earlier.names.items()
            found = {start: read_stretch(self.folder / name) for start, name in names}
        else:
            present, taken = stored_names(self.folder), indexed_names(self._earlier)
            found = {n: self._serving(n, present.get(n, []), taken) for n in self.stretches}
        return {start: file for start, file in found.items() if file}

    @cached_property
    def choice(self) -> Choice:
        """The name of the file of each stretch, and the stretches that the store lacks."""
        if isinstance(self._earlier, Choice):
            return self._earlier
        lacking = tuple(start for start in self.stretches if start not in self.stored)
        names = {start: file.name for start, file in self.stored.items()}
        names |= {start: self._own_name(start) for start in lacking}
        return Choice(dict(sorted(names.items())), lacking)

    @property
    def to_write(self) -> list[int]:
        """The GPS starts of the stretches that this search has to add to the store."""
        return list(self.choice.lacking)

    def settings(self, start: int) -> dict[str, object]:
        """Return all that decides the content of the search's file from GPS `start`."""
        lacking = start in self.choice.lacking or start not in self.stored
        return super().settings(start) if lacking else self.stored[start].settings

    def _own_name(self, start: int) -> str:
        """Return the name under which this search would store the stretch from GPS `start`."""
        settings = json.dumps(super().settings(start), sort_keys=True)
        return f"{start}-{xxhash.xxh3_64_hexdigest(settings.encode())}.h5"

    def _serving(self, start: int, names: list[str], taken: frozenset[str]) -> StoredStretch | None:
        """Return the best of the files with these `names` that serves the stretch at GPS `start`.

        That is one that was `taken` before. Otherwise it is one with the most data, so that a run
        which lacked some input hides none from later ones. Among those it is one for exactly these
        times, or else the newest.
        """
        wanted = super().settings(start)
        files = filter(None, (read_stretch(self.folder / name) for name in names))
        serving = [file for file in files if self._serves(file.settings, wanted)]
        if len(serving) < 2:
            return next(iter(serving), None)
        live = {file.name: total(intersect(file.times, self.keep_in(start))) for file in serving}
        return max(
            serving,
            key=lambda file: (
                file.name in taken,
                live[file.name] >= _NEARLY_ALL * max(live.values()),
                file.settings["keep"] == wanted["keep"],
                (self.folder / file.name).stat().st_mtime_ns,
            ),
        )

    def _serves(self, made: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
        """Tell whether a file that was `made` with some settings can stand for the `wanted` ones.

        It must cover the wanted times. If the search names its input files, it must be of those.
        """
        keep = merge(made["keep"])
        if any(made.get(key) != wanted[key] for key in _MUST_AGREE):
            return False
        if total(subtract(wanted["keep"], keep)):
            return False
        if self.data.store_only or made["files"] == wanted["files"]:
            return True
        used = (file for file in self.files if len(intersect(keep, [file.start, file.end])))
        return bool(made["files"] == files_digest(used))

    def stored_times(self) -> np.ndarray:
        """Return the GPS segments to search for which the store holds data."""
        times = [np.empty((0, 2)), *(file.times for file in self.stored.values())]
        return intersect(self.keep, np.concatenate(times))

    @cached_property
    def stored_range(self) -> np.ndarray | None:
        """The (low, high) ranges in Hz that all stored data hold, or None if none are stored."""
        held = None
        for header in (file.header for file in self.stored.values()):
            # A file that lacks frequencies because input was skipped counts as a gap at those.
            if len(header.starts) and (held is None or not header.skipped):
                held = header.covered if held is None else intersect(held, header.covered)
        return held
