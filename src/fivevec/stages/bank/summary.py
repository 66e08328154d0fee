"""The job that writes the bank's tables. Without a bank they are empty."""

from fivevec.files import write_text
from fivevec.plan import Plan, digest, remembered
from fivevec.stages.bank.scan import BANK_FOLLOWUP
from fivevec.stages.bank.size import scanned_bands
from fivevec.stages.cost import TABLE_BASE, TABLE_START, Cost
from fivevec.stages.stage import Job, Settings, Stage, each


@remembered
def _settings(plan: Plan) -> Settings:
    bands = [BANK_FOLLOWUP.settings(plan, band=band) for band in plan.bands]
    return {"bands": digest(bands), "detectors": list(plan.detectors)}


def _cost(plan: Plan) -> Cost:
    bands = len(scanned_bands(plan))
    return Cost(TABLE_START + 0.008 * bands, TABLE_BASE + 20_000 * bands, 300 + 150 * bands)


def _work(job: Job) -> None:
    from fivevec.stages.bank.tables import bank_tables, describe_bank
    from fivevec.tables import write_table

    bands, candidates = bank_tables(job.plan)
    write_table(job.output.bands, bands)
    write_table(job.output.candidates, candidates)
    write_text(job.output.result, describe_bank(bands))


BANK_SUMMARY = Stage(
    "bank_summary",
    each(),
    _settings,
    _cost,
    _work,
    tables=("bank_bands", "bank_candidates"),
    text="bank",
)
