"""The cost that finished jobs recorded, beside the prediction for the same jobs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fivevec.logs import read_logs
from fivevec.plan import Plan
from fivevec.stages.cost import Cost
from fivevec.stages.stage import Stage


@dataclass(frozen=True)
class Comparison:
    """The `predicted` and the `real` cost of a stage's finished `jobs`.

    CPU time and disk are sums over the jobs, temporary files included, and memory is the largest.
    `over_request` counts the jobs that used more memory than they asked for.
    """

    stage: str
    jobs: int
    predicted: Cost
    real: Cost
    over_request: int


def compare(plan: Plan, stages: Iterable[Stage], calibrated: bool = True) -> list[Comparison]:
    """Return the predicted and the real CPU time, memory and disk of each stage's finished jobs.

    A stage is a rule of the workflow; one without finished jobs is left out. The real figures come
    from the jobs' logs. Time and disk are summed over the jobs, and memory is the largest. If
    `calibrated`, the predictions are scaled by `cluster.calibration`.
    """
    found = {
        (receipt.rule, *sorted(receipt.wildcards.items())): receipt
        for band in (None, *plan.bands)
        for log in read_logs(plan.paths, band)
        if (receipt := log.receipt)
    }
    comparisons = []
    for stage in stages:
        keys = ((stage.name, *sorted(wildcards.items())) for wildcards in stage.jobs(plan))
        if done := [found[key] for key in keys if key in found]:
            predicted = combined_cost([stage.predict(plan, j.wildcards, calibrated) for j in done])
            real = combined_cost([Cost(j.cpu, j.memory, j.written + j.in_folders) for j in done])
            over = sum(job.memory > job.requested > 0 for job in done)
            comparisons.append(Comparison(stage.name, len(done), predicted, real, over))
    return comparisons


def compare_all(plan: Plan, stages: Sequence[Stage], calibrated: bool = True) -> list[Comparison]:
    """Return what `compare` does, but for a catalogue with the jobs of all its stars together."""
    if not plan.stars:
        return compare(plan, stages, calibrated)
    found = compare(plan, [stage for stage in stages if stage.shared], calibrated)
    for star in plan.stars.values():
        found += compare(star, [stage for stage in stages if not stage.shared], calibrated)
    return [
        Comparison(
            stage.name,
            sum(one.jobs for one in own),
            combined_cost([one.predicted for one in own]),
            combined_cost([one.real for one in own]),
            sum(one.over_request for one in own),
        )
        for stage in stages
        if (own := [one for one in found if one.stage == stage.name])
    ]


def combined_cost(costs: list[Cost]) -> Cost:
    """Return the cost of several jobs: the sums of time and disk, and the largest memory."""
    return Cost(
        sum(cost.cpu for cost in costs),
        max(cost.memory for cost in costs),
        sum(cost.disk for cost in costs),
    )
