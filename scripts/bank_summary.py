"""Write the bank's tables of bands and of candidates."""

from fivevec.files import write_text
from fivevec.tables import write_table
from fivevec.workflow.bank_tables import bank_tables, describe_bank
from fivevec.workflow.job import job

with job(snakemake) as run:
    bands, candidates = bank_tables(run.plan)
    write_table(run.output.bands, bands)
    write_table(run.output.candidates, candidates)
    write_text(run.output.result, describe_bank(bands))
