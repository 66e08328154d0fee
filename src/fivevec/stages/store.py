"""The store of each detector: its downloads, its stretches of short FFTs and its manifest."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from fivevec.config.data import DEFAULT_RANGE
from fivevec.data.reading.formats import reader_for
from fivevec.data.reading.stretches import Stretch
from fivevec.data.shortfft import BLOCK, COLUMN, columns_of
from fivevec.data.store.files import Manifest, write_manifest
from fivevec.plan import Plan, shared
from fivevec.plan.live_time import downloaded_seconds
from fivevec.plan.public_runs import FILLED_SHARE
from fivevec.stages.cost import BASE, MB, START, Cost
from fivevec.stages.stage import Settings, Stage, Wildcards

#: A result that is too large for memory. Calling it with a path computes it into that file.
Writer = Callable[..., object]

# What the rule `sfdb` costs for each format: CPU seconds per hour of data, and peak MB.
_READING_COSTS = {"gwosc": (1.6, 700), "frames": (2.5, 2400), "sft": (0.6, 700), "sfdb": (1.6, 700)}

# CPU seconds to fetch a stretch's list of files, and to write a stretch, whatever data it holds.
# Fitted: the second to `make bench ONLY=store`. The first is a margin, since only a local server
# was timed.
_PER_LISTING, _PER_STRETCH = 0.1, 0.055

# The MB of a job that stores SFTs of a few hertz. Fitted: to `make bench ONLY=store`, rounded up.
_NARROW_MB = 200


def stretch(plan: Plan, wildcards: Any) -> Stretch:
    """Return the GPS start, segments and input files of one file of a detector's short FFTs.

    Such a file is a stretch. A job's wildcards `detector` and `stretch` (the GPS start) name it.
    """
    return plan.archive(wildcards.detector).stretches[int(wildcards.stretch)]


def raw_input(plan: Plan, wildcards: Any) -> list[str]:
    """Return the input paths of the job that makes one file of short FFTs (a stretch).

    They are the user's data files or, if the data are downloaded, the one folder of the download.
    The wildcards `detector` and `stretch` (the GPS start) name the job.
    """
    if plan.config.data.downloaded:
        return [plan.paths.download(wildcards.detector, wildcards.stretch)]
    return [str(file.path) for file in stretch(plan, wildcards).files]


def stretch_files(plan: Plan, detector: str) -> list[str]:
    """Return the paths of all of a detector's files of short FFTs, existing or not."""
    return [plan.stretch_file(detector, start) for start in plan.archive(detector).stretches]


def unplaced_files(plan: Plan, detector: str) -> list[tuple[str, str]]:
    """Return the name and fault of each of a detector's input files whose times are unreadable.

    Such files are skipped, and belong to no file of short FFTs. The list is sorted by name.
    """
    found = plan.archive(detector)
    _ = found.files
    return sorted(found.skipped.items())


def _stretch_jobs(plan: Plan) -> Iterator[Wildcards]:
    """Yield the wildcards `detector` and `stretch` (the GPS start) of each stretch to write."""
    for detector in plan.stored_detectors:
        for start in plan.archive(detector).to_write:
            yield {"detector": detector, "stretch": str(start)}


def _data_hours(plan: Plan, detector: str, stretch: str) -> float:
    """Return the hours of strain that are read to make one file of short FFTs.

    `stretch` is that file's GPS start. For data that are to be downloaded, the hours are estimated.
    """
    data, times = plan.config.data, plan.archive(detector).stretches[int(stretch)]
    if data.downloaded and detector not in data.segments:
        return downloaded_seconds(detector, times.keep) / FILLED_SHARE / 3600
    return times.seconds / 3600 if times.files or data.downloaded else 0


