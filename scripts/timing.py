"""Tabulate a detector's delays and response."""

from fivevec.workflow.job import work

work(snakemake)
