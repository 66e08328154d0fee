"""What each rule's jobs ask a cluster for, and which of them travel together.

They are set on the parsed rules, and not written in `rules/`, so that old folders get them too,
as do rules that a user has added to one.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

from snakemake.resources import Resources

from fivevec.plan import Plan
from fivevec.stages.cost import MB
from fivevec.stages.grouping import cluster_job
from fivevec.stages.listed import BAND_RULES, STAGES, predict
from fivevec.stages.stage import Wildcards

_GROUP = "band{band}"

# Derived: Snakemake (172 MB for 990 bands) and the launcher (196 MB) stay in memory beside the
# script. This is their sum, rounded up.
_ENGINE_MB = 400

# Derived: the launcher's 196 MB, rounded up. A scheduler that adds up resident sizes counts again
# what a forked job shares with its launcher.
_FORKED_MB = 200

# Margins: factors for the error of the cost model. With smaller ones more jobs are killed and run
# again with twice the request, and with larger ones fewer jobs fit on a node.
_MEMORY_MARGIN, _DISK_MARGIN = 1.25, 1.2

# Margin: a worker may be several times slower than the machine that the model was fitted on. A
# smaller factor gets slow jobs killed, and a larger one makes them wait longer in the queue.
_TIME_MARGIN = 5


def _is_grouped(plan: Plan, rule: str, wildcards: Wildcards) -> bool:
    """Tell whether a job is sent to a cluster together with others."""
    return cluster_job(plan, rule, wildcards) is not None


def memory_mb(plan: Plan, rule: str, wildcards: Wildcards) -> int:
    """Return the memory in MB that the first attempt at a job asks a cluster for.

    It is `cluster.memory` for the rule, if set. Otherwise it is the cost model's prediction with a
    margin, plus Snakemake's own memory, rounded up to 100 MB.
    """
    if rule in plan.config.cluster.memory:
        return plan.config.cluster.memory[rule]
    needed = _MEMORY_MARGIN * predict(plan, rule, wildcards).memory / MB + _ENGINE_MB
    needed += _FORKED_MB * _is_grouped(plan, rule, wildcards)
    return 100 * math.ceil(needed / 100)


def disk_mb(plan: Plan, rule: str, wildcards: Wildcards) -> int:
    """Return the disk space on its node, in MB, that the first attempt at a job asks for.

    The rules `resample` and `statistic` need room for one resampled time series and its detection
    statistic, unless those are kept among the results. Margin: every job gets 100 MB more, for
    small temporary files.
    """
    held = ("resample", "statistic") if rule in ("resample", "statistic") else ()
    costs = [predict(plan, name, wildcards) for name in held]
    return 100 + math.ceil(_DISK_MARGIN * sum(cost.disk for cost in costs if cost.temporary) / MB)


def minutes(plan: Plan, rule: str, wildcards: Wildcards) -> int:
    """Return the time limit in minutes that the first attempt at a job asks a cluster for.

    It is five times the predicted time to compute, download and write. Margins: a disk is taken to
    write 100 MB/s, and 10 minutes are added for a slow start. A job that is submitted in one group
    with the rest of its band gets only one such minute, since Snakemake adds up a group's limits.
    A download gets at least the time to sit out one outage of its server.
    """
    cost = predict(plan, rule, wildcards)
    seconds = cost.cpu * cost.spread + cost.download / (plan.config.cluster.download_speed * MB)
    seconds += cost.disk / (100 * MB)
    allowed = max(_TIME_MARGIN * seconds, seconds + cost.wait)
    return math.ceil(allowed / 60) + (1 if _is_grouped(plan, rule, wildcards) else 10)


_REQUESTS = {"mem_mb": memory_mb, "disk_mb": disk_mb, "runtime": minutes}

# Snakemake's plugin for HTCondor reads the memory and the disk only under names of its own.
_HTCONDOR_NAMES = {"mem_mb": "htcondor_request_mem_mb", "disk_mb": "htcondor_request_disk_mb"}


def attach_requests(workflow: Any, plan: Plan, in_module: bool) -> None:
    """Set the memory, disk and time that the rules of Snakemake's `workflow` ask a cluster for.

    The requests double on each of Snakemake's retries, and small jobs are grouped into one cluster
    job, as `cluster_job` says. A resource that is set in the rule itself, or with
    `--set-resources`, stays as it is, and also counts on HTCondor. `in_module` says that fivevec is
    a module of the user's workflow, whose own rules then get nothing from the cost model.
    """
    for rule in workflow.rules:
        if rule.norun:
            continue
        stage = plan.stage_name(rule.name)
        if stage in STAGES and (workflow.nodes or not workflow.dryrun):
            if plan.stars and not STAGES[stage].shared:
                rule.group = _group_in_catalogue(workflow, plan, stage)
            elif stage in BAND_RULES:
                rule.group = _GROUP
        own = rule.ruleinfo.resources[1] if rule.ruleinfo.resources else {}
        given = workflow.resource_settings.overwrite_resources.get(rule.name, {})
        # This also takes `mem` and `mem_mib` for `mem_mb`.
        own, given = set(Resources.from_mapping(own)), set(Resources.from_mapping(given))
        modelled = set(_REQUESTS) - own - given if stage in STAGES or not in_module else set()
        for name in sorted(modelled):
            rule.resources[name] = _doubled_on_retry(_REQUESTS[name], plan, stage)
        if "htcondor" in workflow.executor_plugin.name:
            _name_for_htcondor(rule, own, given, modelled)
    # Named orbits that are added to a finished band share no job, and would be submitted apart.
    components = dict(workflow.group_settings.group_components)
    joined = sys.maxsize if plan.stars else len(plan.named_orbits)
    workflow.group_settings.group_components = {_GROUP: joined} | components


def _group_in_catalogue(workflow: Any, plan: Plan, rule: str) -> Callable[[Any], str | None]:
    """Return the function by which Snakemake finds the group of a job of a catalogue's star."""

    def group(wildcards: Any) -> str | None:
        """Return the name of the job's group, all of whose jobs are to be submitted as one."""
        if name := cluster_job(plan, rule, dict(wildcards.items())):
            workflow.parent_groupids[name] = _GROUP
        return name

    return group


def _name_for_htcondor(rule: Any, own: set[str], given: set[str], modelled: set[str]) -> None:
    """Repeat a rule's `mem_mb` and `disk_mb` under the names that HTCondor's executors read first.

    The three sets name the resources that are the rule's `own`, `given` with `--set-resources`, and
    `modelled` by fivevec. Either name overrules the model, and `--set-resources` overrules the
    rule. A size that has only Snakemake's default, such as 50 GB of disk, is left to the site.
    """
    for name, theirs in _HTCONDOR_NAMES.items():
        if theirs in given or (theirs in own and name not in given):
            continue
        if name in own | given | modelled:
            rule.resources[theirs] = derived(lambda value: value, rule.resources[name])
        elif theirs not in rule.resources:
            rule.resources[theirs] = 0


def derived(combine: Callable[..., Any], *resources: Any) -> Callable[..., Any]:
    """Return a Snakemake resource function that gives `combine` of the values of other `resources`.

    Each of those may be a constant, or a function of the job.
    """
    return lambda wildcards, **job: combine(
        *(r.evaluate(wildcards, **job).value for r in resources)
    )


def _doubled_on_retry(
    request: Callable[[Plan, str, Wildcards], int], plan: Plan, rule: str
) -> Callable[[Any, int], int]:
    """Return a Snakemake resource function that gives a job's `request`, doubled on each retry."""
    return lambda wildcards, attempt: request(plan, rule, dict(wildcards.items())) << (attempt - 1)
