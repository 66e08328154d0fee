"""Write the tables of upper limits and of sensitivity."""

from fivevec.files import write_text
from fivevec.tables import read_table, write_table
from fivevec.workflow.job import job
from fivevec.workflow.limit_tables import describe_limits, limit_table, sensitivity_table

with job(snakemake) as run:
    limits = limit_table(run.plan, read_table(run.input.signals))
    sensitivity = sensitivity_table(run.plan, limits)
    write_table(run.output.table, limits)
    write_table(run.output.sensitivity, sensitivity)
    write_text(run.output.result, describe_limits(limits, sensitivity))
