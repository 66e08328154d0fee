"""Whether a detector's store was made from the data that the configuration names.

Configurations that share a folder write their stores under the same names.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from fivevec import hdf5
from fivevec.config.data import STORED_FORMATS
from fivevec.data.band import BandSeries
from fivevec.data.reading.stretches import Archive
from fivevec.data.segments import merge, subtract, total
from fivevec.data.store.files import Header, Manifest
from fivevec.errors import InputError
from fivevec.logs import read_log
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.plan import Plan, digest
from fivevec.plan.store_checks import describe_lack
from fivevec.progress import progress
from fivevec.stages.band_data import BandData
from fivevec.stages.extract import EXTRACT, extract_band, tabulate_timing
from fivevec.stages.provenance import is_superseded
from fivevec.stages.store import DOWNLOAD, MANIFEST, stretch_files

_OTHER_TIMES = "it was made for other times than those of span, data.segments and data.files"

# Why a store is refused, by the key of a stretch's settings that differs.
_CAUSES = {
    "keep": _OTHER_TIMES,
    "files": "it was made from files with other names, sizes or dates than those of data.files",
    "channel": "it was made with another data.channels",
    "sample_rate": "it was made from another download, or from files in place of one",
}


def check_raw_files(plan: Plan) -> None:
    """Raise an `InputError` if a detector has stored short FFTs, but its input is not found.

    That input is the data files that the configuration names. The message explains that only they
    can show that the short FFTs belong to this search.
    """
    for detector in () if plan.shares_store else plan.stored_detectors:
        if Path(plan.paths.manifest(detector)).exists():
            try:
                _ = plan.archive(detector).files
            except InputError as error:
                raise InputError(
                    f"{error}. Only these files can show that {plan.paths.store(detector)} is this "
                    "search's store; if they were moved, name their new place. The tables of a "
                    "finished search, and load_results, need none of them"
                ) from None


def check_store(plan: Plan, detector: str) -> None:
    """Raise an `InputError` unless a detector's stored short FFTs are those of this configuration.

    They must exist, and be made from the configured data and settings. They may cover further
    times.
    """
    if plan.shares_store:
        if (archive := plan.shared_archive(detector)).to_write:
            raise InputError(f"data.store: {describe_lack(archive)}; run the workflow first")
        return
    manifest = plan.paths.manifest(detector)
    if not Path(manifest).exists():
        raise InputError(f"{manifest} does not exist; run the workflow first, to read the data")
    if cause := _store_mismatch(plan, detector, exact=False):
        raise InputError(
            f"{plan.paths.store(detector)} is not the store of this configuration: {cause}. Run "
            "the workflow first, with another `results` if the search in that folder is to be kept"
        )


def current_band(plan: Plan, band: Band, timing: Timing) -> BandSeries:
    """Return the time series of one frequency band, in the detector that `timing` belongs to.

    It is read from the workflow's file if that is up to date. Otherwise it is extracted anew, and
    not written. An `InputError` is raised if that needs stored short FFTs which are missing or
    belong to another configuration.
    """
    wildcards = {"band": band.label, "detector": timing.detector}
    if EXTRACT.is_current(plan, **wildcards):
        return hdf5.load(plan.paths.extract(**wildcards), BandSeries)
    if plan.config.data.format in STORED_FORMATS:
        check_store(plan, timing.detector)
    return extract_band(plan, band, timing)


def load_band(plan: Plan, frequency: float) -> BandData:
    """Return, in memory, every detector's data in the band that holds a frequency.

    A band that the workflow has extracted with the same settings is read. Otherwise this calls
    `tabulate_timing` and `extract_band`, whose physics is in `fivevec.physics.ephemeris` and
    `fivevec.data.cleaning.weights`. Nothing is downloaded or written.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    frequency : float
        Any source frequency in the band, in Hz.

    Returns
    -------
    BandData
        The `band`, its `detectors`, and for each of them `series(name)` and `timing(name)`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> [series.detector for series, timing in data]
    ['H1', 'L1']
    """
    band, detectors = plan.band_at(frequency), progress(plan.detectors, "Extracting")
    timings = (tabulate_timing(plan, detector) for detector in detectors)
    return BandData.in_memory((current_band(plan, band, timing), timing) for timing in timings)


def store_is_current(plan: Plan, detector: str) -> bool:
    """Tell whether a detector's stored short FFTs are exactly those that this search would make.

    The answer is False if they are missing or unreadable, or if they cover further times.
    """
    try:
        recorded = hdf5.provenance(plan.paths.manifest(detector)).get("settings")
        same = digest(recorded) == digest(MANIFEST.settings(plan, detector))
        if plan.shares_store:
            return same and all(map(os.path.exists, stretch_files(plan, detector)))
        return same and not _store_mismatch(plan, detector, exact=True)
    except InputError:
        return False


def stretch_is_current(plan: Plan, detector: str, stretch: str) -> bool:
    """Tell whether the file of short FFTs that starts at the GPS time `stretch` is up to date.

    It must open, record the settings that the `plan` gives it, and not be one that
    `fivevec redo --older` has asked to make again.
    """
    try:
        record = hdf5.provenance(plan.stretch_file(detector, stretch))
    except InputError:
        return False
    expected = plan.archive(detector).settings(int(stretch))
    return digest(record.get("settings")) == digest(expected) and not is_superseded(plan, record)


def logged_settings(plan: Plan, rule: str, detector: str, start: int) -> str | None:
    """Return a hash of the settings with which `rule` last finished the stretch at GPS `start`.

    The rule is `download` or `sfdb`. The result is None if the stretch's log shows no such success.
    """
    log = read_log(plan.paths.log(f"{rule}/{detector}-{start}"))
    return log.receipt.settings if log and log.receipt else None


def download_is_usable(plan: Plan, detector: str, start: int) -> bool:
    """Tell whether the strain of the stretch at GPS `start` is on disk, and need not be fetched.

    It must have been downloaded for the present settings, and this run must not force its download.
    """
    forced = plan.backlog is not None and (detector, start) in plan.backlog.refetch
    if forced or not Path(plan.paths.download(detector, start)).is_dir():
        return False
    wanted = digest(DOWNLOAD.settings(plan, detector, start))
    return logged_settings(plan, "download", detector, start) == wanted


def _store_mismatch(plan: Plan, detector: str, exact: bool) -> str | None:
    """Return why a detector's stored short FFTs do not fit the configuration, or None if they do.

    The reason is a clause for a message. Unless the match must be `exact`, they may cover further
    times than are wanted. Short FFTs that were not made by the workflow always pass.
    """
    manifest = plan.paths.manifest(detector)
    if (inputs := hdf5.provenance(manifest).get("inputs")) is None:
        return None  # No workflow made this store, so no other configuration did.
    starts = [int(Path(path).stem) for path in inputs]
    paths = {start: plan.paths.stretch(detector, start) for start in starts}
    if missing := [path for path in paths.values() if not Path(path).exists()]:
        return f"{missing[0]} is missing"
    records = {start: hdf5.provenance(path) for start, path in paths.items()}
    if any(is_superseded(plan, record) for record in records.values()):
        return "`fivevec redo --older store` has not finished"
    settings = {start: record.get("settings") or {} for start, record in records.items()}
    source = plan.archive(detector)
    wanted = source if exact else _at_stored_times(source, settings)
    if cause := _settings_mismatch(wanted, settings):
        return cause
    if not _manifest_matches(hdf5.load(manifest, Manifest), list(paths.values())):
        return "part of it was written after its manifest"
    return None


def _at_stored_times(source: Archive, settings: dict[int, dict[str, Any]]) -> Archive:
    """Return a detector's input data `source`, widened to the times that its short FFTs cover.

    `settings` are those recorded in each stored file of short FFTs, by its GPS start. If these
    files lack any time that `source` wants, `source` is returned as it is.
    """
    kept = merge(
        np.reshape([row for one in settings.values() for row in one.get("keep", ())], (-1, 2))
    )
    if not len(kept) or any(total(subtract(one.keep, kept)) for one in source.stretches.values()):
        return source
    wider = Archive(source.detector, source.data, kept[0, 0], kept[-1, 1])
    wider.keep, wider.files = kept, source.files
    return wider


def _settings_mismatch(source: Archive, settings: dict[int, dict[str, Any]]) -> str | None:
    """Return how the stored short FFTs differ from those that the input data `source` would give.

    The result is a clause for a message, or None if they are alike. `settings` are those recorded
    in each stored file, by its GPS start.
    """
    for start in sorted(source.stretches.keys() & settings.keys()):
        expected, found = source.settings(start), settings[start]
        for key in {**expected, **found}:
            if digest(expected.get(key)) != digest(found.get(key)):
                return _CAUSES.get(key, f"it was made with another data.{key}")
    return None if source.stretches.keys() == settings.keys() else _OTHER_TIMES


def _manifest_matches(manifest: Manifest, stretches: list[str]) -> bool:
    """Tell whether the index `manifest` was written from the short-FFT files as they are now.

    `stretches` are the files' paths. The hashes in their headers are compared with the manifest's.
    """
    digests = []
    for path in stretches:
        with hdf5.opened(path, "Stretch") as file:
            header = hdf5.read_group(file["header"], Header)
        digests += [header.digest] if len(header.starts) else []
    return digests == manifest.digests.tolist()
