"""Whether a file on disk is what the present configuration would make."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xxhash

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


def load_current(plan: Plan, stage: str, kind: type[hdf5.Record], **wildcards: str) -> hdf5.Record:
    """Read the result of one job, unless it was made with other settings than the plan's."""
    path = getattr(plan.paths, stage)(**wildcards)
    with hdf5.opened(path, kind.__name__) as file:
        recorded = json.loads(file.attrs["provenance"]).get("settings")
        if digest(recorded) != digest(plan.settings(stage, wildcards)):
            raise InputError(f"{path} was made with other settings; running again remakes it")
        return hdf5.read_group(file, kind)


def side_files(plan: Plan) -> dict[str, str]:
    """Return a digest of each of the user's small files that jobs read for themselves."""
    data = plan.config.data
    keys = ["segments", "lines", *(["files"] if data.format == "heterodyned" else [])]
    paths = [path for key in keys for name in plan.detectors for path in plan.files(key, name)]
    if data.format == "simulated":
        paths += [asd for name in plan.detectors if isinstance(asd := data.asd.get(name), str)]
    return {path: xxhash.xxh3_64_hexdigest(Path(path).read_bytes()) for path in paths}


def check_side_files(plan: Plan) -> None:
    """Raise an `InputError` if one of them is not as it was when the run started."""
    if plan.side_files:
        for path, _ in sorted(side_files(plan).items() ^ plan.side_files.items()):
            raise InputError(f"{path} was changed during the run; run again to use it as it is now")
