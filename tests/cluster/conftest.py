import pytest

from tests.cluster.searches import Copy, search


@pytest.fixture(scope="session")
def local_tables(tmp_path_factory):
    """The tables of the two-detector search, run on this machine."""
    copy = Copy.make(tmp_path_factory.mktemp("local"), search())
    copy.search()
    tables = copy.tables()
    assert ",True,True," in tables["candidates"], "the signal must survive"
    return tables
