"""Apply the internal and the inter-detector veto."""

from fivevec.hdf5 import load
from fivevec.search.threshold import Selection
from fivevec.search.veto import apply_vetoes
from fivevec.workflow.job import job

with job(snakemake) as run:
    run.save(apply_vetoes([load(path, Selection) for path in run.input], run.plan.config.search))
