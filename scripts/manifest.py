"""List the stretches of a detector's store, and the input files that were skipped."""

from fivevec import steps

with steps.job(snakemake) as job:
    stretches = job.provenance["inputs"]
    job.save(steps.list_stretches(stretches, skipped=job.params.settings["skipped"]))
