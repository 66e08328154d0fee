"""The plan as the rules of version 0.1.0 use it."""

from typing import Any

from fivevec.plan import Plan
from fivevec.stages.listed import STAGES


class PlanWithSettings(Plan):
    """A plan that knows the stages."""

    def settings(self, stage: str, wildcards: Any) -> dict[str, Any]:
        """Return all that the result of a job depends on."""
        return STAGES[stage].settings(self, **dict(wildcards.items()))
