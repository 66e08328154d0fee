"""Compute S from a resampled band."""

from fivevec.hdf5 import load
from fivevec.search.records import Resampled
from fivevec.search.statistic import compute_statistic
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(compute_statistic(load(run.input.resampled, Resampled), overwrite=True))
