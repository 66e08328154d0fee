"""Join the results of a catalogue's stars into one table and one report."""

from fivevec import steps

with steps.job(snakemake) as job:
    steps.write_catalogue(job.plan)
