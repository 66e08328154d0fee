"""Search the named bands or stars again from their extraction, or redo what an older version made.

The summaries are brought up to date.
"""

import argparse
import os
import sys

from fivevec.commands import add_configfile, load_plan
from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.plan import Plan
from fivevec.plan.catalogue import Catalogue
from fivevec.stages.provenance import REDO_LEVELS, REDO_VARIABLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec redo` to its parser."""
    parser.add_argument(
        "bands",
        nargs="*",
        metavar="BAND",
        help="its lower edge in Hz, or in a catalogue a star's name",
    )
    parser.add_argument(
        "--older",
        choices=REDO_LEVELS,
        help="redo what an older fivevec made: its bands, or its store and all after it, which "
        "reads or downloads the data again",
    )
    add_configfile(parser)
    parser.add_argument("--profile", action="append", default=[], help="as for Snakemake")
    parser.add_argument("--cores", help="as for Snakemake (default, without a profile: all)")
    parser.add_argument("--snakefile", help="as for Snakemake")
    parser.add_argument("-n", "--dry-run", action="store_true", help="only show the budget")


def run(options: argparse.Namespace) -> int:
    """Replace this process by a Snakemake run that searches the named bands again; never return.

    The bands' `extract` jobs are forced, so all that follows them is made again. With `--older`,
    the run redoes what an older version of fivevec made. Raises an `InputError` if neither is asked
    for, or if a band is unknown.
    """
    # A star's name that follows --configfile has been taken for a further file.
    names = [word for word in options.configfile[1:] if not _is_configuration(word)]
    options.configfile = [word for word in options.configfile if word not in names]
    if not (options.bands or names or options.target or options.older):
        raise InputError("name the bands to redo, or give --older bands or --older store")
    plan = load_plan(options)
    if options.older == "store" and plan.shares_store:
        raise InputError(
            "--older store: other searches rely on the files of a shared store, so none is made "
            "again; name a new data.store"
        )
    bands = [one for word in (*options.bands, *names) for one in _bands_called(plan, word, options)]
    if options.target and not bands:
        bands = [(plan, label) for label in plan.bands]
    forced = [star.paths.extract(label, name) for star, label in bands for name in plan.detectors]
    cores = options.cores or (None if options.profile else "all")
    command = [
        *(sys.executable, "-m", "snakemake", "--quiet", "rules", "host"),
        *("--configfile", *map(os.path.abspath, options.configfile)),
        *(f"--profile={profile}" for profile in options.profile),
        *([f"--cores={cores}"] if cores else []),
        *([f"--snakefile={options.snakefile}"] if options.snakefile else []),
        *(["--dry-run"] if options.dry_run else []),
        *(["--forcerun", *forced] if forced else []),
    ]
    return os.execve(sys.executable, command, os.environ | {REDO_VARIABLE: options.older or ""})


def _is_configuration(word: str) -> bool:
    """Tell whether a word of the command line names a configuration file, and not a star."""
    return word.lower().endswith((".yaml", ".yml", ".json")) or os.path.isfile(word)  # noqa: PTH113


def _bands_called(plan: Plan, word: str, options: argparse.Namespace) -> list[tuple[Plan, str]]:
    """Return the plan and the label of each band that a word means, or raise an `InputError`.

    The word is the name of a catalogue's star, or else the lower edge of a band in Hz.
    """
    if isinstance(plan, Catalogue):
        return [(star, label) for star in [plan.star(word)] for label in star.bands]
    search = " with ".join(options.configfile)
    try:
        edge = float(word)
    except ValueError:
        raise InputError(
            f"'{word}' is no band's lower edge, and {search} has no such star"
        ) from None
    if (label := Band(edge, edge).label) not in plan.bands:
        raise InputError(f"{search} has no band whose lower edge is {edge:.12g} Hz")
    return [(plan, label)]
