# What the rule files share.

from snakemake.settings.types import DeploymentMethod

# With `--software-deployment-method conda` the environment is given by name. Given its file,
# Snakemake would build from a copy, in which the relative paths lead nowhere. Without that option
# the file is given, since a name would make every job call conda.
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
ENVIRONMENT = "fivevec" if USES_CONDA else "../envs/fivevec.yaml"


def each_detector(pattern):
    """Return a file pattern once for each detector, with its other wildcards left open."""
    return expand(pattern, detector=plan.detectors, allow_missing=True)


def searched(pattern):
    """Return a file pattern at the orbit that sets the upper limits; nothing without limits."""
    limits = search.config.upper_limits
    return expand(pattern, template=limits.template if limits else [], allow_missing=True)


def deciding(patterns):
    """Return an injection job's input function: its detector's files, or with vetoes everyone's."""

    def files(wildcards):
        values = dict(wildcards.items()) | {"detector": search.deciding_detectors(wildcards)}
        return expand(patterns, **values)

    return files


def temporary_unless(keep, pattern):
    """Return an output pattern, marked as temporary unless the user asked to `keep` the file."""
    return pattern if keep else temp(pattern)
