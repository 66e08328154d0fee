"""Fetch one stretch of a detector's strain from GWOSC."""

from fivevec.workflow.job import work

work(snakemake)
