"""The subcommands of `fivevec`, one to a module, each with `add_arguments` and `run`."""

import argparse

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.workflow.plan import Plan


def add_configfile(parser: argparse.ArgumentParser) -> None:
    """Add the option that names the search."""
    parser.add_argument(
        "--configfile", default=DEFAULT_CONFIG, help="the search (default: %(default)s)"
    )


def load_plan(options: argparse.Namespace) -> Plan:
    """Return the plan of the search that `--configfile` names."""
    return Plan(load_config(options.configfile))
