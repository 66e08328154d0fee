# What the rule files share.

from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from fivevec.workflow.bank_plan import bank_size
from fivevec.workflow.limits import injection_detectors

# With `--software-deployment-method conda` the environment goes by name, as Snakemake would build
# a copy of its file, away from the paths in it. Otherwise a name would make every job call conda.
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
ENVIRONMENT = "fivevec" if USES_CONDA else "../envs/fivevec.yaml"


def settings(stage):
    """Return the parameter whose change reruns a job of this stage."""
    return lambda wildcards: plan.settings(stage, wildcards)


def each(pattern):
    """Fill the wildcards of a path with every band, detector and template."""
    values = {"band": plan.bands, "detector": plan.detectors, "template": plan.templates}
    used = {name: list(items) for name, items in values.items() if f"{{{name}}}" in pattern}
    return expand(pattern, **used)


def each_detector(pattern):
    """Fill in every detector, and leave the other wildcards."""
    return expand(pattern, detector=plan.detectors, allow_missing=True)


def each_part(path):
    """Return the input of a job that joins one file from each part of its band's bank."""
    return lambda wildcards: [
        path(wildcards.band, part) for part in bank_size(plan, wildcards.band).parts
    ]


def searched(pattern):
    """Fill in the template that the injections are searched with."""
    limits = plan.config.upper_limits
    return expand(pattern, template=limits.template if limits else [], allow_missing=True)


def deciding(patterns):
    """Return the input of an injection job: these files of its detector, or with vetoes of all."""
    return lambda wildcards: expand(
        patterns, band=wildcards.band, detector=injection_detectors(plan, wildcards.detector)
    )


def temporary_unless(keep, pattern):
    return pattern if keep else temp(pattern)


def kept_files(wildcards):
    """Return the large intermediate files that the user asked to keep."""
    search = plan.config.search
    kept = {paths.resample(): search.keep_resampled, paths.statistic(): search.keep_statistic}
    return [path for pattern, keep in kept.items() if keep for path in each(pattern)]


def print_result():
    """End a whole search with its result. After any other target, the files may be stale."""
    if "all" not in {job.rule.name for job in workflow.dag.targetjobs}:
        return
    for part in map(Path, map(paths.result, ("result", "bank", "signals", "upper_limits"))):
        if part.exists() and (text := part.read_text(encoding="utf-8")):
            print(f"\n{text}", flush=True)
    print(f"\nThe report is {paths.report()}\n", flush=True)
