"""Join the scans of a band, and follow up what is above the threshold."""

from fivevec.workflow.bank import examine_scans
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(examine_scans(run.plan, run.band, run.input.scans))
