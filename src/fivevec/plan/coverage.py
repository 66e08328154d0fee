"""Whether the configured files can serve the search, judged from names and a few headers."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fivevec.config.data import DEFAULT_RANGE
from fivevec.config.runs import RUNS
from fivevec.data.cleaning.condition import highest_frequency
from fivevec.data.reading.series import Series, sample
from fivevec.data.reading.stretches import Archive
from fivevec.data.segments import intersect, merge
from fivevec.errors import InputError, warn
from fivevec.plan.frequency_ranges import describe_ranges, holds
from fivevec.plan.plan import Plan, shared
from fivevec.plan.repeats import describe_repeat, find_repeats

# Tukey windows whose tapered shares differ by less than this count as the same. Margin: their
# r.m.s. then differs by about 0.2% at most. A larger value would let a wrong amplitude pass.
_SAME_WINDOW = 0.005


def check_files(plan: Plan) -> None:
    """Raise an `InputError` if the input files, or the download, cannot serve the search.

    That is so if they lack a band's frequencies, if all files lie outside the span, if a path has
    braces, or if `data.sft_window` contradicts the SFTs. Files that repeat each other, and a
    download outside the known runs, get a warning.
    """
    archives = [plan.archive(detector) for detector in plan.detectors]
    all_series = []
    for source in archives:
        all_series += (series := sampled(plan, source.detector))
        check_frequencies(plan, source, series)
        if source.downloaded:
            _warn_outside_known_runs(source)
        else:
            for message in _file_warnings(plan, source.detector):
                warn(message)
    _check_stated_window(plan, all_series)
    _check_names_and_times(plan)


@shared
def sampled(plan: Plan, detector: str) -> list[Series]:
    """Return a detector's groups of like input files, from the headers of a few of them."""
    return sample(plan.archive(detector))


@shared
def _check_names_and_times(plan: Plan) -> None:
    """Raise an `InputError` if an input file's path has braces, or if all lie outside the span."""
    files = [file for detector in plan.detectors for file in plan.archive(detector).files]
    for file in files:
        if "{" in str(file.path):
            raise InputError(
                f"data.files: Snakemake takes the braces in {file.path} for a wildcard; "
                "rename it, or link to it under another name"
            )
    span = plan.config.span
    pairs = itertools.product(files, span.periods)
    if files and not any(file.start < end and file.end > start for file, (start, end) in pairs):
        raise InputError(
            f"span: {_in_gps(span.periods)} is outside the files in data.files, "
            f"which run from {min(files).start:.0f} to {max(file.end for file in files):.0f}"
        )


def _check_stated_window(plan: Plan, series: list[Series]) -> None:
    """Refuse a `data.sft_window` that contradicts a window recorded in the SFTs.

    The key passes if some file records no window, since that file needs it.
    """
    stated = plan.config.data.sft_window
    recorded = {one.example.path: one.layout.tapered for one in series if one.layout}
    if stated is None or None in recorded.values():
        return
    for path, share in recorded.items():
        if share is not None and abs(stated - share) > _SAME_WINDOW:
            raise InputError(
                f"{path} records a window with {share:g} of its length tapered, but "
                f"data.sft_window says {stated:g}; remove that key"
            )


def _warn_outside_known_runs(source: Archive) -> None:
    """Warn if the span to download lies in no known public run of the detector.

    This is no error, because GWOSC may have released a later run.
    """
    runs = {name: run[:2] for name, run in RUNS.items() if source.detector in run.detectors}
    if not len(intersect(source.span, list(runs.values()))):
        warn(
            f"span: {_in_gps(source.span)} is outside the known "
            f"public runs of {source.detector} ({', '.join(runs)}), so it may have no data to fetch"
        )


def _in_gps(periods: Iterable[Iterable[float]]) -> str:
    """Return the starts and ends of some runs as text, such as `GPS 100 to 200 and 300 to 400`."""
    return "GPS " + " and ".join(f"{start:.0f} to {end:.0f}" for start, end in periods)


