"""Make the injections that lie in one part of a band's bank."""

from fivevec.workflow.bank import inject_part
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(inject_part(run.plan, run.band, run.wildcards.part))
