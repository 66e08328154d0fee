"""Fit the distribution of S, and select the bins above the threshold."""

from fivevec.data.band import BandSeries
from fivevec.hdf5 import load
from fivevec.physics.timing import Timing
from fivevec.search.known_lines import account_for_lines
from fivevec.search.records import Statistic
from fivevec.search.threshold import select
from fivevec.workflow.job import job

with job(snakemake) as run:
    plan, listed = run.plan, None
    if len(lines := plan.lines(run.wildcards.detector, run.band)):
        timing = load(run.input.timing, Timing)
        listed = account_for_lines(load(run.input.band, BandSeries), timing, run.orbit, lines)
    statistic = load(run.input.statistic, Statistic)
    run.save(select(statistic, plan.config.search, len(plan.templates), listed))
