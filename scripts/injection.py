"""Measure one band's upper limit in one detector."""

from fivevec.workflow.job import work

work(snakemake)
