"""The jobs that join the searches: the tables of signals and of limits, and the report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec.limits.derived import known_torque_balance
from fivevec.plan import Plan, digest, remembered
from fivevec.plan.digest import content_digest
from fivevec.stages.cost import BASE, MB, START, TABLE_BASE, TABLE_START, Cost, band_size
from fivevec.stages.exposure import EXPOSURE
from fivevec.stages.extract import EXTRACT, TIMING
from fivevec.stages.revisions import LIMIT_REVISION
from fivevec.stages.searches import SEARCHES, configured
from fivevec.stages.stage import Settings, Stage, Tables, each
from fivevec.stages.store import DOWNLOAD, MANIFEST, SFDB

if TYPE_CHECKING:
    from fivevec.report.findings import Findings

# Raised when the tables or the texts change, so that they are made again from the bands' files.
_TABLES_REVISION = 4

# Measured in `make bench ONLY=workflow`: the bytes of one signal's posterior samples, of the report
# with its usual figures, and of each drawn signal's figures, in the page and beside it.
_POSTERIOR_BYTES, _REPORT_BYTES, _DRAWN_BYTES = 0.31 * MB, 1.6 * MB, 1.0 * MB


@remembered
def _signals_settings(plan: Plan) -> Settings:
    """Return the settings by which the table of outliers, `signals`, is judged up to date.

    They are those of every search's follow-up of every band, and the revision of the tables.
    """
    stages = [search.followed_by for search in configured(plan)]
    bands = {s.name: digest([s.settings(plan, band=band) for band in plan.bands]) for s in stages}
    if plan.config.data.lines and not plan.exact_orbits:
        # The column `known_line` needs the lists, which only the rule `threshold` records.
        lists = (path for name in plan.detectors for path in plan.files("lines", name))
        bands["lines"] = digest(list(map(content_digest, lists)))
    return {**bands, "tables": _TABLES_REVISION}


def _expected_signals(plan: Plan) -> int:
    """Return how many rows of `signals` the injections give if each search and orbit finds all."""
    return len(plan.signals) * sum(len(search.names(plan)) for search in configured(plan))


def _signals_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the table `signals` and the posteriors' tables."""
    bands = len(plan.bands)
    sampled = min(_expected_signals(plan), 100)
    cpu = TABLE_START + 0.003 * bands + 0.05 * sampled
    memory = TABLE_BASE + 20_000 * bands + 12 * MB * bool(sampled)
    return Cost(cpu, memory, 1000 + _POSTERIOR_BYTES * sampled)


def tabulate_signals(plan: Plan) -> Tables:
    """Gather the outliers of all searches and bands into the table `signals`.

    The p-values are from `fivevec.followup.significance`, and the rows that show one wave are found
    in `fivevec.stages.results.waves`.

    Parameters
    ----------
    plan : Plan
        A search whose bands the workflow has followed up, from `read_plan`.

    Returns
    -------
    Tables
        `tables` holds the DataFrame `signals` and, as `posteriors/<n>`, the samples of its n-th
        row, counted from 1. `text` describes the outliers for the terminal.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> signals = steps.tabulate_signals(plan).tables["signals"]  # doctest: +SKIP
    """
    from fivevec.stages.results.closing import describe_signals
    from fivevec.stages.results.posteriors import with_posteriors
    from fivevec.stages.results.signals import signal_table

    signals, samples, obsolete = with_posteriors(plan, signal_table(plan))
    return Tables({**samples, "signals": signals}, describe_signals(signals), obsolete)


SIGNALS = Stage(
    "signals",
    each(),
    _signals_settings,
    _signals_cost,
    tables=("signals",),
    text="signals",
    folders=("posteriors",),
)


@remembered
def _limits_settings(plan: Plan) -> Settings:
    """Return the settings on which the tables `upper_limits` and `sensitivity` depend.

    They are those of the table `signals`, the section `upper_limits`, the source's torque balance,
    and the revision of the limits' code.
    """
    options = plan.config.upper_limits
    return {
        "signals": digest(SIGNALS.settings(plan)),
        "options": digest(options and options.model_dump()),
        "torque_balance": known_torque_balance(plan.config, plan.source),
        "injections": LIMIT_REVISION,
    }


