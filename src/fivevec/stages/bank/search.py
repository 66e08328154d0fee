"""The bank, as the joined tables and the report see it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec import hdf5
from fivevec.bank.bank import bank_trials
from fivevec.bank.records import NAME, Findings
from fivevec.followup.records import FollowUp, OrbitMap
from fivevec.followup.significance import p_value
from fivevec.limits.estimate import Limit
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.plan import Plan
from fivevec.stages.bank.limits import (
    BANK_INJECTION,
    BANK_LIMIT,
    bank_limit,
    blank_bank_limit,
    inject_part,
)
from fivevec.stages.bank.scan import BANK_FOLLOWUP, SCAN, all_findings, examine_scans, scan_part
from fivevec.stages.bank.size import band_bank, check_bank
from fivevec.stages.bank.summary import BANK_SUMMARY
from fivevec.stages.search import Limits, Search, extrapolated_bands, injected_bands

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.findings import Account, Survivor


class BankSearch(Search):
    """It runs if the configuration has a `bank`."""

    stages = (SCAN, BANK_FOLLOWUP, BANK_INJECTION, BANK_LIMIT, BANK_SUMMARY)
    followed_by = BANK_FOLLOWUP
    kernels = ("fivevec.bank.kernels",)

    def names(self, plan: Plan) -> Collection[str]:
        return (NAME,) if plan.config.bank else ()

    def check(self, plan: Plan) -> None:
        check_bank(plan)

    def run(self, plan: Plan, band: Band) -> None:
        label, paths = band.label, plan.paths
        scans = SCAN.save_parts(plan, band, scan_part)
        hdf5.save(paths.bank_followup(label), findings := examine_scans(plan, band, scans))
        if label in injected_bands(plan):
            parts = BANK_INJECTION.save_parts(plan, band, inject_part)
            hdf5.save(paths.bank_limit(label), bank_limit(plan, findings, parts))

    def follow_ups(self, plan: Plan) -> Iterator[tuple[Band, FollowUp]]:
        return ((findings.scan.band, findings.follow_up) for findings in all_findings(plan))

    def p_values(self, plan: Plan, rows: pd.DataFrame) -> np.ndarray:
        # No trials pay for refining the orbit, so 2F counts only as far as the scan found it.
        two_f = np.minimum(rows["local_two_f"].to_numpy(float), rows["loudness"].to_numpy(float))
        banks = (band_bank(plan, band) for band in plan.bands.values())
        return p_value(bank_trials(two_f, banks), two_f)

    def limit_files(self, plan: Plan) -> list[str]:
        return BANK_LIMIT.files(plan) + BANK_FOLLOWUP.files(plan)

    def limits(self, plan: Plan) -> Iterator[Limits]:
        paths = map(plan.paths.bank_followup, extrapolated_bands(plan))
        blank = [blank_bank_limit(plan, hdf5.load(path, Findings)) for path in paths]
        yield Limits([hdf5.load(path, Limit) for path in BANK_LIMIT.files(plan)], blank)

    def limit(self, plan: Plan, band: str, detector: str) -> Limit:
        return BANK_LIMIT.load(plan, Limit, band=band)

    def box(self, plan: Plan) -> OrbitBox:
        return plan.boxes["bank"]

    def survivor(self, plan: Plan, number: int, row: Mapping[Any, Any]) -> Survivor:
        from fivevec.report.findings import Survivor

        found = BANK_FOLLOWUP.load(plan, Findings, band=plan.band_at(row["band"]).label)
        own = OrbitMap(*(array[row["entry"]] for array in vars(found.maps).values()))
        return Survivor(number, row, found.follow_up, "refined by the bank", own)

    def account(self, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Account:
        from fivevec.stages.bank.account import account

        return account(tables["bank_bands"])
