"""Fetch one stretch of a detector's strain from GWOSC."""

from fivevec.data.download import download
from fivevec.workflow.job import job
from fivevec.workflow.sfdb import stretch

with job(snakemake) as run:
    keep = stretch(run.plan, run.wildcards).keep
    data, span = run.plan.config.data, run.plan.config.span
    download(run.output[0], run.wildcards.detector, data, keep, (span.start, span.end))