def _limits_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the tables `upper_limits` and `sensitivity`."""
    rows = len(plan.bands) * len(plan.detectors) if plan.config.upper_limits else 0
    return Cost(TABLE_START + 0.006 * rows, TABLE_BASE + 20_000 * rows, 500 + 200 * rows)


def tabulate_limits(plan: Plan) -> Tables:
    """Gather the measured upper limits, and extrapolate them to the bands without injections.

    The physics is in `fivevec.limits.extrapolate` and `fivevec.limits.derived`.

    Parameters
    ----------
    plan : Plan
        A search whose injections and `signals.csv` the workflow has finished, from `read_plan`.

    Returns
    -------
    Tables
        `tables` holds the DataFrames `upper_limits` and `sensitivity`, and `text` describes them
        for the terminal. All are empty if the plan has no `upper_limits`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> limits = steps.tabulate_limits(plan).tables["upper_limits"]  # doctest: +SKIP
    """
    from fivevec.stages.results.closing import describe_limits
    from fivevec.stages.results.limits import limit_table
    from fivevec.stages.results.sensitivity import sensitivity_table
    from fivevec.tables import read_table

    limits = limit_table(plan, read_table(plan.paths.table("signals")))
    best = sensitivity_table(plan, limits)
    return Tables({"upper_limits": limits, "sensitivity": best}, describe_limits(limits, best))


UPPER_LIMITS = Stage(
    "upper_limits",
    each(),
    _limits_settings,
    _limits_cost,
    tables=("upper_limits", "sensitivity"),
    text="upper_limits",
)

#: The stages before the report, in the order in which they run.
REPORTED = (
    *(DOWNLOAD, SFDB, MANIFEST, TIMING, EXTRACT, EXPOSURE),
    *(stage for search in SEARCHES for stage in search.stages),
    *(SIGNALS, UPPER_LIMITS),
)


@remembered
def _report_settings(plan: Plan) -> Settings:
    """Return all that the report depends on: every table's settings, and the configuration."""
    return {
        "tables": digest(
            [stage.settings(plan) for stage in REPORTED if stage.tables and stage.runs(plan)]
        ),
        "configuration": digest([plan.source.name, plan.config.described()]),
    }


def _report_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the report with its figures."""
    searches = len(plan.bands) * len(plan.detectors) * max(len(plan.exact_orbits), 1)
    # Each signal that is drawn adds three figures, and at most ten are.
    drawn = min(_expected_signals(plan), 10)
    cpu, memory = 5 + 0.002 * searches + 2.5 * drawn, 260.0 * MB + 20_000 * searches
    memory += 30 * MB * drawn
    if not plan.config.search.keep_extracted:
        # One band of each detector is extracted again, to draw its times.
        widest = max(plan.bands, key=lambda band: band_size(plan, band).extracted)
        again = [EXTRACT.cost(plan, widest, name) for name in plan.detectors]
        cpu += sum(cost.cpu - START for cost in again)
        memory += again[0].memory - BASE
    return Cost(cpu, memory, _REPORT_BYTES + _DRAWN_BYTES * drawn + 300 * searches)


def search_row(plan: Plan) -> dict[str, Any]:
    """Return the one row of the table `search`: source, span, frequency range and data format."""
    config, bands = plan.config, list(plan.bands.values())
    return {
        "source": plan.source.name,
        "ra": plan.source.ra,
        "dec": plan.source.dec,
        "start": config.span.start,
        "end": config.span.end,
        "low": bands[0].low,
        "high": bands[-1].high,
        "format": config.data.format,
        "injections": len(plan.signals),
    }


def gather(plan: Plan) -> "Findings":
    """Return all that the report shows, read from a finished search's tables and files."""
    from fivevec.stages.results.report import read_findings

    return read_findings(plan, REPORTED)


def _remove_abandoned(plan: Plan) -> None:
    """Delete the tables, text and summary log of each search that is no longer configured.

    The files of its bands stay.
    """
    for stage in REPORTED:
        if stage.text and not stage.runs(plan):
            others = plan.paths.result(stage.text), plan.paths.log(stage.name)
            for path in (*map(plan.paths.table, stage.tables), *others):
                Path(path).unlink(missing_ok=True)


def write_report(plan: Plan) -> None:
    """Write the report of a finished search, with its figures, LaTeX tables and `search.csv`.

    The tables of a search that is no longer configured are removed. This step holds no physics; the
    page is made in `fivevec.report.page`.

    Parameters
    ----------
    plan : Plan
        A search whose tables the workflow has written, from `read_plan`.

    Returns
    -------
    None
        The page is at `plan.paths.report()`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> steps.write_report(plan)  # doctest: +SKIP
    """
    import pandas as pd

    from fivevec.report import page
    from fivevec.tables import write_table

    _remove_abandoned(plan)
    write_table(plan.paths.table("search"), pd.DataFrame([search_row(plan)]))
    page.write_report(gather(plan), plan.paths)


REPORT = Stage(
    "report",
    each(),
    _report_settings,
    _report_cost,
    tables=("search",),
    folders=("figures", "latex"),
)
