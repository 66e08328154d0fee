"""Turning one of Snakemake's jobs, or a group of them, into a request to a scheduler."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from fivevec.cluster.queue import Origin, Request, Size
from fivevec.cluster.sizes import RESOURCES, amount, default_key
from fivevec.paths import TARGET

# Snakemake's other names for the memory and the disk.
_ALIASES = {"memory": ("mem", "mem_mib"), "disk": ("disk", "disk_mib"), "time": ()}


def members(job: Any) -> list[Any]:
    """Return the jobs of a Snakemake group, or a single job as a list of one."""
    return list(job) if job.is_group() else [job]


def request_for(job: Any, command: str, overwritten: Mapping[str, Any]) -> Request:
    """Return the request that runs a Snakemake job or group with the shell `command`.

    `overwritten` has the resources that the user gave each rule with `--set-resources`. The request
    has as many retries as Snakemake has left for the job.
    """
    bands = sorted(filter(None, {_place(one.wildcards_dict) for one in members(job)}))
    name = (
        job.groupid
        if job.is_group()
        else "_".join(["rule", job.name, *job.wildcards_dict.values()])
    )
    name = re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)
    origins = dict(_origins(job, overwritten))
    # Snakemake's own retries double the cost model's requests and `cluster.memory`, and no others.
    raised = [size for size, o in origins.items() if not o.chosen or o.key.startswith("cluster.")]
    return Request(
        name,
        command,
        job.threads,
        dict(job.resources.items()),
        tuple(bands),
        retries=job.restart_times + 1 - job.attempt,
        origins=origins,
        raised=frozenset(raised if job.attempt > 1 else ()),
    )


def _place(wildcards: Mapping[str, str]) -> str:
    """Return a job's band for the status: `0229`, in a catalogue `STAR/0229` or `STAR/`, or ""."""
    band = wildcards.get("band", "")
    return f"{wildcards[TARGET]}/{band}" if TARGET in wildcards else band


def _origins(job: Any, overwritten: Mapping[str, Any]) -> Iterator[tuple[Size, Origin]]:
    """Yield, for memory, disk and time, the key that sets it for the job's most demanding rule.

    `overwritten` has the resources that the user gave each rule with `--set-resources`. Nothing is
    yielded for a job that is not one of fivevec's rules.
    """
    if not (plan := members(job)[0].params.get("plan")):
        return
    ordered = sorted(members(job), key=lambda one: one.rule.name)
    parts = {one: Request("", "", resources=dict(one.resources.items())) for one in ordered}
    for size, names in RESOURCES.items():
        largest = max(parts, key=lambda one: amount(parts[one], size))
        rule, stage = largest.rule.name, plan.stage_name(largest.rule.name)
        given = [name for name in (*names, *_ALIASES[size]) if name in overwritten.get(rule, {})]
        durations = [n for n in names if n.startswith("allowed_") and n in parts[largest].resources]
        if given:
            key, chosen = f"{rule}:{given[0]} under set-resources", True
        elif durations:
            key, chosen = f"{durations[0]} in the profile", True
        elif size == "memory":
            key, chosen = default_key(stage, size), stage in plan.config.cluster.memory
        else:
            key, chosen = default_key(rule, size), False
        yield size, Origin(key, chosen, in_parts="part" in largest.wildcards_dict)
