"""Write the table of clusters, with their parameters and verdicts."""

from fivevec.files import write_text
from fivevec.tables import write_table
from fivevec.workflow.job import job
from fivevec.workflow.signals import describe_signals, signal_table

with job(snakemake) as run:
    signals = signal_table(run.plan)
    write_table(run.output.table, signals)
    write_text(run.output.result, describe_signals(signals))
