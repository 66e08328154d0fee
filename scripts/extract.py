"""Extract a band with its wings, and weight it."""

from fivevec.workflow.job import work

work(snakemake)
