"""The job that gathers the upper limits of all searches into their tables."""

from fivevec.limits.derived import known_torque_balance
from fivevec.limits.estimate import Limit
from fivevec.plan import Plan, digest, remembered
from fivevec.stages.cost import TABLE_BASE, TABLE_START, Cost
from fivevec.stages.results.signal_stage import SIGNALS
from fivevec.stages.revisions import LIMIT_REVISION
from fivevec.stages.search import inclination_settings, injection_count
from fivevec.stages.searches import configured
from fivevec.stages.stage import Settings, Stage, Tables, Wildcards, each


@remembered
def _limits_settings(plan: Plan) -> Settings:
    """Return the settings on which the tables `upper_limits` and `sensitivity` depend.

    They are those of the table `signals`, the section `upper_limits`, the source's torque balance,
    flux, lever arm, inclination, spin and error of position, the section `review`, and the revision
    of the limits' code.
    """
    options, source, review = plan.config.upper_limits, plan.config.source, plan.config.review
    return {
        "signals": digest(SIGNALS.settings(plan)),
        "options": digest(options and options.model_dump()),
        "torque_balance": known_torque_balance(plan.config, plan.source),
        "accretion": digest([source.flux, source.lever_arm]),
        "review": digest(review and review.model_dump()),
        "injections": LIMIT_REVISION,
        **inclination_settings(plan),
        **({"spin": [plan.spin, source.spin_offset]} if plan.spin else {}),
        **source.model_dump(include={"position_error"}, exclude_none=True),
    }


def _limits_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the tables `upper_limits` and `sensitivity`."""
    rows = len(plan.bands) * len(plan.detectors) if plan.config.upper_limits else 0
    return Cost(TABLE_START + 0.006 * rows, TABLE_BASE + 20_000 * rows, 1500 + 380 * rows)


def _measuring_jobs(plan: Plan) -> list[tuple[Stage, Wildcards]]:
    """Return the stage and the wildcards of every job that measures a limit by injections."""
    stages = (one for search in configured(plan) for one in search.stages if one.record is Limit)
    return [(stage, job) for stage in stages for job in stage.jobs(plan)]


@remembered
def _injections_settings(plan: Plan) -> Settings:
    """Return the settings on which the table `injections` depends: those of every limit in it."""
    jobs = _measuring_jobs(plan)
    return {"limits": digest([[job, stage.settings(plan, **job)] for stage, job in jobs])}


def _injections_cost(plan: Plan) -> Cost:
    """Return the predicted cost of writing the table `injections`, one band's limit at a time."""
    limits, count = len(_measuring_jobs(plan)), injection_count(plan)
    # Measured: a row takes 9 µs and 190 bytes, or two thirds of that without an orbit.
    rows = limits * count * (1 if plan.named_orbits[plan.main_orbit].asini else 2 / 3)
    cpu = TABLE_START + 0.006 * limits + 9e-6 * rows
    return Cost(cpu, TABLE_BASE + 700 * count, 200 + 190 * rows)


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
    from fivevec.stages.review.marks import with_marks
    from fivevec.tables import read_table

    limits = limit_table(plan, read_table(plan.paths.table("signals")))
    limits, best = with_marks(plan, limits, sensitivity_table(plan, limits))
    text = describe_limits(limits, best, plan)
    return Tables({"upper_limits": limits, "sensitivity": best}, text)


UPPER_LIMITS = Stage(
    "upper_limits",
    each(),
    _limits_settings,
    _limits_cost,
    tables=("upper_limits", "sensitivity"),
    text="upper_limits",
)

INJECTION_TABLE = Stage(
    "injection_table",
    lambda plan: [{}] if plan.config.upper_limits else [],
    _injections_settings,
    _injections_cost,
    needs=("upper_limits",),
    tables=("injections",),
    text="injections",
    optional=True,
)

#: The stages of the limits' tables, in the order in which they run.
LIMIT_STAGES: tuple[Stage, ...] = (UPPER_LIMITS, INJECTION_TABLE)