def _download_settings(plan: Plan, detector: str, stretch: str) -> Settings:
    """Return the GPS intervals (`keep`) and the `sample_rate` that decide one job's download.

    The job fetches the strain for the file of short FFTs that starts at the GPS time `stretch`.
    """
    keep = plan.archive(detector).stretches[int(stretch)].keep
    return {"keep": keep.tolist(), "sample_rate": plan.config.data.download.sample_rate}


def _download_cost(plan: Plan, detector: str, stretch: str) -> Cost:
    """Return the predicted CPU time, memory, disk and transferred bytes of one job's download.

    The job fetches the strain for the file of short FFTs that starts at the GPS time `stretch`.
    """
    settings = plan.config.data.download
    hours = _data_hours(plan, detector, stretch) * settings.sample_rate / 4096
    size = 113 * MB * hours
    return Cost(_PER_LISTING + 1.0 * hours, 200 * MB, size, not settings.keep, size)


def download_stretch(plan: Plan, detector: str, stretch: str | int, folder: str | Path) -> None:
    """Download from GWOSC the strain files that one file of short FFTs is made from.

    That file, a stretch, covers 65,536 s of one detector. This step holds no physics; the transfer
    is in `fivevec.data.download.transfer`.

    Parameters
    ----------
    plan : Plan
        A search that downloads its data, from `read_plan`.
    detector : str
        The detector's name.
    stretch : str or int
        The GPS time that names the stretch, a key of `plan.archive(detector).stretches`.
    folder : str or Path
        Where the files go.

    Returns
    -------
    None
        The files are in `folder`.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     detector, stretch = job.wildcards.detector, job.wildcards.stretch
    ...     steps.download_stretch(job.plan, detector, stretch, job.output[0])
    """
    from fivevec.data.download.transfer import download

    span, keep = plan.config.span, plan.archive(detector).stretches[int(stretch)].keep
    download(folder, detector, plan.config.data, keep, (span.start, span.end))


DOWNLOAD = Stage(
    "download",
    lambda plan: _stretch_jobs(plan) if plan.config.data.downloaded else (),
    _download_settings,
    _download_cost,
    shared=True,
)


def _sfdb_settings(plan: Plan, detector: str, stretch: str) -> Settings:
    """Return the settings that decide one file of short FFTs: its times, input files and cleaning.

    `stretch` is the file's GPS start.
    """
    return plan.archive(detector).settings(int(stretch))


@shared
def _sft_range(plan: Plan, detector: str) -> tuple[float, float] | None:
    """Return the lowest and highest frequency in Hz of a detector's SFTs, for the cost model.

    The headers of the first stretch's files stand for all. The result is None for other formats,
    and if none of those files can be read.
    """
    source = plan.archive(detector)
    edges: list[float] = []
    first = next((one.files for one in source.stretches.values() if one.files), ())
    for file in first if source.data.format == "sft" else ():
        with suppress(OSError, ValueError):
            edges += layout.frequencies if (layout := source.reader.layout(file.path)) else ()
    return (min(edges), max(edges)) if edges else None


def _sfdb_cost(plan: Plan, detector: str, stretch: str) -> Cost:
    """Return the predicted CPU time, memory and disk of making one file of cleaned short FFTs.

    `stretch` is the file's GPS start. Narrow-band SFTs cost in proportion to their width.
    """
    data, hours = plan.config.data, _data_hours(plan, detector, stretch)
    speed, memory = _READING_COSTS[data.format]
    if data.downloaded:
        speed *= data.download.sample_rate / 4096
    low, high = data.store_range or DEFAULT_RANGE
    if held := _sft_range(plan, detector):
        wanted = plan.archive(detector).reader.store_range(*held)
        low, high = max(wanted[0], held[0]), max(min(wanted[1], held[1]), held[0], wanted[0])
        share = min((held[1] - held[0]) / (DEFAULT_RANGE[1] - DEFAULT_RANGE[0]), 1)
        # The writer's buffer holds a whole stretch of 500 Hz, and grows no further.
        speed, memory = speed * share, min(_NARROW_MB + round(2 * share * memory), memory)
    per_hour = 8 * len(columns_of(low, high)) * COLUMN * 3600 / BLOCK
    memory_bytes = memory * MB * max(1, (high - low) / 1500)
    return Cost(_PER_STRETCH + speed * hours, memory_bytes, per_hour * hours)


