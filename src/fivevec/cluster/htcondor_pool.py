"""Whether any machine of an HTCondor pool could run a job, and if none could, why not."""

from collections.abc import Sequence
from typing import Any

import classad2

from fivevec.cluster.queue import PROFILE, Limit, Obstacle, Size

# HTCondor's name for each size, and the factor that turns its value into MB or cores.
_SIZES: dict[Size, tuple[str, float]] = {
    "memory": ("Memory", 1),
    "disk": ("Disk", 1 / 1024),
    "cores": ("Cpus", 1),
}

# A machine with one of these attributes is a glide-in: it has joined the pool for a few hours.
_GLIDEIN = ("IS_GLIDEIN", "GLIDEIN_Site", "GLIDEIN_ResourceName", "GLIDEIN_ToDie")


def mismatch(job: Any, machines: Sequence[Any], flocking: bool = False) -> Obstacle | None:
    """Return why none of the `machines` could run `job` even when empty, or None if one could.

    Both are ClassAds. The machines' free memory, disk and cores are overwritten with their totals.
    The job can never start if it is too large for the machines that otherwise suit it, unless
    others may come: the pool has glide-ins, or its jobs are `flocking` to other pools. In any other
    case it is only blocked, since the machines that it requires may be away.
    """
    for machine in machines:
        for name, _ in _SIZES.values():
            machine[name] = machine.get(f"TotalSlot{name}", machine.get(name, 0))
    if any(machine.matches(job) for machine in machines):
        return None
    if not machines:
        return Obstacle("blocked", "no machine matches it, as the pool has none at present")
    tiny = classad2.ClassAd(str(job))
    for name, _ in _SIZES.values():
        tiny[f"Request{name}"] = 1
    if not (suitable := [machine for machine in machines if machine.matches(tiny)]):
        advice = f"None of {len(machines)} meets {job.lookup('Requirements')}"
        advice += f". If no such machine is to come, check requirements {PROFILE}"
        return Obstacle("blocked", "no machine matches it at present", advice)
    largest = {
        size: factor * max(machine.eval(name) for machine in suitable)
        for size, (name, factor) in _SIZES.items()
    }
    limit = Limit(None, largest, "the largest machine that meets its requirements")
    if flocking or any(name in machine for machine in machines for name in _GLIDEIN):
        return Obstacle("blocked", "no machine is large enough at present", limit=limit)
    return Obstacle("never", "no machine is large enough", limit=limit)
