"""Search some of a band's discs, through both stages."""

from fivevec.workflow.job import work

work(snakemake)
