"""Search one part of a band's bank."""

from fivevec.workflow.bank import scan_part
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(scan_part(run.plan, run.band, run.wildcards.part))
