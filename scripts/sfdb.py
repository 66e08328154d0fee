"""Clean a batch of a detector's data, fetching it if need be, and store it as short FFTs."""

from fivevec import steps

with steps.job(snakemake) as job:
    steps.store_batch(job)
