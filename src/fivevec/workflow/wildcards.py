"""Whether the wildcards of a job name anything that the search has."""

from collections.abc import Mapping
from operator import attrgetter

from fivevec.config.base import suggest
from fivevec.config.data import STORED_FORMATS
from fivevec.paths import TARGET
from fivevec.plan import Plan
from fivevec.stages import batches
from fivevec.stages.listed import STAGES


def misfit(plan: Plan, rule: str, wildcards: Mapping[str, str]) -> str | None:
    """Return why the search has no job of `rule` with these wildcards, or None if it may have one.

    The reason is a phrase for an error message, such as "this search has no band 0230".
    """
    if TARGET in wildcards and wildcards[TARGET] not in plan.stars:
        return f"no star of the catalogue has the folder '{wildcards[TARGET]}'"
    plan, wildcards = plan.for_job(wildcards)
    stage = STAGES.get(rule)
    for section in stage.needs if stage else ():
        if attrgetter(section)(plan.config) is None:
            return f"the configuration has no `{section}`"
    band, detector, template, stretch, part = map(
        wildcards.get, ("band", "detector", "template", "stretch", "part")
    )
    if band is not None and band not in plan.bands:
        return f"this search has no band {band}; {_describe_bands(plan)}"
    if detector is not None and detector not in plan.detectors:
        return f"the detectors of this search are {', '.join(plan.detectors)}, without {detector}"
    if template is not None and template not in plan.named_orbits:
        return f"no orbit is called '{template}'{suggest(template, plan.named_orbits)}"
    if template is not None and template not in plan.exact_orbits:
        return f"search.templates does not list '{template}'"
    if rule in ("followup", "injection") and not plan.exact_orbits:
        return "search.templates is empty, so no exact orbit is searched"
    if stretch is not None and detector is not None:
        if plan.config.data.format not in STORED_FORMATS:
            return f"{plan.config.data.format} data have no store"
        if stretch not in map(str, plan.archive(detector).stretches):
            return f"no stretch of {detector}'s data starts at GPS {stretch}"
    batch = batches.is_batch(rule, wildcards) and not batches.only_fetches(
        plan, rule, {**wildcards}
    )
    if batch and dict(wildcards) not in batches.jobs(plan, rule):
        return f"no job of `{rule}` stores the stretches {wildcards['batch']} of {detector}"
    if part is not None and band is not None and stage and stage.parts:
        parts = list(stage.parts(plan, band))
        if part not in parts:
            return f"band {band} has no part {part}; its first is {parts[0]}"
    return None


def _describe_bands(plan: Plan) -> str:
    """Return a phrase for an error message that names the search's first and last band."""
    first, *others = plan.bands
    return f"its bands run from {first} to {others[-1]}" if others else f"its only one is {first}"
