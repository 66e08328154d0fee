"""The semi-coherent search, as the joined tables and the report see it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec import hdf5
from fivevec.followup.records import SIGNAL, FollowUp
from fivevec.limits.estimate import Limit
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.plan import Plan
from fivevec.semicoherent.records import NAME, Findings
from fivevec.semicoherent.sidebands import Sidebands
from fivevec.stages.search import Limits, Search, extrapolated_bands, injected_bands
from fivevec.stages.semicoherent.forecast import expected_limit, forecast
from fivevec.stages.semicoherent.limits import LIMIT, blank_limit, measure_limit
from fivevec.stages.semicoherent.scan import FOLLOWUP, SCAN, all_findings, examine_scans, scan_part
from fivevec.stages.semicoherent.size import check_size, design_of
from fivevec.stages.semicoherent.summary import SUMMARY

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.findings import Account, Survivor


class SemicoherentSearch(Search):
    """It runs if the configuration has a section `semicoherent`."""

    stages = (SCAN, FOLLOWUP, LIMIT, SUMMARY)
    followed_by = FOLLOWUP
    kernels = ("fivevec.semicoherent.kernels",)

    def names(self, plan: Plan) -> Collection[str]:
        return (NAME,) if plan.config.semicoherent else ()

    def check(self, plan: Plan) -> None:
        check_size(plan)

    def forecast(self, plan: Plan) -> str:
        return forecast(plan)

    def expected_limit(self, plan: Plan, band: str) -> tuple[float | None, float | None]:
        return expected_limit(plan, band)

    def run(self, plan: Plan, band: Band) -> None:
        findings = examine_scans(plan, band, SCAN.save_parts(plan, band, scan_part))
        hdf5.save(FOLLOWUP.path(plan, band=band.label), findings)
        if band.label in injected_bands(plan):
            hdf5.save(LIMIT.path(plan, band=band.label), measure_limit(plan, findings))

    def follow_ups(self, plan: Plan) -> Iterator[tuple[Band, FollowUp]]:
        records = [(findings.scan.band, findings.follow_up) for findings in all_findings(plan)]
        waves = [
            (band, (row["frequency"], row["two_f"] ** 0.5))
            for band, record in records
            for row in record.rows[record.rows["verdict"] == SIGNAL.encode()]
        ]
        # A wave near an edge has sidebands in the next band.
        for band, record in records:
            sidebands = Sidebands(design_of(plan, band.label))
            kept = [
                not any(
                    other != band and wave[1] > own[1] and sidebands.explains(wave, own)
                    for other, wave in waves
                )
                for own in zip(record.rows["frequency"], record.rows["two_f"] ** 0.5, strict=True)
            ]
            yield band, replace(record, rows=record.rows[np.array(kept, bool)])

    def p_values(self, plan: Plan, rows: pd.DataFrame) -> np.ndarray:
        # The test `noise` counts the peaks as loud in one band, after both stages.
        return -np.expm1(-len(plan.bands) * rows["noise"].to_numpy(float))

    def limit_files(self, plan: Plan) -> list[str]:
        return LIMIT.files(plan) + FOLLOWUP.files(plan)

    def limits(self, plan: Plan) -> Iterator[Limits]:
        others = (
            hdf5.load(FOLLOWUP.path(plan, band=b), Findings) for b in extrapolated_bands(plan)
        )
        measured = [hdf5.load(path, Limit) for path in LIMIT.files(plan)]
        yield Limits(measured, [blank_limit(plan, findings) for findings in others])

    def limit(self, plan: Plan, band: str, detector: str) -> Limit:
        return LIMIT.load(plan, Limit, band=band)

    def box(self, plan: Plan) -> OrbitBox:
        return plan.boxes[NAME]

    def wander(self, plan: Plan) -> float:
        assert plan.config.semicoherent is not None
        return plan.config.semicoherent.wander

    def survivor(self, plan: Plan, number: int, row: Mapping[Any, Any]) -> Survivor:
        from fivevec.report.findings import Survivor

        found = FOLLOWUP.load(plan, Findings, band=plan.band_at(row["band"]).label)
        return Survivor(number, row, found.follow_up, "refined by the second stage")

    def account(self, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Account:
        from fivevec.stages.semicoherent.account import account

        assert plan.config.semicoherent is not None
        return account(plan.config.semicoherent, tables["semicoherent_bands"])
