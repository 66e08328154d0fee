"""Fetch one stretch of a detector's strain from GWOSC."""

from fivevec.data.download import download
from fivevec.workflow.job import job
from fivevec.workflow.sfdb import stretch

with job(snakemake) as run:
    keep = stretch(run.plan, run.wildcards).keep
    download(run.output[0], run.wildcards.detector, run.plan.config.data, keep)
