"""The table `review`, with the tables of details behind it."""

from collections.abc import Iterable
from dataclasses import asdict

import pandas as pd

from fivevec.plan import Plan
from fivevec.report.checks import closing_text
from fivevec.review.outcome import Outcome
from fivevec.review.records import Trials
from fivevec.stages.results.signals import signal_table
from fivevec.stages.review.hardware import hardware_results
from fivevec.stages.review.injections import injection_outcome, injection_table
from fivevec.stages.review.off_source import off_source_outcome, off_source_table
from fivevec.stages.review.slots import review_options
from fivevec.stages.review.trials import REVIEW_PLAN
from fivevec.stages.stage import Tables


def review_tables(plan: Plan) -> Tables:
    """Return the review's tables, from the files of its finished jobs, and its closing text.

    The table `review` has a row for each check that the configuration asks for.
    """
    options, signals = review_options(plan), signal_table(plan)
    trials = REVIEW_PLAN.load(plan, Trials).by_name().values() if REVIEW_PLAN.runs(plan) else ()
    waves = injection_table(plan, [one for one in trials if one["h0"]])
    searches = off_source_table(plan, [one for one in trials if not one["h0"]], signals)
    pulsars, on_hardware = hardware_results(plan)
    outcomes = [injection_outcome(plan, waves)] if options.injections else []
    outcomes += [off_source_outcome(plan, searches, signals)] if options.off_source else []
    outcomes += [on_hardware] if options.hardware else []
    review = outcome_table(outcomes)
    details = {"injections": waves, "off_source": searches, "hardware": pulsars}
    tables = {f"review_{name}": table for name, table in details.items()}
    return Tables({**tables, "review": review}, closing_text(review))


def outcome_table(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    """Return the table `review`, with a row for the verdict of each check."""
    return pd.DataFrame([asdict(one) | {"failed": " ".join(one.failed)} for one in outcomes])
