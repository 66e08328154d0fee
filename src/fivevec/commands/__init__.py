"""The subcommands of `fivevec`, one to a module, each with `add_arguments` and `run`."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.errors import InputError
from fivevec.plan import Plan

_FURTHER = "--merged-file"


def add_configfile(parser: argparse.ArgumentParser) -> None:
    """Add the option that names the search."""
    parser.add_argument(
        "--configfile",
        nargs=1,
        default=[DEFAULT_CONFIG],
        metavar="FILE",
        help=f"the search (default: {DEFAULT_CONFIG}); further files are merged over it, in order",
    )
    parser.add_argument(_FURTHER, dest="configfile", action="append", help=argparse.SUPPRESS)


def mark_further_files(arguments: Sequence[str]) -> Iterator[str]:
    """Yield a command line with an option before each further file of `--configfile`.

    The files end at a number, which argparse would take for one more.
    """
    files = None
    for word in arguments:
        if word.startswith("--con") and "--configfiles".startswith(word):
            files, word = 0, "--configfile"
        elif files is not None and not word.startswith("-") and not (files and _is_number(word)):
            files, word = files + 1, f"{_FURTHER}={word}" if files else word
        else:
            files = None
        yield word


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def load_plan(options: argparse.Namespace) -> Plan:
    """Return the plan of the search that `--configfile` names."""
    return Plan(load_config(*options.configfile))


def check_as_a_run_would(plan: Plan) -> None:
    """Make the checks that Snakemake makes before any job, in the same order."""
    from fivevec.stages.checks import check_plan
    from fivevec.stages.rules import check_rules, declared_rules

    check_plan(plan)
    if (rules := declared_rules(Path("Snakefile"))) is not None and "extract" in rules:
        check_rules(plan, rules)


def load_plan_and_warn(options: argparse.Namespace) -> Plan:
    """Return the plan with its warnings given, even if the search itself would be refused."""
    from fivevec.stages.checks import check_plan

    plan = load_plan(options)
    with suppress(InputError):
        check_plan(plan)
    return plan
