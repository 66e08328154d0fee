"""Write the tables of counts, bands and candidates."""

from fivevec.workflow.job import work

work(snakemake)
