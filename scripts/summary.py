"""Write the tables of counts, bands and candidates."""

from fivevec.files import write_text
from fivevec.tables import write_table
from fivevec.workflow.job import job
from fivevec.workflow.summary import describe, summarise

with job(snakemake) as run:
    summary = summarise(run.plan)
    write_table(run.output.counts, summary.counts)
    write_table(run.output.bands, summary.bands)
    write_table(run.output.candidates, summary.candidates)
    write_table(run.output.skipped, summary.skipped)
    write_text(run.output.result, describe(summary))
