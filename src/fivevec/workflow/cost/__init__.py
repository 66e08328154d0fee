"""What a search will cost, and what it did cost."""

from fivevec.workflow.cost import bank, later  # noqa: F401  They register their stages.
from fivevec.workflow.cost.budget import Budget, make_budget
from fivevec.workflow.cost.compare import Comparison, compare_costs
from fivevec.workflow.cost.model import Cost, planned_jobs, predict
from fivevec.workflow.cost.paper import paper_cost

__all__ = [
    "Budget",
    "Comparison",
    "Cost",
    "compare_costs",
    "make_budget",
    "paper_cost",
    "planned_jobs",
    "predict",
]
