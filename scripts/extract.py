"""Extract a band with its wings, and weight it."""

from fivevec.hdf5 import load
from fivevec.physics.timing import Timing
from fivevec.workflow.extract import extract_band
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(extract_band(run.plan, run.band, load(run.input.timing, Timing)))
