"""Resample a band at one template."""

from fivevec.data.band import BandSeries
from fivevec.hdf5 import load
from fivevec.physics.timing import Timing
from fivevec.search.resample import resample
from fivevec.workflow.job import job

with job(snakemake) as run:
    series, timing = load(run.input.band, BandSeries), load(run.input.timing, Timing)
    run.save(resample(series, timing, run.orbit, run.plan.days))
