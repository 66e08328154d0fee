"""Show how many bands are done, failed, running and queued, the time left, and each failure."""

import argparse

from fivevec.commands import add_configfile, load_plan_and_warn
from fivevec.stages.stored import check_raw_files
from fivevec.workflow.status import read_status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec status` to its parser."""
    add_configfile(parser)
    parser.add_argument(
        "--bands", action="store_true", help="list every star and band with its state"
    )


def run(options: argparse.Namespace) -> int:
    """Print whether the search is running, how far it has come and what has failed. Return 0."""
    plan = load_plan_and_warn(options)
    check_raw_files(plan)
    status = read_status(plan)
    running = f"is running as {status.runner}" if status.runner else "is not running"
    print(f"The search in {plan.paths.results} {running}.\n{status}")
    for band, state in (status.stars | status.bands).items() if options.bands else ():
        print(band, state)
    return 0
