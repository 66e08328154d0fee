"""The signals' posterior samples, as tables beside `signals`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from fivevec.followup.records import SIGNAL
from fivevec.followup.summary import sample_table
from fivevec.plan import Plan
from fivevec.stages.searches import configured
from fivevec.tables import write_table

#: The most rows of `signals` whose samples are written. The bands' files hold the others'.
MOST_FILES = 100


def posterior_tables(plan: Plan, signals: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each row of `signals` that has a posterior, and its samples."""
    passed = signals[signals["verdict"] == SIGNAL].head(MOST_FILES)
    for search in configured(plan):
        own = passed[passed["search"].isin(list(search.names(plan)))]
        for band, record in search.follow_ups(plan) if len(own) else ():
            for row, entry in own.loc[own["band"] == band.low, "entry"].items():
                if found := record.measured.of(entry):
                    yield row, pd.DataFrame(sample_table(found.samples))


def write_posteriors(plan: Plan, signals: pd.DataFrame) -> pd.DataFrame:
    """Write `<n>.csv` for the n-th row, and return the table with those names as `posterior`."""
    folder, names = Path(plan.paths.posteriors()), {}
    for row, samples in posterior_tables(plan, signals):
        names[row] = f"{folder.name}/{row + 1}.csv"
        write_table(folder.parent / names[row], samples)
    for path in folder.glob("*.csv"):
        if path.stem.isdigit() and f"{folder.name}/{path.name}" not in names.values():
            path.unlink()
    # The column keeps the place that it had in version 0.2.0, before those that came later.
    table = signals.copy()
    table.insert(
        list(table).index("tasc") + 1, "posterior", [names.get(n, "") for n in table.index]
    )
    return table
