# What the rule files share.

from snakemake.settings.types import DeploymentMethod

# With `--software-deployment-method conda` the environment goes by name, as Snakemake would build
# a copy of its file, away from the paths in it. Otherwise a name would make every job call conda.
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
ENVIRONMENT = "fivevec" if USES_CONDA else "../envs/fivevec.yaml"


def each_detector(pattern):
    """Fill in every detector, and leave the other wildcards."""
    return expand(pattern, detector=plan.detectors, allow_missing=True)


def searched(pattern):
    """Fill in the template that the injections are searched with."""
    limits = search.config.upper_limits
    return expand(pattern, template=limits.template if limits else [], allow_missing=True)


def deciding(patterns):
    """Return the input of an injection job: these files of its detector, or with vetoes of all."""
    return lambda wildcards: expand(
        patterns, band=wildcards.band, detector=search.deciding_detectors(wildcards)
    )


def temporary_unless(keep, pattern):
    return pattern if keep else temp(pattern)


def kept_files(wildcards):
    """Return the large intermediate files that the user asked to keep."""
    options = search.config.search
    kept = {"resample": options.keep_resampled, "statistic": options.keep_statistic}
    return search.files(*(rule for rule, keep in kept.items() if keep))(wildcards)
