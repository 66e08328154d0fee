"""Follow up what survived the vetoes in one band."""

from fivevec.workflow.followup import follow_survivors
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(follow_survivors(run.plan, run.band))
