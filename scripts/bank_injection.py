"""Make the injections that lie in one part of a band's bank."""

from fivevec.workflow.job import work

work(snakemake)
