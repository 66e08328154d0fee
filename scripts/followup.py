"""Follow up what survived the vetoes in one band."""

from fivevec.workflow.job import work

work(snakemake)
