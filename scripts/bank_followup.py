"""Join the scans of a band, and follow up what is above the threshold."""

from fivevec.workflow.job import work

work(snakemake)
