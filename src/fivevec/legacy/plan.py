"""The plan as the rules of version 0.1.0 use it."""

from typing import Any

from fivevec.config.schema import Config
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.stages.listed import STAGES


class PlanWithSettings(Plan):
    """A `Plan` with the method `settings`, which the rules of version 0.1.0 call."""

    def __init__(self, config: Config) -> None:
        """Make the plan of one star's search. Those rules cannot search a catalogue."""
        if config.targets:
            raise InputError(
                "targets: this folder's workflow has no rule `catalogue`; bring it up to date "
                "with `fivevec init --update .`"
            )
        super().__init__(config)

    def settings(self, stage: str, wildcards: Any) -> dict[str, Any]:
        """Return the settings of the job of rule `stage` with these wildcards.

        They are all that the job's result depends on, as plain values.
        """
        return STAGES[stage].settings(self, **dict(wildcards.items()))
