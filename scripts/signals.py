"""Write the table of clusters, with their parameters and verdicts."""

from fivevec.workflow.job import work

work(snakemake)
