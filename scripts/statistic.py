"""Compute S from a resampled band."""

from fivevec.hdf5 import load
from fivevec.search.normalisation import normalise
from fivevec.search.records import Resampled
from fivevec.search.statistic import compute_statistic
from fivevec.workflow.job import job

with job(snakemake) as run:
    statistic = compute_statistic(load(run.input.resampled, Resampled), overwrite=True)
    run.save(normalise(statistic, run.plan.config.search))
