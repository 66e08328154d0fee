"""List a detector's stretches, and the input files that were skipped."""

from fivevec.workflow.job import work

work(snakemake)
