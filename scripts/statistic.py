"""Compute S from a resampled band."""

from fivevec.workflow.job import work

work(snakemake)