@shared
def _file_warnings(plan: Plan, detector: str) -> list[str]:
    """Return warnings of a detector's files that repeat each other, or of which none can be read.

    Any warnings that the reader of the files has collected are passed on too.
    """
    source, series, messages = plan.archive(detector), sampled(plan, detector), []
    if repeat := next(find_repeats(source, series), None):
        messages.append(describe_repeat(source, repeat))
    skipped = source.skipped | source.reader.skipped
    if skipped and not series:
        name, cause = min(skipped.items())
        messages.append(f"data.files.{detector}: no file to search can be read ({name}: {cause})")
    return [*messages, *source.reader.warnings]


def held_throughout(source: Archive, series: list[Series]) -> np.ndarray:
    """Return the frequency ranges that a detector's data hold at all of their times.

    The shape is (ranges, 2), in Hz. `source` is the detector's input, and `series` its groups of
    like files. A download has one range, from 0 to the highest frequency that its sample rate
    serves.
    """
    if source.downloaded:
        return np.array([[0, highest_frequency(source.data.download.sample_rate)]])
    ranges = np.array([(one.low, one.high) for one in series]).reshape(-1, 2)
    if source.data.format != "sft":
        return functools.reduce(intersect, ranges[:, np.newaxis]) if series else ranges
    # Narrow-band SFTs of one time add up.
    spans: dict[tuple[float, float], list[tuple[float, float]]] = defaultdict(list)
    for one in series:
        spans[one.low, one.high] += [(file.start, file.end) for file in one.files]
    edges = [merge(times).ravel() for times in spans.values()]
    moments = np.unique(np.concatenate([[], *edges]))
    present = np.array([np.searchsorted(times, moments, "right") % 2 for times in edges], bool)
    unions = [
        merge(np.array(list(spans))[row]) for row in np.unique(present.T, axis=0) if row.any()
    ]
    return functools.reduce(intersect, unions) if unions else ranges


def check_frequencies(plan: Plan, source: Archive, series: list[Series]) -> None:
    """Raise an `InputError` if a band needs frequencies that one detector's data do not supply.

    A band needs its own range, widened by Doppler shifts and spin-down. That must lie within the
    data at all times, and within the range kept as short FFTs (`data.store_range`). `source` is the
    detector's input, and `series` its groups of like files. Without any input, nothing is checked.
    """
    if not series and not source.downloaded:
        return
    held = held_throughout(source, series)
    stored = source.data.store_range or DEFAULT_RANGE
    if series and len(held):
        stored = source.reader.store_range(held[0, 0], held[-1, 1])
    for band in plan.bands.values():
        low, high = plan.needed(band)
        needs = f"band {band.label} with its wings needs {low:.4f} to {high:.4f} Hz"
        if not holds(held, low, high):
            raise InputError(
                f"bands: {needs}, but {_why_not_held(source, series, held, low, high)}"
            )
        if not holds([stored], low, high):
            lows, highs = zip(stored, *map(plan.needed, plan.bands.values()), strict=True)
            raise InputError(
                f"bands: {needs}, but only {stored[0]:g} to {stored[1]:g} Hz are stored; widen "
                f"data.store_range to [{math.floor(min(lows))}, {math.ceil(max(highs))}], which "
                "holds every band. A store that exists is then made again"
            )


def _why_not_held(
    source: Archive, series: list[Series], held: np.ndarray, low: float, high: float
) -> str:
    """Return the end of the message that says why a detector's data lack `low` to `high` Hz.

    `held` are the ranges in Hz that the data hold at all times.
    """
    if source.downloaded:
        return (
            f"GWOSC's {source.data.download.sample_rate} Hz strain serves only up to "
            f"{held[0, 1]:g} Hz, below its Nyquist frequency; see data.download.sample_rate"
        )
    worst = max(series, key=lambda one: max(one.low - low, high - one.high))
    if worst.low == 0 and source.data.format != "sft":
        return (
            f"{worst.example.path} serves only up to {worst.high:g} Hz, below the Nyquist "
            "frequency of its sample rate"
        )
    return (
        f"that is outside the {source.detector} data, which hold {describe_ranges(held)} "
        f"throughout (see {worst.example.path})"
    )
