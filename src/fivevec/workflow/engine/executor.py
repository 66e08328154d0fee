"""Serving the profiles and options that name Snakemake's own plugins `slurm` and `htcondor`.

Up to version 0.2.0 those names meant fivevec's executors, and a folder keeps its profiles. Nothing
public changes the executor once the options are parsed, so this edits the arguments of `execute`.
"""

import getpass
import os
import re
import sys
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from fivevec.workflow.engine.requests import derived
from fivevec_plugin import STARTING_FOLDER

# Only Snakemake's own plugins have these settings and resources.
_THEIR_SETTINGS = ("array_jobs", "efficiency_report", "partition_config", "shared_fs_prefixes")
_THEIR_RESOURCES = (
    *("job_wrapper", "gres", "gpu", "mpi", "require_gpus", "cuda_version"),
    *("gpus_minimum_capability", "gpus_minimum_memory", "gpus_minimum_runtime"),
    *("htcondor_gpus_min_mem_mb", "stream_output", "stream_error"),
    *("htcondor_transfer_input_files", "htcondor_transfer_output_files"),
)

# The requests from the cost model overrule these resources. Each has what to set instead.
_OVERRULED = {
    "request_memory": "cluster.memory",
    "request_disk": "disk_mb under set-resources",
}


def choose_executor(workflow: Any, options: dict[str, Any]) -> None:
    """Put the Slurm or HTCondor executor that the user means into `options`, with its settings.

    `options` are the keyword arguments of `workflow.execute`. Fivevec's executor is chosen if it is
    named, or if plain `slurm` or `htcondor` is named in a folder with a profile from before version
    0.3.0. Otherwise, or if the run needs a feature that only Snakemake's own plugin has, that
    plugin is chosen, with a warning. An option such as `slurm-qos` reaches whichever is chosen.
    Other executors are left alone.
    """
    name, registry = options["executor_plugin"].name, ExecutorPluginRegistry()
    if (scheduler := name.removeprefix("fivevec-")) not in ("slurm", "htcondor"):
        return
    ours, named_theirs = registry.get_plugin(f"fivevec-{scheduler}"), name == scheduler
    theirs = options["executor_settings"] if named_theirs else _their_settings(scheduler)
    reason = next(_unsupported(workflow, scheduler, theirs), None)
    if reason or (named_theirs and not _has_old_profile(workflow, scheduler)):
        need = f"fivevec: {reason or f'executor: {name}'} needs the plugin's own executor"
        if scheduler == "htcondor":
            _keep_site_settings(workflow, need)
        logger.warning(
            f"{need}. Unlike {ours.name}, it takes a refused submission for a failure, and may "
            "wait for ever for a job that was lost"
        )
        if theirs and not named_theirs:
            theirs = replace(theirs, **_set_options(options["executor_settings"], ours))
        options.update(executor_plugin=registry.get_plugin(scheduler), executor_settings=theirs)
        return
    for resource, instead in _OVERRULED.items():
        if any(resource in rule.resources for rule in workflow.rules):
            logger.warning(f"fivevec: the resource {resource} has no effect; set {instead}")
    settings = ours.settings_cls() if named_theirs else options["executor_settings"]
    settings = replace(settings, **_set_options(theirs, ours)) if theirs else settings
    options.update(executor_plugin=ours, executor_settings=settings)


def _keep_site_settings(workflow: Any, need: str) -> None:
    """Pass the rules' accounting on to Snakemake's plugin for HTCondor, or exit if it cannot serve.

    That plugin ignores `accounting_group` and `accounting_group_user`, so they become the three
    attributes that condor_submit would make of them. It also submits to the default schedd alone,
    so a run that names one is refused. `need` is the message that says why the plugin is needed.
    """
    if any("htcondor_schedd" in rule.resources for rule in workflow.rules):
        sys.exit(
            f"{need}, which cannot submit to htcondor_schedd. Use executor: fivevec-htcondor "
            "without that feature, or run on the schedd's own host and remove htcondor_schedd from "
            "the profile"
        )
    attributes = {
        "classad_AcctGroup": lambda group, user: group or None,
        "classad_AcctGroupUser": lambda group, user: user or getpass.getuser(),
        "classad_AccountingGroup": lambda group, user: ".".join(
            filter(None, (group, user or getpass.getuser()))
        ),
    }
    keys = ("accounting_group", "accounting_group_user")
    for rule in workflow.rules:
        if any(key in rule.resources for key in keys):
            given = [rule.resources.get(key) for key in keys]  # A missing one has the value None.
            for name in attributes.keys() - set(rule.resources):
                rule.resources[name] = derived(attributes[name], *given)


def _set_options(settings: Any, plugin: Any) -> dict[str, Any]:
    """Return, by name, the options in an executor's `settings` that differ from their defaults.

    Only the options that the executor `plugin` takes are looked at.
    """
    values = {field.name: getattr(settings, field.name) for field in fields(plugin.settings_cls)}
    return {name: value for name, value in values.items() if value != getattr(type(settings), name)}


def _has_old_profile(workflow: Any, scheduler: str) -> bool:
    """Tell whether the folder has a profile for `slurm` or `htcondor` from before version 0.3.0.

    Such a profile names this `scheduler` as its executor, and nowhere mentions `fivevec-`.
    """
    files = (
        path for top in (".", workflow.basedir) for path in Path(top).glob("profiles/*/*.yaml")
    )
    named = re.compile(rb"^executor: *\W?" + scheduler.encode(), re.M)
    texts = (path.read_bytes() for path in files)
    return any(named.search(text) and b"fivevec-" not in text for text in texts)


def _their_settings(scheduler: str) -> Any:
    """Return the settings that the command line and profile give Snakemake's own executor plugin.

    `scheduler` names that plugin: 'slurm' or 'htcondor'. The result is the plugin's settings
    object, or None if it is not installed, or Snakemake was not started as a command.
    """
    registry = ExecutorPluginRegistry()
    if not registry.is_installed(scheduler) or not (options := command_line()):
        return None
    return registry.get_plugin(scheduler).get_settings(options)


def command_line() -> Any:
    """Return Snakemake's options as the user gave them, with those of the profiles.

    The result is None if Snakemake was not started as a command.
    """
    if "snakemake" not in sys.argv[0]:
        return None
    from snakemake.cli import parse_args

    with chdir(STARTING_FOLDER):
        return parse_args(sys.argv[1:])[1]


def _unsupported(workflow: Any, scheduler: str, settings: Any) -> Iterator[str]:
    """Yield the name of each option or resource in use that fivevec's executor cannot serve.

    `settings` are those of Snakemake's own plugin for `scheduler`, which is `slurm` or `htcondor`.
    """
    yield from (name for name in _THEIR_SETTINGS if getattr(settings, name, None))
    for rule in workflow.rules:
        yield from (name for name in _THEIR_RESOURCES if name in rule.resources)
    if not workflow.storage_settings.shared_fs_usage:
        yield "shared-fs-usage"
    if workflow.remote_execution_settings.immediate_submit:
        yield "immediate-submit"
    if scheduler == "slurm" and os.environ.get("SNAKEMAKE_SLURM_PARTITIONS"):
        yield "SNAKEMAKE_SLURM_PARTITIONS"
