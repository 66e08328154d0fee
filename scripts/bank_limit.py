"""Turn a band's injections into the bank's upper limit."""

from fivevec.bank.records import Findings
from fivevec.hdf5 import load
from fivevec.workflow.bank import bank_limit
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(bank_limit(run.plan, load(run.input.findings, Findings), run.input.parts))
