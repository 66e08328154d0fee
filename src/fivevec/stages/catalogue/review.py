"""The review of a catalogue, from the reviews of its stars."""

from dataclasses import replace

import pandas as pd

from fivevec.plan.catalogue import Catalogue
from fivevec.report.wording import count, counted, listing
from fivevec.review import blind
from fivevec.review.outcome import FALSE_FAILURE, HARDWARE, INJECTIONS, Outcome
from fivevec.stages.review.injections import found_and_needed
from fivevec.stages.review.verdicts import outcome_table
from fivevec.stages.search import limit_options
from fivevec.tables import read_table


def review_table(plan: Catalogue) -> pd.DataFrame:
    """Return a catalogue's table `review`, with a row for each check over all of its stars.

    A check fails if it does for any star, and `failed` then names the searches. The blind waves of
    all stars are also judged together, which shows an error that no star's few waves can.
    """
    reviews = pd.concat(
        read_table(star.paths.table("review")).assign(name=star.source.name)
        for star in plan.stars.values()
    )
    outcomes = [
        _joined(plan, str(check), rows) for check, rows in reviews.groupby("check", sort=False)
    ]
    return outcome_table(outcomes)


def _joined(plan: Catalogue, check: str, rows: pd.DataFrame) -> Outcome:
    """Return the verdict on one check, from every star's row for it."""
    judged = rows.dropna(subset="passed")
    failing = judged[~judged["passed"].astype(bool)]
    failed = tuple(dict.fromkeys(" ".join(failing["failed"].dropna()).split()))
    passed = failing.empty if len(judged) else None
    if check == HARDWARE:  # All stars share the same injections.
        first = rows.iloc[0]
        counts = first["trials"], first["expected"], first["found"]
        return Outcome(check, *counts, passed, first["note"], failed)
    trials, expected, found = (rows[name].sum() for name in ("trials", "expected", "found"))
    what = "blind waves were recovered" if check == INJECTIONS else "searches detected something"
    note = (
        f"{count(found)} of {count(trials)} {what}, where {expected:.3g} are expected. "
        f"The trials of {counted(len(judged), 'star')} were judged one star at a time"
    )
    if len(failing):
        chance = 1 - (1 - FALSE_FAILURE) ** len(judged)
        note += f", and {listing(failing['name'])} failed. "
        note += f"By chance, some star does in up to {chance:.0%} of such runs"
    outcome = Outcome(check, trials, expected, found, passed, f"{note}.", failed)
    return _with_pooled_waves(plan, outcome) if check == INJECTIONS and trials else outcome


def _with_pooled_waves(plan: Catalogue, outcome: Outcome) -> Outcome:
    """Return the verdict on the blind waves, after those of all stars are counted together."""
    tables = (read_table(star.paths.table("review_injections")) for star in plan.stars.values())
    waves = pd.concat(table.assign(star=n) for n, table in enumerate(tables) if len(table))
    for search, rows in waves[waves["aim"] == blind.AT_THE_LIMIT].groupby("search", sort=False):
        found, fewest = found_and_needed(plan, rows, limit_options(plan).confidence)
        if fewest:
            note = f"Over all stars, {search} recovered {found:,}, and a pass needs {fewest:,}."
            failed = tuple(dict.fromkeys(outcome.failed + (str(search),) * bool(found < fewest)))
            outcome = replace(
                outcome, passed=not failed, note=f"{outcome.note} {note}", failed=failed
            )
    return outcome


def with_pooled_marks(targets: pd.DataFrame, review: pd.DataFrame) -> pd.DataFrame:
    """Return the table `targets` with a note on each limit whose search failed for other stars."""
    failed = " ".join(review["failed"]).split()
    marked = targets["search"].isin(failed) & (targets["status"] == "ok")
    marked &= targets["review"] != "failed"
    mark = "its search failed the review of the catalogue, though not this star's"
    notes = [
        "; ".join(filter(None, [mark * m, n])) for m, n in zip(marked, targets["note"], strict=True)
    ]
    return targets.assign(note=notes)
