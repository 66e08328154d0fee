"""List a detector's stretches, and the input files that were skipped."""

from fivevec.data.store import write_manifest
from fivevec.workflow.job import job

with job(snakemake) as run:
    write_manifest(run.output[0], run.input, snakemake.params.settings["skipped"], run.provenance)
