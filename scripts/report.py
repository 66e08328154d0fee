"""Write the report of the whole search."""

from fivevec.workflow.job import work

work(snakemake)
