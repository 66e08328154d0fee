"""What the Snakefile does before its rules: find the configuration, and check it."""

import importlib
import os
import sys
from collections.abc import Sequence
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
        _check_for_targets(workflow.overwrite_configfiles)
        plan = Plan(load_config(*files, workflow.config_settings.config))
        if workflow.is_main_process:
            with plain_warnings():
                check_plan(plan)
    except InputError as error:
        sys.exit(f"fivevec: {error}")
    return plan


def _check_for_targets(files: Sequence[Path]) -> None:
    """Refuse a target that Snakemake took for a further configuration file."""
    for path in files[1:]:
        named_as_one = path.suffix.lower() in (".yaml", ".yml", ".json")
        if not named_as_one and (not path.exists() or path.is_dir() or _is_result(path)):
            raise InputError(
                f"{os.path.relpath(path)} is no configuration file, but every word after "
                "--configfile is taken for one; put targets before --configfile"
            )


def _is_result(path: Path) -> bool:
    text = path.suffix == ".txt" and path.parent.name == "summary"
    return text or path.suffix in (".h5", ".csv", ".html", ".log")


def compile_kernels() -> None:
    """Compile for this machine's CPU now, so that no job on its like has to wait for that."""
    for package in progress(_COMPILED, "Compiling, once for each kind of CPU"):
        importlib.import_module(f"fivevec.{package}.kernels")
