"""Every search of one band, through the follow-up and the limits, without the workflow."""

import copy
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.paths import Paths
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.plan import Plan
from fivevec.stages.results.limits import limit_table
from fivevec.stages.results.posteriors import posterior_tables
from fivevec.stages.results.signals import signal_table
from fivevec.stages.searches import configured


@dataclass(frozen=True)
class Outcome:
    """The tables `signals` and `upper_limits`, and the `posteriors` by row of the first."""

    signals: pd.DataFrame
    upper_limits: pd.DataFrame
    posteriors: dict[int, pd.DataFrame]


def run_band(whole: Plan, band: Band, data: Iterable[tuple[BandSeries, Timing]]) -> Outcome:
    """Search a band as if it were the plan's only one. Its files go to a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="fivevec-") as folder:
        plan = copy.copy(whole)
        plan.paths, plan.bands, plan.memo = Paths(folder), {band.label: band}, {}
        if limits := plan.config.upper_limits:
            limits = limits.model_copy(update={"bands": "all"})
            plan.config = plan.config.model_copy(update={"upper_limits": limits})
        for series, timing in data:
            hdf5.save(plan.paths.extract(band.label, series.detector), series)
            hdf5.save(plan.paths.timing(series.detector), timing)
        for search in configured(plan):
            search.run(plan, band)
        signals = signal_table(plan)
        return Outcome(signals, limit_table(plan, signals), dict(posterior_tables(plan, signals)))
