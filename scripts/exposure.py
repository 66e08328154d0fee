"""Note each detector's live time and noise in one band."""

from fivevec.workflow.job import work

work(snakemake)
