"""The job that joins the results of a catalogue's stars."""

from dataclasses import asdict

from fivevec.plan import Plan, digest, remembered
from fivevec.plan.catalogue import Catalogue
from fivevec.stages.cost import MB, Cost
from fivevec.stages.results.stages import REPORT
from fivevec.stages.stage import Settings, Stage

# Raised when the tables, the text or the page change, so that they are made again.
_REVISION = 1


@remembered
def _settings(plan: Catalogue) -> Settings:
    """Return all that a catalogue's tables depend on: each star's row, and all of its results."""
    stars = [
        [asdict(plan.rows[folder]) | {"where": None}, REPORT.settings(star)]
        for folder, star in plan.stars.items()
    ]
    return {"stars": digest(stars), "revision": _REVISION}


def _cost(plan: Catalogue) -> Cost:
    """Return the predicted cost of reading every star's tables and logs, and writing the page."""
    stars = len(plan.stars)
    return Cost(2.5 + 0.08 * stars, 220 * MB + 100_000 * stars, 300_000 + 3000 * stars)


CATALOGUE = Stage(
    "catalogue",
    lambda plan: [{}] if plan.stars else [],
    _settings,
    _cost,
    needs=("targets",),
    folders=("figures", "latex"),
    shared=True,
)


def star_plans(plan: Plan) -> list[Plan]:
    """Return the plans of the stars that a search is for: a catalogue's, or the plan itself."""
    return list(plan.stars.values()) or [plan]
