"""Naming the cause when Snakemake is asked for a file that the search does not have.

No hook comes before its own error, so this matches the targets against the parsed rules.
"""

import os
from pathlib import Path
from typing import Any

from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.workflow.wildcards import misfit


def check_targets(workflow: Any, plan: Plan) -> None:
    """Raise an `InputError` for a target file of a band, detector or orbit that is not searched."""
    for target in sorted(map(str, workflow.dag.targetfiles)):
        if cause := _why_impossible(workflow, plan, target):
            raise InputError(f"{target} cannot be made: {cause}")


def _why_impossible(workflow: Any, plan: Plan, target: str) -> str | None:
    """Return why the search cannot make the file `target`, or None if fivevec knows no reason."""
    rule = next((rule for rule in workflow.rules if rule.is_producer(target)), None)
    if rule is None and not plan.stars:
        # A band's label may be written in a way that no rule matches, such as 229 for 0229.
        first = Path(os.path.relpath(target, plan.paths.band(""))).parts[:1]
        return misfit(plan, "", {"band": first[0]}) if first not in ((), ("..",)) else None
    # A user's own rule may mean something else by the same wildcard.
    ours = rule is not None and "plan" in rule.params.keys()  # noqa: SIM118 (it is not a dict)
    return (
        misfit(plan, plan.stage_name(rule.name), rule.get_wildcards(target))
        if rule and ours
        else None
    )
