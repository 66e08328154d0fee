"""What a cluster job on a grid asks for: the needs of its jobs, and room for what it carries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fivevec.cluster.jobs import request_for
from fivevec.cluster.queue import Request
from fivevec.cluster.sizes import RESOURCES, amount
from fivevec.stages.cost import MB

# Margin: the time limit allows for a transfer at this many bytes a second, a tenth of the default
# of `cluster.transfer_speed`. A larger value would have jobs on slow links held, and tried again.
_SLOW_TRANSFER = 10 * MB

# Chosen: the steps of the requests for disk and time. Jobs that ask for the same are matched to
# machines together, so finer steps would burden the pool.
_MB, _SECONDS = 500, 1800

# The resources that differ from job to job, and are joined for a cluster job. Snakemake keeps each
# size under several names.
_SIZES = {
    *(name for names in RESOURCES.values() for name in names if not name.startswith("allowed_")),
    *("mem", "mem_mib", "disk", "disk_mib", "tmpdir", "_cores", "_nodes"),
}


def site_settings(job: Any) -> str:
    """Return a Snakemake job's resources other than its sizes, such as `requirements`, as text.

    Only jobs that agree in these may share a cluster job.
    """
    return repr(sorted(item for item in job.resources.items() if item[0] not in _SIZES))


def joint_request(jobs: Sequence[Any], image: float, overwritten: Mapping[str, Any]) -> Request:
    """Return the request of the cluster job that runs these Snakemake jobs one after another.

    It has the largest memory and the summed time of theirs. Its disk holds their input files, and
    `image` bytes for the container. `overwritten` is what `--set-resources` gave each rule. A time
    limit that the user has set stays as it is.
    """
    each = [request_for(job, "", overwritten) for job in jobs]
    largest = max(each, key=lambda request: amount(request, "memory"))
    inputs = {str(path) for job in jobs for path in job.input}
    carried = image + sum(Path(path).stat().st_size for path in inputs)
    resources = {name: value for name, value in largest.resources.items() if name not in _SIZES}
    resources["mem_mb"] = round(amount(largest, "memory"))
    resources["disk_mb"] = _round_up(max(amount(one, "disk") for one in each) + carried / MB, _MB)
    if not any(name.startswith("allowed_") for name in resources):
        seconds = 60 * sum(amount(one, "time") for one in each) + carried / _SLOW_TRANSFER
        resources["allowed_job_duration"] = _round_up(seconds, _SECONDS)
    bands = sorted({band for one in each for band in one.bands})
    rules = dict.fromkeys(job.rule.name for job in jobs)
    name = "_".join([*rules, "-".join(dict.fromkeys(bands[:1] + bands[-1:]))]).rstrip("_")
    retries = min(one.retries for one in each)
    return replace(largest, name=name, resources=resources, bands=tuple(bands), retries=retries)


def _round_up(value: float, step: int) -> int:
    """Return the smallest multiple of `step` that is at least `value`."""
    return step * math.ceil(value / step)
