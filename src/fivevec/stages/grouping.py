"""Which of a search's jobs are sent to a cluster together, as one job of its queue."""

from collections import defaultdict

from fivevec.paths import TARGET
from fivevec.plan import Plan, remembered
from fivevec.stages.listed import BAND_RULES, STAGES, planned_jobs, predict
from fivevec.stages.stage import Wildcards

#: The most predicted CPU seconds of a catalogue's star, or of one of its bands, that make a single
#: cluster job. Margin: an hour is long beside a wait in a queue, and a failure costs no more.
SMALL = 3600

# The rules of a star's tables that wait for the trials of its review.
_AFTER_THE_TRIALS = ("review", "signals", "upper_limits", "disturbed", "report")


def band_of(wildcards: Wildcards) -> str | None:
    """Return the name of a job's band, or None if it has none: `0229`, or `STAR/0229`."""
    band, target = wildcards.get("band"), wildcards.get(TARGET)
    return f"{target}/{band}" if band and target else band


def plan_of_band(plan: Plan, name: str) -> tuple[Plan, str]:
    """Return the plan that a band belongs to, and its label there, from the name of `band_of`."""
    target, _, label = name.rpartition("/")
    return plan.stars.get(target, plan), label


def cluster_job(plan: Plan, rule: str, wildcards: Wildcards) -> str | None:
    """Return a name that all jobs of one cluster job share, or None for a job that goes alone.

    A band's jobs from its extraction to its vetoes go together. In a catalogue, all jobs of a small
    star do. A larger star has one cluster job for each small band, and one or two for its tables.
    No two stars share one, so that a failure stops no other star.
    """
    band, target = wildcards.get("band"), wildcards.get(TARGET)
    if target is None or rule not in STAGES:
        return f"band{band}" if rule in BAND_RULES else None
    seconds = seconds_by_band(plan.stars[target])
    if sum(seconds.values()) <= SMALL:
        return target
    if band:
        return f"{target}/{band}" if seconds[band] <= SMALL or rule in BAND_RULES else None
    if STAGES[rule].tables or rule == "review_plan":
        later = plan.config.review and rule in _AFTER_THE_TRIALS
        return f"{target}/{'results' if later else 'tables'}"
    return None


@remembered
def seconds_by_band(star: Plan) -> dict[str | None, float]:
    """Return the predicted CPU seconds of a star's own jobs, by band; the rest are under None."""
    seconds: dict[str | None, float] = defaultdict(float)
    for rule, wildcards in planned_jobs(star, shared=False):
        seconds[wildcards.get("band")] += predict(star, rule, wildcards).cpu
    return seconds
