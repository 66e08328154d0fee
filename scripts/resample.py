"""Resample a band at one template."""

from fivevec.data.band import BandSeries
from fivevec.hdf5 import load
from fivevec.physics.timing import Timing
from fivevec.search.resample import resample
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(resample(load(run.input.band, BandSeries), load(run.input.timing, Timing), run.orbit))
