"""The largest job that Slurm's partitions take, read from what sinfo and scontrol print."""

import math
import re
from collections.abc import Collection

from fivevec.cluster.queue import Size

#: The arguments with which sinfo prints a line for each partition and kind of node, and scontrol a
#: line for each partition.
SINFO = ["--noheader", "--all", "--exact", "--format=%P|%m|%c|%d"]
SCONTROL = ["--all", "--oneliner", "show", "partition"]


def largest_job(
    sinfo: str, scontrol: str, names: Collection[str]
) -> tuple[list[str], dict[Size, float]]:
    """Return the partitions that were found, and the most of each size that any of them allows.

    `sinfo` and `scontrol` are what those commands printed. Without `names`, the default partition
    is meant. Memory and temporary disk are in MB, and time is in minutes. An unlimited size is
    infinite.
    """
    settings = {}
    for line in scontrol.splitlines():
        values = dict(re.findall(r"(\w+)=(\S*)", line))
        settings[values.get("PartitionName")] = values
    found: set[str] = set()
    largest: dict[Size, float] = {}
    nodes = re.findall(r"^([^|*\s]+)(\*?)\|(\d+)\+?\|(\d+)\+?\|(\d+)", sinfo, re.M)
    for name, is_default, memory, cpus, disk in nodes:
        if not (name in names if names else is_default):
            continue
        own = settings.get(name, {})
        cores = min(int(cpus), _number(own.get("MaxCPUsPerNode")))
        # A job that asks for more than MaxMemPerCPU is given further cores.
        caps = (_number(own.get("MaxMemPerNode")), cores * _number(own.get("MaxMemPerCPU")))
        sizes: dict[Size, float] = {
            "memory": min(int(memory), *caps),
            "time": _minutes(own.get("MaxTime", "")),
            "cores": cores,
            "disk": int(disk),
        }
        found.add(name)
        largest = {size: max(most, largest.get(size, 0)) for size, most in sizes.items()}
    return sorted(found), largest


def _number(text: str | None) -> float:
    """Return the value of one of scontrol's limits, which is infinite if it is 0 or no number."""
    return (int(text) if text and text.isdigit() else 0) or math.inf


def _minutes(text: str) -> float:
    """Return scontrol's `[days-]hours:minutes:seconds` in minutes, or infinity for other text."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", text)):
        return math.inf
    days, hours, minutes = (int(part or 0) for part in found.groups())
    return (24 * days + hours) * 60 + minutes
