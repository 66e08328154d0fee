"""Resample a band at one template."""

from fivevec.workflow.job import work

work(snakemake)
