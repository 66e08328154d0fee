"""Naming the cause when Snakemake is asked for a file that the search does not have."""

import os
from pathlib import Path
from typing import Any

from fivevec.errors import InputError
from fivevec.workflow.plan import Plan
from fivevec.workflow.wildcards import misfit

# The rules whose files exist only with this section of the configuration.
_SECTIONS = {
    "scan": ("bank",),
    "bank_followup": ("bank",),
    "bank_injection": ("bank", "upper_limits"),
    "bank_limit": ("bank", "upper_limits"),
    "injection": ("upper_limits",),
}


def check_targets(workflow: Any, plan: Plan) -> None:
    """Raise an `InputError` for a target of a band, detector or template that is not searched."""
    for target in sorted(map(str, workflow.dag.targetfiles)):
        if cause := _cause(workflow, plan, target):
            raise InputError(f"{target} cannot be made: {cause}")


def _cause(workflow: Any, plan: Plan, target: str) -> str | None:
    rule = next((rule for rule in workflow.rules if rule.is_producer(target)), None)
    if rule is None:
        # A band's label may be written in a way that no rule matches, such as 229 for 0229.
        first = Path(os.path.relpath(target, plan.paths.band(""))).parts[:1]
        return misfit(plan, {"band": first[0]}) if first not in ((), ("..",)) else None
    for section in _SECTIONS.get(rule.name, ()):
        if getattr(plan.config, section) is None:
            return f"the configuration has no `{section}`"
    # A user's own rule may mean something else by the same wildcard.
    return misfit(plan, rule.get_wildcards(target)) if "plan" in rule.params.keys() else None  # noqa: SIM118
