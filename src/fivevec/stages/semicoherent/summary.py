"""The tables `semicoherent_bands` and `semicoherent_candidates`."""

from typing import Any

from fivevec.files import write_text
from fivevec.plan import Plan, digest, remembered
from fivevec.semicoherent.records import CANDIDATE, Findings
from fivevec.stages.cost import TABLE_BASE, TABLE_START, Cost
from fivevec.stages.semicoherent.scan import FOLLOWUP, NEEDS, all_findings
from fivevec.stages.semicoherent.size import design_of, searched_bands
from fivevec.stages.stage import Job, Settings, Stage

_BAND_COLUMNS = [
    *("band", "status", "templates", "coherence", "asd", "peaks", "threshold"),
    *("loudest_frequency", "loudest_score", "above_threshold", "consistent"),
]


@remembered
def _settings(plan: Plan) -> Settings:
    return {"bands": digest([FOLLOWUP.settings(plan, band=b) for b in searched_bands(plan)])}


def _cost(plan: Plan) -> Cost:
    return Cost(TABLE_START + 0.008 * len(plan.bands), TABLE_BASE, 500 + 150 * len(plan.bands))


def _band_row(plan: Plan, findings: Findings) -> dict[str, Any]:
    scan, candidates = findings.scan, findings.candidates
    row: dict[str, Any] = {"band": scan.band.low, "status": "ok" if scan.detectors else "no data"}
    row |= {"templates": scan.templates, "peaks": scan.peaks, "asd": scan.asd}
    row |= {"above_threshold": len(candidates), "consistent": int(candidates["consistent"].sum())}
    row["coherence"] = design_of(plan, scan.band.label).segments().length
    if scan.detectors:
        row["threshold"] = findings.threshold
    for loudest in scan.loudest[:1]:
        row |= {"loudest_frequency": loudest["frequency"], "loudest_score": loudest["score"]}
    return row


def tables(plan: Plan, found: list[Findings]) -> tuple[Any, Any]:
    """Return one row per band, and one per candidate above the threshold."""
    import pandas as pd

    listed = [(one.scan.band.low, *row) for one in found for row in one.candidates.tolist()]
    return (
        pd.DataFrame([_band_row(plan, one) for one in found], columns=_BAND_COLUMNS),
        pd.DataFrame(listed, columns=["band", *(CANDIDATE.names or ())]),
    )


def _work(job: Job) -> None:
    from fivevec.tables import write_table

    bands, candidates = tables(job.plan, list(all_findings(job.plan)))
    write_table(job.output.bands, bands)
    write_table(job.output.candidates, candidates)
    total = bands[["templates", "peaks", "above_threshold", "consistent"]].sum()
    write_text(
        job.output.result,
        "Semi-coherent search: {:,} templates; peaks: {:,}; above the threshold of the second "
        "stage: {:,}; steady and consistent between detectors: {:,}.".format(*total),
    )


SUMMARY = Stage(
    "semicoherent_summary",
    lambda plan: [{}] if plan.config.semicoherent else [],
    _settings,
    _cost,
    _work,
    needs=NEEDS,
    tables=("semicoherent_bands", "semicoherent_candidates"),
    text="semicoherent",
)
