"""Search one part of a band's bank."""

from fivevec.workflow.job import work

work(snakemake)
