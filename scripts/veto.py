"""Apply the internal and the inter-detector veto."""

from fivevec.workflow.job import work

work(snakemake)
