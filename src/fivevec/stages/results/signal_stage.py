"""The job that gathers the outliers of all searches into the table `signals`."""

from fivevec.plan import Plan, digest, remembered
from fivevec.plan.digest import content_digest
from fivevec.stages.cost import MB, TABLE_BASE, TABLE_START, Cost
from fivevec.stages.review.hardware import label_settings
from fivevec.stages.review.stages import REVIEW
from fivevec.stages.searches import configured
from fivevec.stages.stage import Settings, Stage, Tables, each

#: Raised when the tables or the texts change, so that they are made again from the bands' files.
TABLES_REVISION = 5

# Measured in `make bench ONLY=workflow`: the bytes of one signal's posterior samples.
_POSTERIOR_BYTES = 0.31 * MB


@remembered
def _signals_settings(plan: Plan) -> Settings:
    """Return the settings by which the table of outliers, `signals`, is judged up to date.

    They are those of every search's follow-up of every band and of any review, the hardware
    injections that label outliers, and the revision of the tables.
    """
    stages = [search.followed_by for search in configured(plan)]
    bands = {s.name: digest([s.settings(plan, band=band) for band in plan.bands]) for s in stages}
    if plan.config.data.lines and not plan.exact_orbits:
        # The column `known_line` needs the lists, which only the rule `threshold` records.
        lists = (path for name in plan.detectors for path in plan.files("lines", name))
        bands["lines"] = digest(list(map(content_digest, lists)))
    if plan.config.review:
        bands["review"] = digest(REVIEW.settings(plan))
    return {**bands, **label_settings(plan), "tables": TABLES_REVISION}


def expected_signals(plan: Plan) -> int:
    """Return how many rows of `signals` the injections give if each search and orbit finds all."""
    return len(plan.signals) * sum(len(search.names(plan)) for search in configured(plan))


def _signals_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the table `signals` and the posteriors' tables."""
    bands = len(plan.bands)
    sampled = min(expected_signals(plan), 100)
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
    from fivevec.stages.results.signals import drift_last, signal_table
    from fivevec.stages.review.marks import with_background

    signals, samples, obsolete = with_posteriors(plan, with_background(plan, signal_table(plan)))
    signals = drift_last(signals)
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
