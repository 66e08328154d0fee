"""Measure one band's upper limit in one detector."""

from fivevec.workflow.job import job
from fivevec.workflow.limits import measure_limit

with job(snakemake) as run:
    run.save(measure_limit(run.plan, run.band, run.wildcards.detector))
