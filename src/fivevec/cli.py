"""The `fivevec` command."""

import argparse
import importlib
import io
import pkgutil
import signal
import sys
from collections.abc import Sequence

from fivevec import commands
from fivevec.errors import InputError, plain_warnings
from fivevec.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the subcommand that `arguments` name (default: the command line), and return its status.

    An `InputError` or `OSError` is printed as one line, and gives the status 1. Ctrl-C gives 130.
    For a wrong option, argparse itself exits.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        # A cluster's locale may lack √, or the letters of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="fivevec", description="Tools around a five-vector search; Snakemake runs it."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Importing only the command that was asked for keeps its start quick.
    for name in [name for name in names if name in arguments[:1]] or names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        summary = (module.__doc__ or "").splitlines()[0]
        subparser = subparsers.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    options = parser.parse_args(
        commands.join_negative_numbers(commands.mark_further_files(arguments))
    )
    try:
        with plain_warnings():
            return int(options.run(options))
    except (InputError, OSError) as error:
        print(f"fivevec: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. Run the same command again to finish it.", file=sys.stderr)
        return 128 + signal.SIGINT
