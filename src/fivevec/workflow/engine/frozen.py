"""Handing the plan to cluster jobs, so that editing the configuration cannot reach a live run.

A cluster job reads the configuration files again. Nothing public changes its command line, so this
edits the settings that the line is made from.
"""

import pickle
from pathlib import Path
from typing import Any

import xxhash

from fivevec.files import write_bytes
from fivevec.plan import Plan
from fivevec.workflow.engine.configfile import is_left_to_fivevec

_KEY = "frozen_plan"


def freeze(workflow: Any, plan: Plan, keep_config: bool) -> None:
    """Pickle the `plan`, and have the cluster jobs of `workflow` read it, not the configuration.

    So editing the configuration cannot change a running search. With `keep_config` the jobs also
    get the options `--config` and `--configfile`, as far as Snakemake has read them, for a
    Snakefile of the user's that needs their values itself.
    """
    settings = workflow.config_settings
    if not keep_config or is_left_to_fivevec():
        settings.configfiles = []
    kept = settings.config_args if keep_config else ()
    settings.config_args = [*(kept or ()), _save(plan)]


def refreeze(workflow: Any, plan: Plan) -> None:
    """Have the cluster jobs of `workflow` read the `plan` as it is now, if it was frozen before."""
    settings = workflow.config_settings
    if settings.config_args and settings.config_args[-1].startswith(f"{_KEY}="):
        settings.config_args = [*settings.config_args[:-1], _save(plan)]


def _save(plan: Plan) -> str:
    """Pickle the `plan` into a file, and return the word for `--config` that names the file."""
    content = pickle.dumps(plan)
    path = f".snakemake/fivevec/plan-{xxhash.xxh3_64_hexdigest(content)}.pickle"
    write_bytes(path, content)
    return f"{_KEY}={path}"


def thaw(workflow: Any) -> Plan | None:
    """Return the search's `Plan` that the submitting process pickled for this cluster job.

    The result is None in the main process, and in any job that was handed no such file.
    """
    path = None if workflow.is_main_process else workflow.config_settings.config.get(_KEY)
    return pickle.loads(Path(path).read_bytes()) if path else None
