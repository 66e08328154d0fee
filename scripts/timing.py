"""Tabulate a detector's delays and response."""

from fivevec.physics.ephemeris import compute_timing
from fivevec.workflow.job import job

with job(snakemake) as run:
    span = run.plan.config.span
    run.save(compute_timing(run.wildcards.detector, run.plan.source, span.start, span.end))
