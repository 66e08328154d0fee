"""Turn one stretch of a detector's data into short FFTs."""

from fivevec.workflow.job import job
from fivevec.workflow.sfdb import transform_stretch

with job(snakemake) as run:
    transform_stretch(run.plan, run.wildcards, list(run.input), run.provenance)
