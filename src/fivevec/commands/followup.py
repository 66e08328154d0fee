"""Examine a given frequency and orbit in a configuration's data, without a search.

It ends with a verdict and its reason, the estimates and a page. The orbit is one of the
configuration's named orbits, with any elements that are given here in place of its own. A named
orbit alone is taken as exact. With elements, the orbit is measured: within --offsets, or else the
box of a configured search that holds it, or else a few radians of phase. It must be right to about
a radian, and the frequency to 10 microhertz.
"""

import argparse
from pathlib import Path

from fivevec.commands import add_configfile, load_star
from fivevec.errors import InputError

_ELEMENTS = {
    "asini": "the projected semi-major axis, in light-seconds",
    "period": "the orbital period, in seconds",
    "tasc": "a time of ascending node, in barycentric GPS seconds",
    "tp": "a time of periapsis, in place of --tasc",
    "ecc": "the eccentricity",
    "argp": "the argument of periapsis: radians, or such as '45 deg'",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec followup` to its parser."""
    parser.add_argument(
        "frequency",
        type=float,
        help="the wave's frequency in Hz at the start of the span; if it changes, its mean",
    )
    add_configfile(parser)
    parser.add_argument("--template", help="a named orbit (default: nominal, or else the first)")
    for name, meaning in _ELEMENTS.items():
        parser.add_argument(f"--{name}", type=str if name == "argp" else float, help=meaning)
    parser.add_argument(
        "--offsets",
        metavar="NAME=VALUE,...",
        help="half-widths of the orbit's prior, such as asini=0.01,tasc=50; 'none' holds the orbit",
    )
    parser.add_argument(
        "--wander",
        type=float,
        metavar="HZ",
        help="the r.m.s. step of the frequency in ten days (default: the configuration's, or 0)",
    )
    parser.add_argument(
        "--fdot",
        type=float,
        metavar="HZ/S",
        help="the frequency's drift, which is fitted within semicoherent.fdot or else nearby",
    )
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="FOLDER",
        help="where the page and the tables go (default: followup/FREQUENCY below the results)",
    )


def run(options: argparse.Namespace) -> int:
    """Test and measure a wave at the given frequency and orbit, without a search, and return 0.

    It writes a report page and tables, and prints the verdict and the estimates. The status is 0
    even if the wave is rejected.
    """
    from fivevec.followup.records import SIGNAL
    from fivevec.report.verdicts import parameters
    from fivevec.stages.given import examine_planned

    plan, frequency = load_star(options), options.frequency
    orbit = {name: value for name in _ELEMENTS if (value := getattr(options, name)) is not None}
    offsets = None if options.offsets is None else _parse_offsets(options.offsets)
    found = examine_planned(
        plan, frequency, options.template, orbit, offsets, options.wander, options.fdot
    )
    page = found.write(options.output or plan.paths.examined(frequency))
    passed = found.verdict == SIGNAL
    print(f"Verdict: {found.verdict if passed else f'rejected by the test {found.verdict}'}.")
    print(found.reason if passed else f"{found.reason}\nThe best fit, which describes no star:")
    for name, value in parameters(found.signals.iloc[0].to_dict()).items():
        print(f"  {name:<24}{value}")
    print(f"The page is {page}, and the tables are beside it.")
    return 0


def _parse_offsets(text: str) -> dict[str, str]:
    """Return the values of `--offsets`, such as `asini=0.01,tasc=50`, by name. `none` gives {}."""
    pairs = [part.partition("=") for part in text.split(",") if text != "none"]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--offsets: '{text}' is not like asini=0.01,tasc=50")
    return {name.strip(): value.strip() for name, _, value in pairs}
