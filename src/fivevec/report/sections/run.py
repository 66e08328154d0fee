"""The run itself: what it cost, and what it was configured and made with."""

import math
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from itertools import product

import yaml

from fivevec.config.schema import Config
from fivevec.physics.orbit import Orbit
from fivevec.report.blocks import Block, Listing, Paragraph, Table
from fivevec.report.findings import Findings
from fivevec.report.wording import MISSING, exact, listing
from fivevec.version import __version__

ORBIT_HEADINGS = ["a sin i (ls)", "Period (s)", "e", "ω (deg)", "Periapsis (GPS s)"]
_DECIMALS = (6, 6, 7, 4, 3)

#: The paper whose method fivevec implements, as CITATION.cff has it.
PAPER = (
    "Amicucci, Leaci et al., “A directed continuous-wave search from Scorpius X-1 with the "
    "five-vector resampling technique”"
)

_PACKAGES = (
    *("snakemake", "numpy", "scipy", "numba", "ducc0", "pyerfa", "gwpy", "lalsuite"),
    *("emcee", "h5py", "pandas", "astropy", "matplotlib"),
)


def cost_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the report's table of each workflow stage's predicted and real CPU, memory and disk.

    If the jobs' logs are gone, a paragraph that says so is yielded instead.
    """
    if not findings.costs:
        yield Paragraph("The cost is unknown, because the jobs' logs are gone.")
        return
    yield cost_table(findings.costs)


def cost_table(rows: Sequence[Sequence[str]]) -> Table:
    """Return the table of each stage's predicted and real cost, from the text of its `rows`."""
    compared = map(", ".join, product(("CPU", "Memory", "Disk"), ("predicted", "real")))
    return Table(
        "cost",
        "The cost of the jobs whose logs remain. This report and Snakemake itself are not counted. "
        "Memory is that of the largest job. Disk is all that was written, temporary files too.",
        ["Stage", "Jobs", *compared],
        rows,
    )


def configuration_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the content of the report's section "Configuration".

    It has a table of the orbits that the configuration names, the configuration as YAML with its
    defaults, the software's versions, and a citation of the method's paper.
    """
    source = findings.source
    spindown = "".join(f", f{n} = {exact(f)}" for n, f in enumerate(source.spindown, start=1))
    spindown += " at twice the spin" * bool(spindown and source.harmonics)
    searched, some = findings.tables["counts"]["template"].unique(), ""
    if len(searched) < len(findings.named_orbits):
        some = f" The exact-orbit search ran at {listing(searched) or 'none of them'}."
    yield Table(
        "templates",
        f"The named orbits of {source.name}, at α = {exact(source.ra)} rad, "
        f"δ = {exact(source.dec)} rad{spindown and f' and, in SI units{spindown}'}.{some}",
        ["Orbit", *ORBIT_HEADINGS],
        [[name, *orbit_cells(orbit)] for name, orbit in findings.named_orbits.items()],
    )
    yield from provenance_blocks(findings.config)


def provenance_blocks(config: Config) -> Iterator[Block]:
    """Yield the configuration as YAML, the software's versions, and the method's paper."""
    text = yaml.safe_dump(
        config.described(), sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    yield Listing("The configuration with its defaults (angles in radians, times in GPS)", text)
    yield Paragraph(", ".join(versions()) + ".", "Versions.")
    yield Paragraph(f"{PAPER}.", "Method.")


def orbit_cells(orbit: Orbit) -> list[str]:
    """Return as text an orbit's asini (ls), period (s), e, ω (degrees) and periapsis (GPS s).

    If asini is zero, the five texts are "no orbit" and four dashes.
    """
    if not orbit.asini:
        return ["no orbit", *[MISSING] * 4]
    values = orbit.asini, orbit.period, orbit.ecc, math.degrees(orbit.argp), orbit.tp
    return [exact(round(*pair)) for pair in zip(values, _DECIMALS, strict=True)]


def versions() -> Iterator[str]:
    """Yield the name and version of fivevec, of Python and of each main library installed."""
    yield f"fivevec {__version__}"
    yield f"Python {platform.python_version()}"
    for package in _PACKAGES:
        for found in metadata.distributions(name=package):
            yield f"{package} {found.version}"
            break
