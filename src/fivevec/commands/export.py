"""Write a data release of a finished search: tables, figures, configuration and methods.

The folder must be new or empty. The release holds none of your paths, and no user or host name.
"""

import argparse
from pathlib import Path

from fivevec.commands import add_configfile, load_plan
from fivevec.errors import InputError, warn
from fivevec.plan.catalogue import Catalogue
from fivevec.text import local_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec export` to its parser."""
    parser.add_argument("folder", help="the new folder; name it before --configfile")
    add_configfile(parser)


def run(options: argparse.Namespace) -> int:
    """Write the release, repeat its warnings, say where it is, and return 0."""
    from fivevec.export.catalogue import write_catalogue_release
    from fivevec.export.release import write_release
    from fivevec.workflow.status import read_status

    plan, folder = load_plan(options), Path(local_path(options.folder))
    if Path(plan.paths.runner()).exists() and (runner := read_status(plan).runner):
        raise InputError(
            f"the search in {plan.paths.results} is running, as {runner}; let it finish or, if it "
            "was killed, run it again"
        )
    if isinstance(plan, Catalogue):
        warnings = write_catalogue_release(plan, folder)
    else:
        warnings = write_release(plan, folder)
    for warning in warnings:
        warn(warning)
    print(f"The release is in {folder}. Its README.md says what each file is.")
    return 0
