"""How much a request asks for, how to ask for more, and what to change if that is too much."""

from dataclasses import replace

from fivevec.cluster.queue import Limit, Origin, Request, Size

#: The resources that set each size, with the factor that turns them into cores, MB or minutes.
#: Where a request has several, the first counts.
RESOURCES: dict[Size, dict[str, float]] = {
    "memory": {"htcondor_request_mem_mb": 1, "mem_mb_per_cpu": 1, "mem_mb": 1},
    "disk": {"htcondor_request_disk_mb": 1, "disk_mb": 1},
    "time": {"allowed_execute_duration": 1 / 60, "allowed_job_duration": 1 / 60, "runtime": 1},
}

_UNITS: dict[Size, str] = {
    "memory": "MB of memory",
    "disk": "MB of disk",
    "time": "minutes",
    "cores": "cores",
}


def amount(request: Request, size: Size) -> float:
    """Return the cores, the MB of memory or disk, or the minutes that a request asks for.

    The result is 0 if the request leaves that size to the scheduler.
    """
    if size == "cores":
        return request.threads
    for name, factor in RESOURCES[size].items():
        if isinstance(value := request.resources.get(name), int):
            return value * factor
    return 0


def doubled(request: Request, size: Size) -> Request:
    """Return the request for a retry, with twice the memory, disk or time and the rest as it was.

    More of the rest would not help the job, and would leave fewer machines that can take it.
    """
    resources = dict(request.resources)
    for name in RESOURCES[size]:
        if isinstance(resources.get(name), int):
            resources[name] *= 2
    retries, raised = request.retries - 1, request.raised | {size}
    return replace(request, resources=resources, retries=retries, raised=raised)


def exceeded(request: Request, limit: Limit) -> list[Size]:
    """Return the sizes of which a request asks for more than the most that the `limit` allows."""
    return [size for size, most in limit.largest.items() if amount(request, size) > most]


def explain(request: Request, limit: Limit) -> str:
    """Return sentences that say what a request asks for, what is allowed, and what to change."""
    over = exceeded(request, limit)
    size = over[0] if over else limit.size
    if size is None or not amount(request, size):
        amounts = ", ".join(_asked(request, size) for size in _UNITS if amount(request, size))
        advice = limit.elsewhere or "ask the site what it allows"
        return f"It asks for {amounts}. Ask for less, or {advice}"
    text = f"It asks for {_asked(request, size)}"
    if size in request.raised:
        text += " since an earlier attempt failed"
    if over:
        text += f", and {limit.place} allows at most {limit.largest[size]:,.0f}"
    text += f". {_remedy(request, size, outgrown=size in request.raised)}"
    return f"{text}; or {limit.elsewhere}" if limit.elsewhere else text


def explain_overrun(request: Request, size: Size) -> str:
    """Return sentences that say how much a job had of what it ran out of, and what to change."""
    if amount(request, size):
        return f"It asked for {_asked(request, size)}. {_remedy(request, size, outgrown=True)}"
    smaller = _shrinking_key(request, size)
    start = f"Lower {smaller}, or ask" if smaller else "Ask"
    return f"That limit is the site's. {start} the site how to get more"


def _asked(request: Request, size: Size) -> str:
    """Return how much a request asks for of one size, in words such as `700 MB of memory`."""
    value, unit = amount(request, size), _UNITS[size]
    if size == "time" and value < 1:
        value, unit = 60 * value, "seconds"
    return f"{value:,.0f} {unit.removesuffix('s') if round(value) == 1 else unit}"


def _remedy(request: Request, size: Size, outgrown: bool) -> str:
    """Return a sentence that names the keys by which the user can change one size of a job.

    `outgrown` says that an attempt at the job has failed, so that asking for less may be no help.
    """
    if size == "cores":
        return "Lower cores in the profile, or the rule's threads"
    origin = request.origins.get(size) or Origin(default_key("RULE", size))
    if origin.chosen and not outgrown:
        return f"Lower {origin.key}"
    smaller = _shrinking_key(request, size)
    start = f"Lower {smaller}, or set" if smaller else "Set"
    return f"{start} {origin.key} to what the job needs"


def _shrinking_key(request: Request, size: Size) -> str | None:
    """Return the key of the configuration that makes a job need less of one size, if any does."""
    origin = request.origins.get(size)
    if size == "time" and origin and origin.in_parts:
        return "the search's job_minutes"
    return "bands.width" if request.bands or not origin else None


def default_key(rule: str, size: Size) -> str:
    """Return the key by which a user overrules the cost model's request of a rule for one size."""
    if size == "memory":
        return f"cluster.memory.{rule}"
    return f"{rule}:{'disk_mb' if size == 'disk' else 'runtime'} under set-resources"
