"""Reading what the report shows from a finished search's files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fivevec import hdf5
from fivevec.data.grid import CELL
from fivevec.followup.records import SIGNAL
from fivevec.limits.estimate import Limit
from fivevec.physics.band import Band
from fivevec.physics.constants import DAY
from fivevec.plan import Plan
from fivevec.quantities import size
from fivevec.report.findings import Coverage, Findings, Survivor
from fivevec.report.wording import scientific
from fivevec.stages.cost import Cost
from fivevec.stages.extract import EXTRACT
from fivevec.stages.real_cost import Comparison, combined_cost, compare
from fivevec.stages.results.assumptions import assumed, generality
from fivevec.stages.results.disturbances import disturbed_table
from fivevec.stages.results.drawn import band_again, read_spectra, with_spectrograms
from fivevec.stages.searches import BOX_KEYS, configured, search_called
from fivevec.stages.stage import Stage
from fivevec.tables import read_table

#: The most survivors, and the most bands' recovery curves, that are drawn.
MAX_SURVIVORS, MAX_RECOVERIES = 10, 8


def read_findings(plan: Plan, stages: Sequence[Stage]) -> Findings:
    """Return all that the report shows, from a finished search's tables and a few bands' files.

    `stages` are the workflow's rules whose tables are read and whose costs are listed. The tables
    of candidates and of injections are not read, since their size has no bound. Where no job has
    written the table `disturbed`, as in a folder with older rules, it is worked out here.
    """
    names = [name for stage in stages if stage.tables and stage.runs(plan) for name in stage.tables]
    names = [name for name in names if name != "injections" and not name.endswith("candidates")]
    if not Path(plan.paths.table("disturbed")).exists():
        names = [name for name in names if name != "disturbed"]
    tables = {name: read_table(plan.paths.table(name)) for name in names}
    if "disturbed" not in tables:
        tables["disturbed"] = disturbed_table(plan, tables)
    # Every exact orbit has the same data.
    with_data = tables["bands"].query("status == 'ok'").drop_duplicates(["detector", "band"])
    return Findings(
        plan.config,
        plan.source,
        plan.named_orbits,
        plan.main_orbit,
        {band.low: band for band in plan.bands.values()},
        tables,
        [search.account(plan, tables) for search in configured(plan)],
        list(_coverage(plan, with_data)),
        with_spectrograms(plan, list(_survivors(plan, tables["signals"]))),
        _recoveries(plan, tables["upper_limits"]),
        cost_rows(compare(plan, stages)),
        _assumptions(plan, tables["upper_limits"], tables["sensitivity"]),
        BOX_KEYS,
        read_spectra(plan, tables["disturbed"]),
    )


def _assumptions(plan: Plan, limits: pd.DataFrame, sensitivity: pd.DataFrame) -> dict[str, str]:
    """Return in words what each search's limits assume, by the search's name.

    The search of the headline limit comes first, and the others follow from the most general down.
    """
    headline = set(sensitivity.loc[sensitivity["headline"].astype(bool), "search"])
    ranks = {name: (name in headline, generality(plan, name)) for name in limits["search"].unique()}
    names = sorted(ranks, key=ranks.__getitem__, reverse=True)
    return {name: assumed(plan, name, scientific) for name in names}


def _coverage(plan: Plan, searched: pd.DataFrame) -> Iterator[Coverage]:
    """Yield each detector's live time and noise against time, in its most sensitive band.

    `searched` holds the rows of `bands` that have data. A detector whose band can be neither read
    nor extracted again is left out.
    """
    for name, rows in searched.groupby("detector", sort=False):
        detector = str(name)
        band = plan.band_at(rows.sort_values("asd")["band"].iloc[0])
        if cells := _live_and_psd(plan, band, detector):
            live, psd = cells
            grid = plan.grid(band)
            kept = np.r_[*(own for _, own, _ in grid.by_run())]
            seconds = grid.epoch - plan.config.span.start + CELL * kept
            yield Coverage(detector, band, (seconds + CELL / 2) / DAY, live[kept], psd[kept])


def _live_and_psd(plan: Plan, band: Band, detector: str) -> list[np.ndarray] | None:
    """Return [live share, noise PSD in 1/Hz] of a detector's band, each with a value every 64 s.

    They are read from the extracted band's file; if that was temporary, the band is extracted
    again. The result is None if a file that was to be kept is missing or stale, or if the stored
    FFTs that are needed no longer match the plan.
    """
    path = plan.paths.extract(band.label, detector)
    if EXTRACT.is_current(plan, band=band.label, detector=detector):
        return hdf5.load_arrays(path, "live", "psd")
    series = band_again(plan, band, detector)
    return [series.live, series.psd] if series else None


def _survivors(plan: Plan, signals: pd.DataFrame) -> Iterator[Survivor]:
    """Yield what the report needs to draw each outlier among the first ten rows of `signals`.

    An outlier is left out if it was not tested, or if both the vetoes and the follow-up rejected
    it.
    """
    for number, row in enumerate(signals.head(MAX_SURVIVORS).to_dict("records"), start=1):
        # What both the vetoes and the follow-up reject is no survivor.
        if row["entry"] >= 0 and (row["verdict"] == SIGNAL or not row["vetoed"]):
            yield search_called(plan, row["search"]).survivor(plan, number, row)


def _recoveries(plan: Plan, limits: pd.DataFrame) -> list[Limit]:
    """Load the limits whose curves of recovered injections against amplitude the report draws.

    They are those of every search and detector in up to eight bands, spread evenly over the bands
    with injections. `limits` is the table `upper_limits`; its rows without data or withheld are
    skipped.
    """
    measured = limits[limits["method"] == "injections"]
    measured = measured[~measured["status"].isin(["no data", "withheld"])]
    edges = np.unique(measured["band"])
    if len(edges) > MAX_RECOVERIES:
        edges = edges[np.linspace(0, len(edges) - 1, MAX_RECOVERIES).round().astype(int)]
    drawn = measured[measured["band"].isin(edges)][["search", "band", "detector"]].values
    return [
        search_called(plan, search).limit(plan, plan.band_at(edge).label, detector)
        for search, edge, detector in drawn
    ]


def cost_rows(stages: Sequence[Comparison]) -> list[list[str]]:
    """Return the report's table of predicted and real costs, for each stage and in total."""
    rows = [(stage.stage, stage.jobs, stage.predicted, stage.real) for stage in stages]
    if rows:
        predicted = combined_cost([stage.predicted for stage in stages])
        real = combined_cost([stage.real for stage in stages])
        rows.append(("total", sum(stage.jobs for stage in stages), predicted, real))
    return [_cost_row(*row) for row in rows]


def _cost_row(stage: str, jobs: int, *costs: Cost) -> list[str]:
    """Return a stage's row of the cost table as text: name, jobs, CPU times, memories and disks.

    `costs` are the predicted and the real one.
    """
    hours = max(cost.cpu for cost in costs) >= 7200
    cpu = [f"{cost.cpu / 3600:,.1f} h" if hours else f"{cost.cpu:,.1f} s" for cost in costs]
    memory, disk = [size(cost.memory) for cost in costs], [size(cost.disk) for cost in costs]
    return [stage, f"{jobs:,}", *cpu, *memory, *disk]
