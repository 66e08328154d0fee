"""Turn one stretch of a detector's data into short FFTs."""

from fivevec.workflow.job import work

work(snakemake)
