"""The tables `bank_bands` and `bank_candidates`."""

from typing import Any

import pandas as pd

from fivevec.bank.records import CANDIDATE, Findings
from fivevec.plan import Plan
from fivevec.stages.bank.scan import all_findings

BAND_COLUMNS = [
    *("band", "status", "templates", "asd", "threshold", "loudest_frequency", "loudest_two_f"),
    *("above_threshold", "consistent"),
]


def bank_tables(plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one row per band, and one per candidate above the threshold."""
    bands, candidates = [], []
    names = ["band", *(CANDIDATE.names or ())]
    for findings in all_findings(plan):
        scan = findings.scan
        bands.append(_band_row(findings))
        for candidate, singles in zip(findings.candidates, findings.detector_two_f, strict=True):
            row = dict(zip(names, (scan.band.low, *candidate.tolist()), strict=True))
            own = zip(scan.detectors, singles, strict=True)
            candidates.append(row | {f"two_f_{name}": two_f for name, two_f in own})
    columns = [*names, *(f"two_f_{name}" for name in plan.detectors)]
    return pd.DataFrame(bands, columns=BAND_COLUMNS), pd.DataFrame(candidates, columns=columns)


def describe_bank(bands: pd.DataFrame) -> str:
    """Return the bank's counts for the terminal; nothing without a bank."""
    if bands.empty:
        return ""
    templates, above, consistent = bands[["templates", "above_threshold", "consistent"]].sum()
    return (
        f"Bank: {templates:,} templates; peaks above the threshold: {above:,}; "
        f"consistent between detectors: {consistent:,}."
    )


def _band_row(findings: Findings) -> dict[str, Any]:
    scan = findings.scan
    row: dict[str, Any] = {
        "band": scan.band.low,
        "status": "ok" if scan.detectors else "no data",
        "templates": scan.templates,
        "above_threshold": len(findings.candidates),
        "consistent": int(findings.candidates["consistent"].sum()),
    }
    if scan.detectors:
        row |= {"asd": scan.asd, "threshold": findings.threshold}
        row |= {f"loudest_{name}": scan.loudest[name][0] for name in ("frequency", "two_f")}
    return row
