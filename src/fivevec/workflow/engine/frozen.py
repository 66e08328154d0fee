"""Handing the plan to cluster jobs, so that editing the configuration cannot reach a live run.

A cluster job reads the configuration files again. Nothing public changes its command line, so this
edits the settings that the line is made from.
"""

import pickle
from pathlib import Path
from typing import Any

import xxhash

from fivevec.files import atomic
from fivevec.plan import Plan

_KEY = "frozen_plan"


def freeze(workflow: Any, plan: Plan) -> None:
    """Save the plan, and name it to the jobs in place of the configuration."""
    content = pickle.dumps(plan)
    path = f".snakemake/fivevec/plan-{xxhash.xxh3_64_hexdigest(content)}.pickle"
    with atomic(path) as partial:
        partial.write_bytes(content)
    workflow.config_settings.configfiles = []
    workflow.config_settings.config_args = [f"{_KEY}={path}"]


def thaw(workflow: Any) -> Plan | None:
    """Return, in a cluster job, the plan that its run started with."""
    path = None if workflow.is_main_process else workflow.config_settings.config.get(_KEY)
    return pickle.loads(Path(path).read_bytes()) if path else None
