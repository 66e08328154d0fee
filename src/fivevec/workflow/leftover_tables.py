"""Whether the summary's tables belong to one search, judged without its configuration.

Several jobs write them, so a run that stops early leaves some from the search before it. Each of
these jobs records in its log what its configuration expects of them all.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec.errors import InputError
from fivevec.logs import Log, read_log
from fivevec.paths import Paths
from fivevec.plan import Plan, digest
from fivevec.stages.listed import STAGES
from fivevec.stages.results.stages import search_row

if TYPE_CHECKING:
    import pandas as pd

    Tables = dict[str, pd.DataFrame]

#: The tables that each rule writes.
TABLES = {name: stage.tables for name, stage in STAGES.items() if stage.tables}

#: A function that yields the rules whose tables are out of date, from logs without expectations.
Guess = Callable[[Paths, dict[str, Log], "Tables"], Iterable[str]]


def expectations(plan: Plan) -> dict[str, Any]:
    """Return what a configuration expects of the result tables, for a job's log to record.

    The result maps each rule that writes tables to the hash of its settings, and `search` to the
    one row of search.csv. By it, tables left from another configuration are recognised later.
    """
    digests = {rule: digest(STAGES[rule].settings(plan)) for rule in TABLES}
    return {**digests, "search": search_row(plan)}


def is_catalogue(paths: Paths) -> bool:
    """Tell whether the last search that wrote tables to these results was that of a catalogue.

    An `InputError` is raised if it was, and its last job has not finished.
    """
    own, single = read_log(paths.log("catalogue")), read_log(paths.log("report"))
    if own is None and not single and Path(paths.of_star("").results).is_dir():
        raise InputError(f"{paths.table('targets')} does not exist; has the search finished?")
    if own is not None and not own.receipt:
        raise InputError(
            f"{paths.table('targets')}: the job that writes this has not finished; run the "
            "workflow to its end"
        )
    return own is not None and not (single and single.ended > own.ended)


def refuse_leftover_tables(paths: Paths, tables: "Tables", overtaken: Guess) -> None:
    """Raise an `InputError` if some summary `tables` are unfinished or from another search.

    The logs of the jobs that wrote them decide. For the logs of version 0.1.0, which record no
    expectations, the function `overtaken` names the rules whose tables are out of date.
    """
    present = [rule for rule, names in TABLES.items() if tables.keys() & set(names)]
    logs = {rule: log for rule in present if (log := read_log(paths.log(rule)))}
    if unfinished := [rule for rule, log in logs.items() if not log.receipt]:
        raise InputError(
            f"{_csv_names(paths, tables, unfinished)}: the job that writes this has not finished; "
            "run the workflow to its end"
        )
    newest = max(logs, key=lambda rule: logs[rule].ended, default=None)
    records = {rule: log.receipt.expects for rule, log in logs.items() if log.receipt}
    if newest and records[newest]:
        others = {r: _rules_at_odds(one, logs, tables) for r, one in records.items() if one}
        stale = others[newest] if all(others.values()) else []
    elif newest == "report":
        stale = []  # It is written only once all other tables are current.
    else:
        stale = [*overtaken(paths, logs, tables), *_rules_with_foreign_bands(tables)]
    if stale:
        raise InputError(
            f"{_csv_names(paths, tables, stale)}: left from an earlier search than the other "
            "tables there; run the workflow to its end, with the configuration that is wanted"
        )


def _csv_names(paths: Paths, tables: "Tables", rules: list[str]) -> str:
    """Return text such as "a.csv, b.csv in folder", naming the `tables` that the `rules` wrote."""
    names = [name for rule in dict.fromkeys(rules) for name in TABLES[rule] if name in tables]
    return f"{', '.join(f'{name}.csv' for name in names)} in {Path(paths.table('')).parent}"


def _rules_at_odds(expected: dict[str, Any], logs: dict[str, Log], tables: "Tables") -> list[str]:
    """Return the rules in `logs` whose tables were made with other settings than `expected`.

    `expected` maps each rule to the hash of its settings, as one job recorded them. The rule
    `report` is not counted if its table `search`, in `tables`, has the expected row.
    """
    rules = [
        r for r, log in logs.items() if log.receipt and log.receipt.settings != expected.get(r)
    ]
    # The report depends on every key, and its table on a few.
    if "report" in rules and tables["search"].to_dict("records") == [expected["search"]]:
        rules.remove("report")
    return rules


def _rules_with_foreign_bands(tables: "Tables") -> Iterator[str]:
    """Yield the rules whose tables mention a band that the table `bands` does not list."""
    searched = set(tables["bands"]["band"]) if "bands" in tables else None
    for rule, names in TABLES.items():
        listed = [tables[name]["band"] for name in names if "band" in tables.get(name, ())]
        if searched is not None and any(set(bands) - searched for bands in listed):
            yield rule
