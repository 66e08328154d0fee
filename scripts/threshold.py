"""Fit the distribution of S, and select the bins above the threshold."""

from fivevec.workflow.job import work

work(snakemake)
