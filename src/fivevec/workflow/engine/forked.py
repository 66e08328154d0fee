"""Running the stages' scripts in forks of one `Launcher`, which saves each job Python's start-up.

Snakemake has no public way to choose what runs a script, so this replaces
`PythonScript.execute_script`. tests/workflow/test_forked.py fails if that changes.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.script import PythonScript
from snakemake.shell import shell

from fivevec.plan import Plan
from fivevec.stages.listed import STAGES
from fivevec.workflow.launcher import Launcher
from fivevec_plugin import GridSettings

# Margin: a run of fewer jobs does not repay the launcher's own start. This affects only speed.
_FEWEST_JOBS = 4

# What Snakemake sets for a job's shell.
_THREADS = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
)
_TEMPORARY = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")

_execute_in_new_python = PythonScript.execute_script


def fork_scripts(workflow: Any, plan: Plan) -> None:
    """Make Snakemake run the scripts of fivevec's rules in forks of one preloaded Python.

    That saves each job Python's start-up. A script that needs a shell, conda, a container or
    several threads starts in Snakemake's usual way. So do all in a run of fewer than four jobs, on
    other systems than Linux, or with FIVEVEC_FORK=0.
    """
    if sys.platform != "linux" or os.environ.get("FIVEVEC_FORK") == "0":
        return
    launcher: Launcher | None = None
    starting = threading.Lock()

    def forked(script: Any, path: str) -> int | None:
        """Run the script file `path` in a fork of a preloaded Python, and return its exit status.

        The result is None if no fork could be used, so that the script has not run. `script` is
        Snakemake's record of the job. The first call of a run with enough jobs starts that Python.
        """
        nonlocal launcher
        environment = _environment(script)
        with starting, suppress(OSError):
            if (
                not launcher
                and _runs_most_jobs_itself(workflow)
                and len(workflow.dag) >= _FEWEST_JOBS
            ):
                launcher = Launcher(environment)
                atexit.register(launcher.close)
        if launcher and (launcher.environment, launcher.folder) == (environment, Path.cwd()):
            return launcher.run(path)
        return None

    def execute(script: Any, fname: str, edit: bool = False) -> None:
        """Run the script file `fname` in a fork if possible, or else in Snakemake's usual way.

        Raises `CalledProcessError` if the script fails.
        """
        status = forked(script, fname) if _can_be_forked(script, plan) else None
        if status is None:
            _execute_in_new_python(script, fname, edit)
        elif status:
            raise subprocess.CalledProcessError(status, f"{sys.executable} {fname}")

    PythonScript.execute_script = execute


def _runs_most_jobs_itself(workflow: Any) -> bool:
    """Tell whether this Snakemake runs a search's many short jobs: locally, or beside a grid."""
    return workflow.local_exec or isinstance(workflow.executor_settings, GridSettings)


def _can_be_forked(script: Any, plan: Plan) -> bool:
    """Tell whether a job's script may run in a fork of this Python.

    The job must be of one of fivevec's rules, on one thread, with no environment, shell wrapper or
    benchmark.
    """
    deployed = script.conda_env or script.container_img or script.env_modules or script.shadow_dir
    wrapped = shell._process_prefix or shell._process_suffix or script.resources.get("shell_exec")
    watched = script.bench_record is not None
    ours = plan.stage_name(script.rulename) in STAGES
    return ours and script.threads == 1 and not (deployed or wrapped or watched)


def _environment(script: Any) -> dict[str, str]:
    """Return the environment variables that Snakemake's shell would give a job with one thread."""
    folder = script.resources.get("tmpdir")
    temporary = dict.fromkeys(_TEMPORARY, folder) if folder else {}
    return {**os.environ, **dict.fromkeys(_THREADS, "1"), **temporary}
