"""What a search will cost, and what it did cost."""

from fivevec.budget.budget import Budget, compare_costs, make_budget
from fivevec.budget.paper import paper_cost

__all__ = ["Budget", "compare_costs", "make_budget", "paper_cost"]
