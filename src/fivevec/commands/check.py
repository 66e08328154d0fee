"""Print what the configured data cover, per detector, and what is wrong with them.

It reads headers and quality masks, and needs no network. With --profile it tries the site too.
The exit status is 1 if a problem would stop the search, or if no detector has data.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fivevec.commands import add_configfile, check_as_a_run_would, load_plan
from fivevec.config.data import STORED_FORMATS
from fivevec.data.cleaning.dropped import add_up, dead_at, dead_times, describe_dropped
from fivevec.data.reading.formats import reader_for
from fivevec.data.reading.series import sample, used_files
from fivevec.data.reading.stretches import Archive
from fivevec.data.segments import intersect, merge, subtract, total
from fivevec.errors import InputError, warn
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.plan import Plan
from fivevec.plan.coverage import check_frequencies, held_throughout
from fivevec.plan.frequency_ranges import describe_ranges
from fivevec.plan.live_time import expected_data
from fivevec.plan.open_data import left_out
from fivevec.plan.repeats import find_repeats
from fivevec.plan.span_checks import no_data
from fivevec.progress import progress
from fivevec.stages.catalogue.stage import star_plans

_MOST_PROBLEMS_SHOWN = 20

#: The messages of what would stop the search, as the keys: a set that keeps its order.
Problems = dict[str, None]

#: The lines printed under a detector's name, as (label, text).
Rows = Iterator[tuple[str, str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec check` to its parser."""
    add_configfile(parser)
    parser.add_argument(
        "--deep",
        action="store_true",
        help="also read every sample, to find corrupt and dead data, and the live time left",
    )
    parser.add_argument(
        "--profile",
        action="append",
        help="also send one tiny job with this Snakemake profile, to see what the workers see",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print what each detector's data cover, and the problems. Return 1 if there are any, else 0.

    Besides the data, it checks the configuration and the Snakefile as a run would. With
    `--profile`, and no problem so far, it also sends one test job to the cluster.
    """
    plan = load_plan(arguments)
    problems: Problems = {}
    for detector in plan.detectors:
        print(f"{detector}: {plan.config.data.format}")
        with _collecting_errors(problems):
            for name, value in _coverage_rows(plan, detector, arguments.deep, problems):
                print(f"  {name:<12} {value}")
    _forgive_empty_detectors(plan, problems)
    with _collecting_errors(problems):
        check_as_a_run_would(plan)
    if arguments.profile and not problems:
        with _collecting_errors(problems):
            _try_site(plan, arguments.profile, problems)
    print(f"Problems: {len(problems) or 'none'}")
    for problem in list(problems)[:_MOST_PROBLEMS_SHOWN]:
        print(f"  {problem}")
    if len(problems) > _MOST_PROBLEMS_SHOWN:
        print(f"  and {len(problems) - _MOST_PROBLEMS_SHOWN} more")
    return int(bool(problems))


def _forgive_empty_detectors(plan: Plan, problems: Problems) -> None:
    """Take the messages that a detector has no data out of `problems`, and warn of them instead.

    `problems` holds what would stop the search. If no detector has data, one message for all of
    them is put back, and there is no warning.
    """
    empty = [detector for detector in plan.detectors if no_data(detector) in problems]
    for detector in empty:
        del problems[no_data(detector)]
    if len(empty) == len(plan.detectors):
        problems[no_data(*empty)] = None
    elif empty:
        warn(no_data(*empty))


def _try_site(plan: Plan, profiles: list[str], problems: Problems) -> None:
    """Send one test job to a cluster with these Snakemake profiles, and print what its worker has.

    Whatever the worker lacks is added to `problems`, an ordered set of messages.
    """
    from fivevec.workflow.site import try_site

    print(f"Site: {' and '.join(profiles)}", flush=True)
    host, causes = try_site(plan, profiles)
    print(f"  {'worker':<12} {host}")
    for name, cause in causes.items():
        print(f"  {name:<12} {'FAILED' if cause else 'ok'}")
        if cause:
            problems[f"the worker {host} lacks the {name}: {cause}"] = None


@contextmanager
def _collecting_errors(problems: Problems) -> Iterator[None]:
    """Catch an `InputError` of the block, and add its message to the keys of `problems`."""
    try:
        yield
    except InputError as error:
        problems[str(error)] = None


def _coverage_rows(plan: Plan, detector: str, deep: bool, problems: Problems) -> Rows:
    """Yield the (label, text) rows that say which times and frequencies a detector's data cover.

    With `deep`, every sample of the user's files is read. What would stop the search is added to
    `problems`, an ordered set of messages.
    """
    data, keep = plan.config.data, plan.segments(detector)
    if data.format == "heterodyned" and plan.pulsar:
        samples = plan.heterodyned(detector)
        reach, track = 0.5 / samples.cadence, plan.pulsar.frequency
        times = merge(np.add.outer(samples.times, [-samples.cadence / 2, samples.cadence / 2]))
        yield from _time_rows(plan, times, keep)
        alive, dropped = samples.alive(keep)
        yield "dropped", describe_dropped(dropped)
        if not alive.enough:
            problems[no_data(detector)] = None
        yield "frequencies", f"{describe_ranges([(track - reach, track + reach)])} at the source"
    elif data.format not in STORED_FORMATS:
        yield "files", "none: the data are made as they are needed"
    elif data.store_only:
        stored = plan.shared_archive(detector)
        yield from _time_rows(plan, stored.stored_times(), keep)
        if stored.stored_range is not None:
            yield "frequencies", describe_ranges(stored.stored_range)
    elif data.downloaded:
        source = plan.archive(detector)
        yield "files", f"from {data.download.host}, in {len(source.stretches)} stretches"
        yield from _time_rows(plan, keep, keep, "at most ")
        expected = [one for one in expected_data(plan) if one.detector == detector and one.run]
        days = (f"{one.seconds / DAY:.1f} days in {one.run}" for one in expected)
        yield "expected", ", ".join(days) or "no data of a known run"
        yield "frequencies", describe_ranges(held_throughout(source, []))
        if not len(keep):
            problems[no_data(detector)] = None
    else:
        yield from _file_rows(plan, plan.archive(detector), deep, problems)
    if plan.shares_store:
        stored = plan.shared_archive(detector)
        has = f"has {len(stored.stored)} of the {len(stored.stretches)} stretches"
        yield "store", f"{stored.folder} {has}"
    yield from (("left out", f"{times}: {cause}") for times, cause in left_out(plan, detector))
    if detector in data.lines and plan.bands:
        listed = [plan.lines(detector, band) for band in plan.bands.values()]
        yield "lines", f"listed in {sum(map(bool, map(len, listed)))} of {len(listed)} bands"


def _file_rows(plan: Plan, source: Archive, deep: bool, problems: Problems) -> Rows:
    """Yield the (label, text) rows that describe `source`, one detector's data files on disk.

    They give the times, frequencies, gaps, overlaps and skipped files, and with `deep` also what
    the cleaning drops. What would stop the search is added to `problems`.
    """
    reader, files = source.reader, used_files(source)
    yield "files", f"{len(source.files)} found, {len(files)} at the times to search"
    times, ranges, earlier = [np.empty((0, 2))], {}, len(problems)
    for file in progress(files, f"Opening {source.detector}"):
        with _collecting_errors(problems), reader.guard(file.path):
            times.append(reader.times(file.path))
            ranges[file] = reader.frequencies(file.path)
    good = merge(np.concatenate(times))
    yield from _time_rows(plan, good, source.keep)
    if series := sample(source, ranges):
        yield "frequencies", describe_ranges(held_throughout(source, series))
        with _collecting_errors(problems):
            check_frequencies(plan, source, series)
    absent = subtract(source.keep, [(file.start, file.end) for file in files])
    if source.detector in source.data.segments and total(absent) >= 1:
        where = f"the first at GPS {absent[0, 0]:.0f}"
        yield "missing", f"{total(absent):.0f} s of the listed segments are in no file, {where}"
    if source.data.format == "sft":
        repeated = [repeat.times for repeat in find_repeats(source, series)]
        twice = total(merge(np.concatenate([np.empty((0, 2)), *repeated])))
    else:
        twice = sum(map(total, times)) - total(good)
    if twice >= 1:
        yield "overlaps", f"{twice:.0f} s are in more than one file, and count once"
    skipped = source.skipped | reader.skipped
    live = total(intersect(good, source.keep))
    if deep:
        live, dropped = _live_time_after_cleaning(plan, source, skipped, problems)
        yield "dropped", describe_dropped(dropped)
        yield "after gaps", _describe_time(plan, live)
    if not live and len(problems) == earlier:
        problems[no_data(source.detector)] = None
    yield from (("note", note) for note in reader.notes)
    yield from (("skipped", f"{name}: {cause}") for name, cause in skipped.items())


def _live_time_after_cleaning(
    plan: Plan, source: Archive, skipped: dict[str, str], problems: Problems
) -> tuple[float, dict[str, float]]:
    """Read all of a detector's data, and return the seconds left, and the seconds dropped by cause.

    Both hold for the band that loses most in the cleaning. The files that are skipped are added to
    `skipped` with the cause, and the messages of errors to the keys of `problems`.
    """
    live, tallies = 0.0, []
    for stretch in progress(source.stretches.values(), f"Reading {source.detector}"):
        reader = reader_for(source.detector, source.data)
        with _collecting_errors(problems):
            if found := reader.pieces(stretch.files, stretch.keep):
                live += sum(float(piece.factor.sum()) for piece in found[1]) / found[0].rate
        skipped |= reader.skipped
        tallies.append(reader.ledger.tally())
    dropped = add_up(tally.dropped for tally in tallies)
    dead = dead_times(tallies, plan.config.span.periods)
    bands = (band for star in star_plans(plan) for band in star.bands.values())
    quiet = max(dead_at(dead, band.middle)[:, 2].sum() for band in bands)
    dropped["quiet"] += quiet
    return max(live - quiet, 0.0), dropped


def _time_rows(plan: Plan, times: np.ndarray, keep: np.ndarray, bound: str = "") -> Rows:
    """Yield the (label, text) rows of the data's first and last time, and of their live time.

    `times` are the GPS intervals with data and `keep` those to be searched, each of shape (n, 2).
    The live time is their overlap, and `bound` is put before it, as in "at most ".
    """
    if len(times):
        first, last = times[0, 0], times[-1, 1]
        yield "times", f"GPS {first:.0f} to {last:.0f} ({utc_text(first)} to {utc_text(last)} UTC)"
    live = intersect(times, keep)
    count = f"{len(live)} segment{'s' * (len(live) != 1)}"
    yield "live time", f"{bound}{_describe_time(plan, total(live))}, in {count}"


def _describe_time(plan: Plan, seconds: float) -> str:
    """Return a duration as text: in seconds, in days, and as a percentage of the search's span."""
    share = seconds / plan.config.span.searched
    return f"{seconds:.0f} s ({seconds / DAY:.2f} days, {share:.1%} of the span)"
