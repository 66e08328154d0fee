"""What the executor plugins `fivevec-slurm`, `fivevec-htcondor` and `fivevec-grid` tell Snakemake.

Snakemake imports every plugin at the start of any workflow. So this stands outside the package
`fivevec`, and imports that only when one of the three is chosen.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings, ExecutorSettingsBase

common_settings = CommonSettings(
    non_local_exec=True,
    implies_no_shared_fs=False,
    job_deploy_sources=False,
    pass_envvar_declarations_to_cmd=False,
    auto_deploy_default_storage_provider=False,
)

#: Snakemake imports its plugins before `--directory` takes it elsewhere.
STARTING_FOLDER = Path.cwd()


def _setting(default: Any, explanation: str) -> Any:
    """Return a dataclass field with a default, which Snakemake makes an option with this help."""
    return field(default=default, metadata={"help": explanation})


@dataclass
class SlurmSettings(ExecutorSettingsBase):
    """The options of the executor `fivevec-slurm`, named as those of Snakemake's plugin `slurm`."""

    qos: str = _setting("", "The quality of service that every job asks for.")
    reservation: str = _setting("", "The reservation that every job runs in.")
    requeue: bool = _setting(False, "Let Slurm queue a preempted job again.")
    no_requeue: bool = _setting(False, "Forbid Slurm to queue a preempted job again.")
    exclude_failed_nodes: str = _setting("", "Nodes that no job may run on, separated by commas.")
    jobname_prefix: str = _setting("", "The start of every job's name, in place of `fivevec`.")
    logdir: str = _setting(".snakemake/slurm_logs", "The folder of what the jobs print.")
    keep_successful_logs: bool = _setting(False, "Also keep what the successful jobs have printed.")
    init_seconds_before_status_checks: int = _setting(40, "The seconds between looks at the queue.")


@dataclass
class HTCondorSettings(ExecutorSettingsBase):
    """The options of the executor `fivevec-htcondor`, named as those of the plugin `htcondor`."""

    jobdir: str = _setting(".snakemake/htcondor", "The folder of what the jobs print.")
    held_timeout: int = _setting(120, "The seconds after which a held job is submitted again.")


@dataclass
class GridSettings(ExecutorSettingsBase):
    """The options of the executor `fivevec-grid`, for HTCondor without a shared file system."""

    image: str = _setting("fivevec.sif", "The container image: a file, or a URL for the workers.")
    checkpoint_seconds: int = _setting(300, "The least seconds between savings of finished scans.")
    jobdir: str = _setting(".snakemake/grid", "The folder of what goes to the workers and back.")
    held_timeout: int = _setting(120, "The seconds after which a held job is submitted again.")


class Executor(RemoteExecutor):
    """The class that Snakemake finds in each plugin. Calling it makes a `QueueExecutor`."""

    def __new__(cls, workflow: Any, logger: Any) -> Any:
        """Return the `QueueExecutor` for Slurm, HTCondor or a grid, as the run's settings say."""
        if isinstance(workflow.executor_settings, GridSettings):
            from fivevec.grid.executor import GridExecutor

            return GridExecutor(workflow, logger)
        from fivevec.cluster.executor import QueueExecutor

        return QueueExecutor(workflow, logger)
