import shutil

import pytest

from tests.cluster.searches import Copy, search


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small search, run undisturbed on one core. Tests leave it as it is."""
    copy = Copy.make(tmp_path_factory.mktemp("local"), search())
    copy.search("--cores", "1")
    assert ",signal," in copy.tables()["signals"], "the signal must be found"
    return copy


@pytest.fixture
def copy(finished, tmp_path):
    """A copy of the finished search, with its modification times."""
    return Copy(shutil.copytree(finished.folder, tmp_path / "copy", symlinks=True))
