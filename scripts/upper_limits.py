"""Write the tables of upper limits and of sensitivity."""

from fivevec.workflow.job import work

work(snakemake)
