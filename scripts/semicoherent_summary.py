"""Write the semi-coherent search's tables of bands and of candidates."""

from fivevec.workflow.job import work

work(snakemake)
