"""Join a band's semi-coherent scans, and follow up what is above the threshold."""

from fivevec.workflow.job import work

work(snakemake)
