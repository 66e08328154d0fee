"""All that is checked before any job starts, beyond the schema."""

from fivevec.plan import Plan
from fivevec.plan.checks import check_bands, check_input
from fivevec.plan.par_checks import check_par
from fivevec.stages.search import injected_bands
from fivevec.stages.searches import configured


def check_plan(plan: Plan, own_strain: bool = False) -> None:
    """Raise an `InputError` for whatever would stop or mislead the search, and warn of doubts.

    With `own_strain` the caller holds the data, and `data.format` means nothing.
    """
    check_bands(plan)
    check_par(plan)
    injected_bands(plan)  # This refuses those that are not searched.
    for search in configured(plan):
        search.check(plan)
    check_input(plan, own_strain)
