"""Reading what the report shows from a finished search's files."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from fivevec import hdf5
from fivevec.bank import records as bank
from fivevec.config.data import STORED_FORMATS
from fivevec.data.grid import CELL
from fivevec.followup.records import FollowUp
from fivevec.limits.estimate import Limit
from fivevec.physics.band import Band
from fivevec.physics.constants import DAY
from fivevec.physics.timing import Timing
from fivevec.report.findings import Coverage, Findings, Survivor
from fivevec.search.threshold import Selection
from fivevec.tables import read_table
from fivevec.workflow.cost import Cost, compare_costs
from fivevec.workflow.cost.compare import together
from fivevec.workflow.cost.text import size
from fivevec.workflow.extract import extract_band
from fivevec.workflow.plan import Plan
from fivevec.workflow.provenance import is_current, load_current
from fivevec.workflow.stored import store_is_current

_TABLES = ("counts", "bands", "skipped", "bank_bands", "signals", "upper_limits", "sensitivity")

#: The most survivors, and the most bands' recovery curves, that are drawn.
MAX_SURVIVORS, MAX_RECOVERIES = 10, 8


def gather(plan: Plan) -> Findings:
    """Read the summary's tables, and the few bands' files that are drawn."""
    tables = {name: read_table(plan.paths.table(name)) for name in _TABLES}
    bands = tables["bands"]
    main = bands[(bands["template"] == plan.main_template) & (bands["status"] == "ok")]
    by_detector = {str(name): rows for name, rows in main.groupby("detector", sort=False)}
    return Findings(
        plan.config,
        plan.source,
        plan.templates,
        plan.main_template,
        {band.low: band for band in plan.bands.values()},
        tables,
        _distributions(plan, by_detector),
        list(_coverage(plan, by_detector)),
        list(_survivors(plan, tables["signals"])),
        _recoveries(plan, tables["upper_limits"]),
        _costs(plan),
    )


def search_table(plan: Plan) -> pd.DataFrame:
    """Return one row that says what was searched, so that the other tables can be told apart."""
    config, bands = plan.config, list(plan.bands.values())
    row = {
        "source": plan.source.name,
        "ra": plan.source.ra,
        "dec": plan.source.dec,
        "start": config.span.start,
        "end": config.span.end,
        "low": bands[0].low,
        "high": bands[-1].high,
        "format": config.data.format,
        "injections": len(plan.signals),
    }
    return pd.DataFrame([row])


def _distributions(plan: Plan, searched: Mapping[str, pd.DataFrame]) -> dict[str, list[Selection]]:
    """Return S in each detector's typical band, and in the one with its loudest bin."""
    ranked = {name: rows.sort_values("loudest_s_prime")["band"] for name, rows in searched.items()}

    def at(rank: float) -> list[Selection]:
        selections = []
        for detector, edges in ranked.items():
            band = plan.band_at(edges.iloc[int(rank * (len(edges) - 1))]).label
            wildcards = {"band": band, "detector": detector, "template": plan.main_template}
            selections.append(load_current(plan, "threshold", Selection, **wildcards))
        return selections

    if all(len(edges) == 1 for edges in ranked.values()):
        return {"": at(0)}
    # Among a few bands, the median one may well hold a line or a signal.
    few = len(plan.bands) < 10
    return {"quietest" if few else "median": at(0 if few else 0.5), "loudest": at(1)}


def _coverage(plan: Plan, searched: Mapping[str, pd.DataFrame]) -> Iterator[Coverage]:
    """Yield the times of each detector in its most sensitive band, where they can be had."""
    for detector, rows in searched.items():
        band = plan.band_at(rows.sort_values("asd")["band"].iloc[0])
        if cells := _live_and_psd(plan, band, detector):
            live, psd = cells
            seconds = plan.grid(band).epoch - plan.config.span.start + CELL * np.arange(len(live))
            yield Coverage(detector, band, (seconds + CELL / 2) / DAY, live, psd)


def _live_and_psd(plan: Plan, band: Band, detector: str) -> list[np.ndarray] | None:
    """Read them from the band. A temporary one is extracted again, if the store is there."""
    path = plan.paths.extract(band.label, detector)
    if is_current(plan, path, "extract", band=band.label, detector=detector):
        return hdf5.load_arrays(path, "live", "psd")
    stored = plan.config.data.format in STORED_FORMATS
    if plan.config.search.keep_extracted or (stored and not store_is_current(plan, detector)):
        return None
    series = extract_band(plan, band, hdf5.load(plan.paths.timing(detector), Timing))
    return [series.live, series.psd]


def _survivors(plan: Plan, signals: pd.DataFrame) -> Iterator[Survivor]:
    for number, row in enumerate(signals.head(MAX_SURVIVORS).to_dict("records"), start=1):
        entry, band = row["entry"], plan.band_at(row["band"]).label
        if entry >= 0 and row["search"] == bank.NAME:
            found = load_current(plan, "bank_followup", bank.Findings, band=band)
            own = bank.OrbitMap(*(array[entry] for array in vars(found.maps).values()))
            yield Survivor(number, row, found.follow_up, own)
        elif entry >= 0:
            yield Survivor(number, row, load_current(plan, "followup", FollowUp, band=band))


def _recoveries(plan: Plan, limits: pd.DataFrame) -> list[Limit]:
    """Return the limits of a few bands with injections, spread over the whole range."""
    measured = limits[(limits["method"] == "injections") & (limits["status"] != "no data")]
    edges = np.unique(measured["band"])
    if len(edges) > MAX_RECOVERIES:
        edges = edges[np.linspace(0, len(edges) - 1, MAX_RECOVERIES).round().astype(int)]
    drawn = measured[measured["band"].isin(edges)][["band", "detector"]].values
    return [
        load_current(plan, "bank_limit", Limit, band=plan.band_at(edge).label)
        if name == bank.NETWORK
        else load_current(plan, "injection", Limit, band=plan.band_at(edge).label, detector=name)
        for edge, name in drawn
    ]


def _costs(plan: Plan) -> list[list[str]]:
    # An earlier report's log may be there, or not.
    stages = [stage for stage in compare_costs(plan) if stage.stage != "report"]
    rows = [(stage.stage, stage.jobs, stage.predicted, stage.real) for stage in stages]
    if rows:
        predicted = together([stage.predicted for stage in stages])
        real = together([stage.real for stage in stages])
        rows.append(("total", sum(stage.jobs for stage in stages), predicted, real))
    return [_cost_row(*row) for row in rows]


def _cost_row(stage: str, jobs: int, *costs: Cost) -> list[str]:
    hours = max(cost.cpu for cost in costs) >= 7200
    cpu = [f"{cost.cpu / 3600:,.1f} h" if hours else f"{cost.cpu:,.1f} s" for cost in costs]
    memory, disk = [size(cost.memory) for cost in costs], [size(cost.disk) for cost in costs]
    return [stage, f"{jobs:,}", *cpu, *memory, *disk]
