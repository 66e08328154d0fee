"""Whether a file on disk is what the present configuration would make."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fivevec import hdf5
from fivevec.errors import InputError
from fivevec.workflow.plan import Plan
from fivevec.workflow.settings import digest


def origin(settings: Any, inputs: Iterable[str]) -> str:
    """Return a digest of what a job works from. Moving the files does not change it."""
    return digest([settings, sorted(path.rpartition("/")[2] for path in inputs)])


def damage_mark(path: str | Path) -> Path:
    """Return the file whose presence makes the next run rebuild `path`."""
    return Path(f"{path}.damaged")


def is_current(plan: Plan, path: str, stage: str, **wildcards: str) -> bool:
    """Tell whether an HDF5 file can be opened, and was made with the plan's settings."""
    try:
        recorded = hdf5.provenance(path).get("settings")
    except InputError:
        return False
    return digest(recorded) == digest(plan.settings(stage, wildcards))
