"""Search the named bands again from their extraction, and bring the summaries up to date."""

import argparse
import os
import sys

from fivevec.commands import add_configfile, load_plan
from fivevec.errors import InputError
from fivevec.physics.band import Band


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("bands", nargs="+", type=float, metavar="BAND", help="a lower edge in Hz")
    add_configfile(parser)
    parser.add_argument("--profile", action="append", default=[], help="as for Snakemake")
    parser.add_argument("--cores", help="as for Snakemake (default, without a profile: all)")
    parser.add_argument("--snakefile", help="as for Snakemake")
    parser.add_argument("-n", "--dry-run", action="store_true", help="only show the budget")


def run(options: argparse.Namespace) -> int:
    """Become Snakemake, with the bands' first jobs forced."""
    plan = load_plan(options)
    labels = [Band(edge, edge).label for edge in options.bands]
    for edge, label in zip(options.bands, labels, strict=True):
        if label not in plan.bands:
            raise InputError(f"{options.configfile} has no band whose lower edge is {edge:.12g} Hz")
    cores = options.cores or (None if options.profile else "all")
    command = [
        *(sys.executable, "-m", "snakemake", "--quiet", "rules", "host"),
        f"--configfile={options.configfile}",
        *(f"--profile={profile}" for profile in options.profile),
        *([f"--cores={cores}"] if cores else []),
        *([f"--snakefile={options.snakefile}"] if options.snakefile else []),
        *(["--dry-run"] if options.dry_run else []),
        "--forcerun",
        *(plan.paths.extract(label, name) for label in labels for name in plan.detectors),
    ]
    os.execv(sys.executable, command)
