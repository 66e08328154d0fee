"""Turn a band's injections into the bank's upper limit."""

from fivevec.workflow.job import work

work(snakemake)
