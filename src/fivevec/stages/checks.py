"""All that is checked before any job starts, beyond the schema."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fivevec.config.loader import load_config
from fivevec.data.segments import total
from fivevec.errors import InputError, warn
from fivevec.plan import Plan
from fivevec.plan.catalogue import Catalogue, make_plan
from fivevec.plan.checks import check_bands, check_input
from fivevec.plan.live_time import possible_times
from fivevec.plan.par_checks import check_par
from fivevec.stages.catalogue.checks import check_catalogue
from fivevec.stages.position import warn_of_position
from fivevec.stages.review.slots import check_review, trial_searches
from fivevec.stages.search import injected_bands
from fivevec.stages.searches import configured
from fivevec.stages.stored import check_raw_files

# The least data whose search is sound. Margin: within a few minutes a detector sees only one
# polarisation, in every direction alike, and noise then passes for a wave.
_LEAST_SECONDS = 3600


def read_plan(config: str | Path | Mapping[str, Any]) -> Plan:
    """Read and check a configuration, and return the plan that the other steps take.

    The checks are those of a run, and doubtful input gives a warning. This step holds no physics;
    the plan is defined in `fivevec.plan.plan`.

    Parameters
    ----------
    config : str, Path or mapping
        A configuration file, or a mapping with the same keys.

    Returns
    -------
    Plan
        The configuration as `config`, with its names resolved: `detectors`, `bands` by label,
        `named_orbits`, the `exact_orbits` of the paper's search, `source` and `paths`. With
        `targets`, `star(name)` gives each star's plan, and only that serves the other steps.

    Raises
    ------
    InputError
        If the search could not run, or would mislead.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> plan.detectors, list(plan.exact_orbits)
    (('H1', 'L1'), ['nominal'])
    """
    plan = make_plan(load_config(config))
    check_raw_files(plan)
    check_plan(plan)
    return plan


def check_plan(plan: Plan, own_strain: bool = False) -> None:
    """Raise an `InputError` for a configuration that would stop or mislead the search.

    The bands, any par file, each search's options and the input data are checked, and what is only
    doubtful gives a warning. With `own_strain` the caller holds the data, and `data.format` means
    nothing.
    """
    if isinstance(plan, Catalogue):
        check_catalogue(plan, check_plan)
        return
    check_bands(plan)
    check_par(plan)
    injected_bands(plan)  # This refuses those that are not searched.
    for search in configured(plan):
        search.check(plan)
    check_review(plan)
    warn_of_position(plan)
    check_input(plan, own_strain)
    if not own_strain:
        _check_enough_data(plan)


def _check_enough_data(plan: Plan) -> None:
    """Warn of a search of only minutes of data, or raise an `InputError` if a review repeats it."""
    seconds = max(total(possible_times(plan, detector)) for detector in plan.detectors)
    if not 0 < seconds < _LEAST_SECONDS:
        return
    little = f"no detector has more than {seconds:,.0f} s of data"
    if trial_searches(plan):
        raise InputError(
            f"review: {little}, and its trials need {_LEAST_SECONDS:,} s; check span and "
            "data.segments, or remove the section"
        )
    warn(f"{little}, which is too little to trust any result; check span and data.segments")
