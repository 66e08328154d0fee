"""What a result's file was made from, and whether the file is still to be trusted."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fivevec.errors import InputError
from fivevec.files import write_text
from fivevec.plan import Plan
from fivevec.plan.digest import content_digest, digest
from fivevec.version import __version__

#: What `fivevec redo --older` takes, and the variable that hands its choice to Snakemake.
REDO_LEVELS, REDO_VARIABLE = ("bands", "store"), "FIVEVEC_REDO_OLDER"


def origin(settings: Any, inputs: Iterable[str]) -> str:
    """Return a digest of a job's settings and of its input files' names, without their folders."""
    return digest([settings, sorted(path.rpartition("/")[2] for path in inputs)])


def is_superseded(plan: Plan, record: Mapping[str, Any]) -> bool:
    """Tell whether a file must be made again, as it predates a request of `fivevec redo --older`.

    `record` is the file's provenance, which names the version and the rule that wrote it. That
    version must be older than the one that made the request. A request for `store` affects every
    file, and one for `bands` all but the stored FFTs and their manifest. The files of a shared
    store are never made again.
    """
    if plan.shares_store and record.get("rule") == "sfdb":
        return False
    asked = redo_requests(plan)
    levels = ("store",) if record.get("rule") in ("sfdb", "manifest") else REDO_LEVELS
    return any(
        _version_numbers(record["fivevec"]) < _version_numbers(asked[level])
        for level in levels
        if level in asked
    )


def redo_requests(plan: Plan) -> dict[str, str]:
    """Return the oldest fivevec version whose files are kept, by level of `fivevec redo --older`.

    The level `bands` covers all that is made from the stored FFTs, and `store` those FFTs too. A
    level is missing if it was never asked for. Both the saved requests and that of this run count.
    An `InputError` is raised if the file of saved requests is damaged.
    """
    if "redo" not in plan.memo:
        path = Path(plan.paths.redo())
        try:
            asked = dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else {}
        except (TypeError, ValueError):
            raise InputError(f"{path} is damaged; delete it, and repeat `fivevec redo`") from None
        if (level := os.environ.get(REDO_VARIABLE)) in REDO_LEVELS:
            asked[level] = __version__
        plan.memo["redo"] = asked
    return plan.memo["redo"]


def keep_redo_request(plan: Plan) -> None:
    """Save the request of `fivevec redo --older`, so that any later run finishes its work.

    Nothing is written unless this run was started by that command.
    """
    if os.environ.get(REDO_VARIABLE) in REDO_LEVELS:
        write_text(plan.paths.redo(), json.dumps(redo_requests(plan)))


def _version_numbers(version: Any) -> list[int]:
    """Return the first three numbers of a version, such as [0, 2, 0], for comparing versions."""
    return [int(number) for number in re.findall(r"\d+", str(version))[:3]]


def side_files(plan: Plan) -> dict[str, str]:
    """Return, by path, a digest of each of the user's small files that jobs read for themselves.

    These are the segment lists, line lists, heterodyned data and noise curves.
    """
    data = plan.config.data
    keys = ["segments", "lines", *(["files"] if data.format == "heterodyned" else [])]
    paths = [path for key in keys for name in plan.detectors for path in plan.files(key, name)]
    if data.format == "simulated":
        paths += [asd for name in plan.detectors if isinstance(asd := data.asd.get(name), str)]
    return {path: content_digest(path) for path in paths}


def check_side_files(plan: Plan) -> None:
    """Raise an `InputError` if one of the user's small input files changed since the run began.

    These are the segment lists, line lists, heterodyned data and noise curves. Nothing is checked
    if the plan recorded no digests of them.
    """
    if plan.side_files:
        for path, _ in sorted(side_files(plan).items() ^ plan.side_files.items()):
            raise InputError(f"{path} was changed during the run; run again to use it as it is now")
