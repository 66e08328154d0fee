"""The subcommands of `fivevec`, one to a module, each with `add_arguments` and `run`."""

import argparse
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.plan.catalogue import make_plan, one_star

# A hidden option, which `mark_further_files` puts before each file of --configfile but the first.
_FURTHER = "--merged-file"


def add_configfile(parser: argparse.ArgumentParser) -> None:
    """Add the options that name a search to a parser: `--configfile`, and `--target`."""
    parser.add_argument(
        "--configfile",
        nargs=1,
        default=[DEFAULT_CONFIG],
        metavar="FILE",
        help=f"the search (default: {DEFAULT_CONFIG}); further files are merged over it, in order",
    )
    parser.add_argument(
        "--target", metavar="NAME", help="in a catalogue, only the star of this name"
    )
    parser.add_argument(_FURTHER, dest="configfile", action="append", help=argparse.SUPPRESS)


def mark_further_files(arguments: Sequence[str]) -> Iterator[str]:
    """Yield a command line's words, rewritten so that argparse can read `--configfile A B`.

    Each file after the first becomes `--merged-file=B`. The list of files ends at the next option
    or number, since argparse itself would take a frequency that follows for one more file.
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


def join_negative_numbers(arguments: Iterable[str]) -> list[str]:
    """Return a command line's words with `--fdot -3e-12` rewritten as `--fdot=-3e-12`.

    argparse itself takes a negative number with an exponent for the name of another option.
    """
    words: list[str] = []
    for word in arguments:
        after_option = words and words[-1].startswith("--") and "=" not in words[-1]
        if after_option and words[-1] != "--" and re.fullmatch(r"-[\d.]+[eE][-+]?\d+", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _is_number(word: str) -> bool:
    """Tell whether a word of the command line can be read as a floating-point number."""
    try:
        float(word)
    except ValueError:
        return False
    return True


def load_plan(options: argparse.Namespace) -> Plan:
    """Return the `Plan` of a search: the merged files of `--configfile`, and what they imply.

    The configuration is validated, but the further checks that a run starts with are not made. With
    `--target`, it is the plan of that star of a catalogue.
    """
    plan = make_plan(load_config(*options.configfile))
    return plan if options.target is None else one_star(plan, options.target, "--target")


def load_star(options: argparse.Namespace) -> Plan:
    """Return the plan as `load_plan` does, but refuse a catalogue without `--target`."""
    return one_star(load_plan(options), None, "--target")


def check_as_a_run_would(plan: Plan) -> None:
    """Raise the `InputError`, and give the warnings, that a run of this search would start with.

    The configuration and its input are checked first. If the present folder has fivevec's
    Snakefile, that must then have the rules which the search needs.
    """
    from fivevec.stages.checks import check_plan
    from fivevec.stages.rules import check_rules, declared_rules

    check_plan(plan)
    if (rules := declared_rules(Path("Snakefile"))) is not None and "extract" in rules:
        check_rules(plan, rules)


def load_plan_and_warn(options: argparse.Namespace) -> Plan:
    """Return the `Plan` of the search that `--configfile` names, and give a run's warnings.

    An invalid configuration raises an `InputError`. An error of a run's further checks is ignored,
    so that a search which can no longer run can still be looked at.
    """
    from fivevec.stages.checks import check_plan

    plan = load_plan(options)
    with suppress(InputError):
        check_plan(plan)
    return plan
