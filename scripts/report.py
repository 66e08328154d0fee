"""Write the report of the whole search."""

from fivevec.report.page import write_report
from fivevec.tables import write_table
from fivevec.workflow.job import job
from fivevec.workflow.report import gather, search_table

with job(snakemake) as run:
    write_table(run.output.search, search_table(run.plan))
    write_report(gather(run.plan), run.plan.paths)
