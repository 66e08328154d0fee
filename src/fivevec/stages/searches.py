"""The searches. A new one is added here."""

from fivevec.plan import Plan
from fivevec.stages.bank.search import BankSearch
from fivevec.stages.search import Search
from fivevec.stages.semicoherent.search import SemicoherentSearch
from fivevec.stages.templates.search import TemplateSearch

SEARCHES: tuple[Search, ...] = (TemplateSearch(), BankSearch(), SemicoherentSearch())


def configured(plan: Plan) -> list[Search]:
    """Return the searches that the configuration asks for."""
    return [search for search in SEARCHES if search.names(plan)]


def search_called(plan: Plan, name: str) -> Search:
    """Return the search that a value in the tables' column `search` belongs to."""
    return next(search for search in SEARCHES if name in search.names(plan))
