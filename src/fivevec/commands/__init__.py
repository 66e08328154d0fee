"""The subcommands of `fivevec`, one to a module, each with `add_arguments` and `run`."""

import argparse
from contextlib import suppress

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.errors import InputError
from fivevec.workflow.plan import Plan


def add_configfile(parser: argparse.ArgumentParser) -> None:
    """Add the option that names the search."""
    parser.add_argument(
        "--configfile", default=DEFAULT_CONFIG, help="the search (default: %(default)s)"
    )


def load_plan(options: argparse.Namespace) -> Plan:
    """Return the plan of the search that `--configfile` names."""
    return Plan(load_config(options.configfile))


def load_plan_and_warn(options: argparse.Namespace) -> Plan:
    """Return the plan with its warnings given, even if the search itself would be refused."""
    from fivevec.workflow.checks import check_plan

    plan = load_plan(options)
    with suppress(InputError):
        check_plan(plan)
    return plan
