"""What the budget of a catalogue says of its stars: their expected limits and their costs."""

from collections.abc import Collection, Iterator
from typing import Any

from fivevec.physics.source import harmonic_name
from fivevec.plan import Plan
from fivevec.quantities import hours, table
from fivevec.report.wording import counted
from fivevec.stages.grouping import seconds_by_band
from fivevec.stages.searches import configured

# The most rows of the table. `fivevec budget --json` has them all.
_SHOWN = 100


def forecast_of_stars(plan: Plan, folders: Collection[str]) -> str:
    """Return a table of the stars with these `folders`, with a row for each harmonic.

    It gives the CPU hours of its bands and, for a search that forecasts them, the depth and h0.
    """
    rows: list[list[str]] = []
    for folder in (folder for folder in plan.stars if folder in folders):
        if len(rows) >= _SHOWN:
            more = len(folders) - len({row[0] for row in rows})
            return f"{_as_text(rows)}\n`fivevec budget --json` has {counted(more, 'more star')}."
        rows += _rows(plan.stars[folder])
    return _as_text(rows) if rows else ""


def _as_text(rows: list[list[str]]) -> str:
    """Return the rows of the stars under their heading, without the columns that are empty."""
    header = ["star", "harmonic", "from Hz", "CPU h", "depth", "h0"]
    filled = [n for n in range(len(header)) if any(row[n] for row in rows)]
    lead = "The cost of each star's bands."
    if header.index("depth") in filled:
        lead += " The depth is the ASD over the limit on h0, expected for Gaussian noise."
    lines = [[line[n] for n in filled] for line in (header, *rows)]
    return f"{lead}\n{table(lines[0], lines[1:])}"


def _rows(star: Plan) -> Iterator[list[str]]:
    """Yield a star's row for each harmonic, or one for all its bands, with the weakest limit."""
    seconds = seconds_by_band(star)
    groups: dict[Any, Any] = star.harmonics or {None: list(star.bands.values())}
    search = configured(star)[-1]
    for harmonic, bands in groups.items():
        limits = [search.expected_limit(star, band.label) for band in bands]
        depth = min((depth for depth, _ in limits if depth), default=None)
        h0 = max((h0 for _, h0 in limits if h0), default=None)
        yield [
            star.source.name,
            harmonic_name(harmonic) if harmonic else "",
            f"{bands[0].low:.3f}",
            hours(sum(seconds[band.label] for band in bands)),
            f"{depth:.0f}" if depth else "",
            f"{h0:.1e}" if h0 else "",
        ]
