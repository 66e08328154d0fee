"""A cluster job's temporary files, on its node's own disk.

Snakemake's `shadow` and `nodelocal` hold for every job of a rule. Here each cluster job decides,
from the targets and the unneeded files on its command line.
"""

import argparse
import atexit
import os
import shutil
from pathlib import Path
from typing import Any

from snakemake.target_jobs import parse_target_jobs_cli_args

from fivevec.cluster.scratch import node_disk
from fivevec.paths import Paths
from fivevec.plan import Plan, digest
from fivevec.workflow.engine.requests import disk_mb

# The rule that reads the output of each rule whose file may lie on a node's own disk.
_READER = {"resample": "statistic", "statistic": "threshold"}


def scratch_pattern(workflow: Any, plan: Plan, rule: str) -> str:
    """Return the output path, with wildcards, of the `rule` named `resample` or `statistic`.

    It lies on the node's own disk if this process is a cluster job, no other job needs the file,
    and the disk has room; a folder is then made there, and deleted at exit. Otherwise it lies in
    the shared folder of results.
    """
    if plan.stars:  # Its bands are narrow, and one cluster job may have several.
        return str(getattr(plan.paths.of_star(), rule)())
    shared: str = getattr(plan.paths, rule)()
    targets = _target_jobs() if workflow.remote_exec else ()
    users = rule, _READER[rule]
    jobs = [job.wildcards_dict for job in targets if plan.stage_name(job.rulename) in users]
    # These are the temporary files that this job makes and that no other reads.
    unneeded = set(workflow.storage_settings.unneeded_temp_files)
    made = {_band_and_name(shared.format(**job)) for job in jobs}
    if not made or not made <= set(map(_band_and_name, unneeded)):
        return shared
    folder = _scratch_folder(plan, jobs[0]["band"])
    if folder is None or shutil.disk_usage(folder).free < 1e6 * disk_mb(plan, rule, jobs[0]):
        return shared
    local: str = getattr(Paths(str(folder)), rule)()
    workflow.storage_settings.unneeded_temp_files = unneeded | {local.format(**job) for job in jobs}
    return local


def _target_jobs() -> list[Any]:
    """Return the rule and wildcards of each job that this cluster job is to run.

    They are read from the command line, since Snakemake reveals them only after the Snakefile is
    parsed.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--target-jobs", nargs="+", default=[])
    return parse_target_jobs_cli_args(parser.parse_known_args()[0].target_jobs)


def _band_and_name(path: str) -> tuple[str, ...]:
    """Return the last two parts of a band file's path: the band's label and the file's name."""
    return Path(path).parts[-2:]


def _scratch_folder(plan: Plan, band: str) -> Path | None:
    """Make and return a private folder for one band in `cluster.scratch`, to be deleted at exit.

    The result is None if there is no usable disk. A retry on the same node gets the same folder,
    and so removes what a killed job left.
    """
    if (root := node_disk(plan)) is None:
        return None
    name = digest([Path(plan.paths.results).resolve().as_posix(), band])
    folder = Path(root, f"fivevec-{name}").absolute()
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return None
    if folder.is_symlink() or folder.stat().st_uid != os.getuid():
        return None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
