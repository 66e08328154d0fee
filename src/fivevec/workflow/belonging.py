"""Whether the summary's tables belong to one search, judged without its configuration.

Five jobs write them, so a run that stops early leaves some from the search before it. Each of
these jobs records in its log what its configuration expects of all five.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec.errors import InputError
from fivevec.paths import Paths
from fivevec.workflow.logs import Log, read_log, read_logs
from fivevec.workflow.plan import Plan
from fivevec.workflow.settings import digest

if TYPE_CHECKING:
    import pandas as pd

    Tables = dict[str, pd.DataFrame]

#: The tables that each rule writes.
TABLES = {
    "summary": ("counts", "bands", "candidates", "skipped"),
    "bank_summary": ("bank_bands", "bank_candidates"),
    "signals": ("signals",),
    "upper_limits": ("upper_limits", "sensitivity"),
    "report": ("search",),
}

# The jobs whose results each rule's tables show.
_SEARCH = {"timing", "extract", "threshold", "veto"}
_BANK = {"scan", "bank_followup"}
_SHOWS = {
    "summary": _SEARCH,
    "bank_summary": {"timing", "extract"} | _BANK,
    "signals": _SEARCH | _BANK | {"followup"},
    "upper_limits": _SEARCH | _BANK | {"followup", "injection", "bank_injection", "bank_limit"},
    "report": {"timing", "extract"},
}


def search_row(plan: Plan) -> dict[str, Any]:
    """Return what was searched, as the table `search` says it."""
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


def expectations(plan: Plan) -> dict[str, Any]:
    """Return the digest of each table rule's settings, and the row of `search`."""
    return {rule: digest(plan.settings(rule, {})) for rule in TABLES} | {"search": search_row(plan)}


def check_belonging(paths: Paths, tables: "Tables") -> None:
    """Raise an `InputError` if some of these tables are left from another search."""
    present = [rule for rule, names in TABLES.items() if tables.keys() & set(names)]
    logs = {rule: log for rule in present if (log := read_log(paths.log(rule)))}
    if unfinished := [rule for rule, log in logs.items() if not log.receipt]:
        raise InputError(
            f"{_files(paths, tables, unfinished)}: the job that writes this has not finished; "
            "run the workflow to its end"
        )
    newest = max(logs, key=lambda rule: logs[rule].ended, default=None)
    records = {rule: log.receipt.expects for rule, log in logs.items() if log.receipt}
    if newest and records[newest]:
        others = {r: _unexpected(record, logs, tables) for r, record in records.items() if record}
        stale = others[newest] if all(others.values()) else []
    elif newest == "report":
        stale = []  # It is written only once all other tables are current.
    else:
        stale = [*_overtaken(paths, logs, tables), *_of_other_bands(tables)]
    if stale:
        raise InputError(
            f"{_files(paths, tables, stale)}: left from an earlier search than the other tables "
            "there; run the workflow to its end, with the configuration that is wanted"
        )


def _files(paths: Paths, tables: "Tables", rules: list[str]) -> str:
    names = [name for rule in dict.fromkeys(rules) for name in TABLES[rule] if name in tables]
    return f"{', '.join(f'{name}.csv' for name in names)} in {Path(paths.table('')).parent}"


def _unexpected(expected: dict[str, Any], logs: dict[str, Log], tables: "Tables") -> list[str]:
    """Return the rules whose tables are not those that one job's configuration would write."""
    rules = [r for r, log in logs.items() if log.receipt and log.receipt.settings != expected[r]]
    # The report depends on every key, and its table on a few.
    if "report" in rules and tables["search"].to_dict("records") == [expected["search"]]:
        rules.remove("report")
    return rules


def _overtaken(paths: Paths, logs: dict[str, Log], tables: "Tables") -> Iterator[str]:
    """Yield the rules whose inputs were made again, before a newer table was written.

    This serves for version 0.1.0, whose logs hold no expectations.
    """
    if len(logs) < 2:
        return
    last = max(log.ended for log in logs.values())
    bands = [folder.name for folder in Path(paths.band("")).glob("*/")]
    jobs = [log for band in (None, *bands) for log in read_logs(paths, band)]
    for rule, own in logs.items():
        between = {log.receipt.rule for log in jobs if log.receipt and own.ended < log.ended < last}
        # Without a bank, its tables are empty whatever was searched.
        unused = rule == "bank_summary" and not len(tables.get("bank_bands", ()))
        if between & (_BANK if unused else _SHOWS[rule]):
            yield rule


def _of_other_bands(tables: "Tables") -> Iterator[str]:
    """Yield the rules whose tables have bands that `bands` lacks."""
    searched = set(tables["bands"]["band"]) if "bands" in tables else None
    for rule, names in TABLES.items():
        listed = [tables[name]["band"] for name in names if "band" in tables.get(name, ())]
        if searched is not None and any(set(bands) - searched for bands in listed):
            yield rule
