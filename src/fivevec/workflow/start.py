"""What the Snakefile does before its rules: find the configuration, and check it."""

import importlib
import sys
from pathlib import Path
from typing import Any

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.errors import InputError, plain_warnings
from fivevec.progress import progress
from fivevec.workflow.checks import check_plan
from fivevec.workflow.engine.frozen import thaw
from fivevec.workflow.engine.run import supervise
from fivevec.workflow.plan import Plan

_COMPILED = ("search", "followup", "bank", "limits")


def plan_workflow(workflow: Any) -> Plan:
    """Return the plan for Snakemake's `workflow`, or exit with one message.

    The files are read again here, because Snakemake would merge them over the default
    configuration and guess their types.
    """
    plan = thaw(workflow) or _read_plan(workflow)
    supervise(workflow, plan)
    return plan


def _read_plan(workflow: Any) -> Plan:
    default = Path(DEFAULT_CONFIG)
    files = workflow.overwrite_configfiles or [
        default if default.exists() else Path(workflow.basedir) / default
    ]
    try:
        plan = Plan(load_config(*files, workflow.config_settings.config))
        if workflow.is_main_process:
            with plain_warnings():
                check_plan(plan)
    except InputError as error:
        sys.exit(f"fivevec: {error}")
    return plan


def compile_kernels() -> None:
    """Fill numba's cache once, so that the jobs do not all compile the same code."""
    for package in progress(_COMPILED, "Compiling, once per installation"):
        importlib.import_module(f"fivevec.{package}.kernels")