def transform_stretch(
    plan: Plan, detector: str, stretch: str | int, inputs: Sequence[str]
) -> Writer:
    """Return a function that cleans a stretch of data, and writes it as one file of short FFTs.

    A stretch is 65,536 s of one detector. The physics is in `fivevec.data.cleaning` and
    `fivevec.data.shortfft`.

    Parameters
    ----------
    plan : Plan
        A search of strain, SFTs or SFDB files, from `read_plan`.
    detector : str
        The detector's name.
    stretch : str or int
        The GPS time that names the stretch, a key of `plan.archive(detector).stretches`.
    inputs : sequence of str
        The user's files for the stretch, or the one folder of `download_stretch`.

    Returns
    -------
    callable
        A function of a path and of `provenance`, which does the work and writes the file;
        `Job.save` calls it. A stretch is too large to be returned in memory.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     detector, stretch = job.wildcards.detector, job.wildcards.stretch
    ...     job.save(steps.transform_stretch(job.plan, detector, stretch, job.input))
    """
    from fivevec.data.store.ingest import write_stretch

    source, reader = plan.archive(detector), reader_for(detector, plan.config.data)
    if source.downloaded:
        from fivevec.data.download.transfer import downloaded_files, missing_times

        files = downloaded_files(inputs[0])
        reader.skipped |= missing_times(inputs[0])
    else:
        files = source.locate(map(Path, inputs))
    keep = source.keep_in(int(stretch))
    return partial(write_stretch, reader=reader, files=files, keep=keep)


SFDB = Stage("sfdb", _stretch_jobs, _sfdb_settings, _sfdb_cost, shared=True)


def _manifest_settings(plan: Plan, detector: str) -> Settings:
    """Return the settings of the job that writes the index of a detector's files of short FFTs.

    The entry `skipped` has the name and fault of each input file whose times are unreadable. The
    files of a shared store are no input of the job, so there `stretches` has a hash of them.
    Several `runs` are listed, as each has its own usual level of noise.
    """
    taken = {"stretches": plan.stores[detector]} if plan.shares_store else {}
    periods = [list(period) for period in plan.config.span.periods]
    runs = {"runs": periods} if len(periods) > 1 else {}
    return {"skipped": unplaced_files(plan, detector), **taken, **runs}


def _manifest_cost(plan: Plan, detector: str) -> Cost:
    """Return the predicted CPU time, memory and disk of indexing a detector's short-FFT files."""
    count = len(plan.archive(detector).stretches)
    return Cost(START + 0.003 * count, BASE, 8000 + 30 * count)


def list_stretches(stretches: Sequence[str], skipped: Iterable[tuple[str, str]] = ()) -> Writer:
    """Return a function that writes the manifest, the index of a detector's files of short FFTs.

    The manifest lists those files, called stretches, and the input files that were skipped. This
    step holds no physics; the store's layout is in `fivevec.data.store.files`.

    Parameters
    ----------
    stretches : sequence of str
        The files of all stretches of one detector.
    skipped : iterable of (str, str), optional
        The name of each input file that is in no stretch, and why it could not be read.

    Returns
    -------
    callable
        A function of a path and of `provenance`, which writes the manifest; `Job.save` calls it.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     job.save(steps.list_stretches(job.input))
    """
    return partial(write_manifest, stretches=stretches, skipped=skipped)


MANIFEST = Stage(
    "manifest",
    lambda plan: ({"detector": name} for name in plan.stored_detectors),
    _manifest_settings,
    _manifest_cost,
    Manifest,
    shared=True,
)
