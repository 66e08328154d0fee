"""Measure the semi-coherent search's upper limit in one band."""

from fivevec.workflow.job import work

work(snakemake)
