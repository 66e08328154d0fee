"""The cost that finished jobs recorded, beside the prediction for the same jobs."""

from collections import defaultdict
from dataclasses import dataclass

from fivevec.workflow.cost.model import Cost, planned_jobs, predict
from fivevec.workflow.logs import Receipt, read_logs
from fivevec.workflow.plan import Plan


@dataclass(frozen=True)
class Comparison:
    """A stage's finished `jobs`. CPU time and disk are sums over them, and memory the largest.

    Disk counts temporary files too. `over_request` jobs used more memory than they asked for.
    """

    stage: str
    jobs: int
    predicted: Cost
    real: Cost
    over_request: int


def receipts(plan: Plan) -> list[Receipt]:
    """Return the receipts in the logs of the search's jobs, stage by stage."""
    found = {
        (receipt.rule, *sorted(receipt.wildcards.items())): receipt
        for band in (None, *plan.bands)
        for log in read_logs(plan.paths, band)
        if (receipt := log.receipt)
    }
    keys = ((rule, *sorted(wildcards.items())) for rule, wildcards in planned_jobs(plan))
    return [found[key] for key in keys if key in found]


def compare_costs(plan: Plan, calibrated: bool = True) -> list[Comparison]:
    """Return the predicted and the real cost of each stage that has finished jobs."""
    stages = defaultdict(list)
    for receipt in receipts(plan):
        stages[receipt.rule].append(receipt)
    return [
        Comparison(
            rule,
            len(done),
            together([predict(plan, rule, job.wildcards, calibrated) for job in done]),
            together([Cost(job.cpu, job.memory, job.written) for job in done]),
            sum(job.memory > job.requested > 0 for job in done),
        )
        for rule, done in stages.items()
    ]


def together(costs: list[Cost]) -> Cost:
    """Return the cost of several jobs: the sums of time and disk, and the largest memory."""
    return Cost(
        sum(cost.cpu for cost in costs),
        max(cost.memory for cost in costs),
        sum(cost.disk for cost in costs),
    )
