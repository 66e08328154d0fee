"""The budget: the predicted cost of a set of jobs, stage by stage."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fivevec.budget.catalogue import forecast_of_stars
from fivevec.budget.live_days import describe_live_days
from fivevec.budget.paper import paper_cost
from fivevec.budget.transfer import Transfer
from fivevec.paths import TARGET
from fivevec.plan import Plan
from fivevec.quantities import duration, hours, size, table
from fivevec.stages import batches
from fivevec.stages.cost import MB, Cost
from fivevec.stages.grouping import band_of, cluster_job
from fivevec.stages.listed import STAGES, planned_jobs, predict
from fivevec.stages.real_cost import Comparison, compare_all
from fivevec.stages.searches import configured
from fivevec.stages.stage import Wildcards

#: The warning for a folder whose rules are too old to delete extracted bands.
OLD_RULES = (
    "search.keep_extracted: this folder's rules/extract.smk ignores it, so the extracted bands "
    "stay, and take more disk than the budget says; run `fivevec init --update .`"
)

# Snakemake's own CPU seconds: to start, to see one job through, and to start a cluster job.
# Each start includes that of the Python which runs the scripts. Fitted: with the rest of the cost
# model, to timed runs. No script repeats this fit.
_START, _PER_JOB, _PER_CLUSTER_JOB = 4.0, 0.06, 4.0


@dataclass(frozen=True)
class Row:
    """The predicted cost of one stage's `jobs`. Times are in seconds, and sizes in bytes.

    `memory` is that of the largest job. `peak_disk` is the most that the stage's files take at one
    time, and `final_disk` what is left of them at the end.
    """

    stage: str
    jobs: int
    cpu: float
    memory: float
    peak_disk: float
    final_disk: float
    download: float
    wall: float


@dataclass(frozen=True)
class Budget:
    """The predicted cost of a search, in one of the `rows` for each stage.

    It assumes `slots` jobs at a time. `cluster_jobs` counts the jobs sent to a cluster, and is None
    for a local run. `paper` has the paper's cost model by stage. `forecasts` are paragraphs on the
    expected live time and sensitivity. On a grid, `transfer` tells what goes to the workers.
    """

    rows: tuple[Row, ...]
    slots: int
    cluster_jobs: int | None
    paper: dict[str, Cost]
    forecasts: tuple[str, ...] = ()
    transfer: Transfer | None = None

    @property
    def total(self) -> Row:
        """The cost of all stages together, as one row.

        Each field is a sum, except that `memory` is that of the largest job, and `peak_disk` is all
        final files plus the larger of the download's temporary files and those of all other stages.
        """

        def summed(name: str) -> float:
            """Return the sum of one field, such as `cpu`, over all of the budget's rules."""
            return sum(getattr(row, name) for row in self.rows)

        # The downloads are gone when the bands begin, so their temporary files do not add up.
        temporary = {row.stage: row.peak_disk - row.final_disk for row in self.rows}
        downloads = temporary.pop("download", 0)
        return Row(
            "total",
            sum(row.jobs for row in self.rows),
            summed("cpu"),
            max((row.memory for row in self.rows), default=0),
            summed("final_disk") + max(downloads, sum(temporary.values())),
            *map(summed, ("final_disk", "download", "wall")),
        )

    def __str__(self) -> str:
        """Return the table of costs that `fivevec budget` prints, then the expected sensitivity.

        The expected days of data stand between the two. A budget without jobs gives only "Nothing
        is left to do."
        """
        if not self.rows:
            return "Nothing is left to do."
        paper = self.paper | {
            "total": Cost(
                sum(cost.cpu for cost in self.paper.values()),
                max(cost.memory for cost in self.paper.values()),
                sum(cost.disk for cost in self.paper.values()),
            )
        }
        header = ["stage", "jobs", "CPU h", "memory", "peak disk", "final disk", "download", "wall"]
        lines = [
            [
                row.stage,
                f"{row.jobs:,}" if row.jobs else "",
                hours(row.cpu),
                *map(size, (row.memory, row.peak_disk, row.final_disk, row.download)),
                duration(row.wall),
                hours(paper[row.stage].cpu) if row.stage in paper else "",
                size(paper[row.stage].disk) if row.stage in paper else "",
            ]
            for row in (*self.rows, self.total)
        ]
        where = "" if self.cluster_jobs is None else f" of {self.cluster_jobs:,} cluster jobs"
        return "\n".join(
            [
                f"Memory is per job. Disk and wall time are for {self.slots:,}{where} at a time, "
                "without waiting in a queue.",
                "The paper's columns are its cost model for the whole of this search, at "
                f"{size(paper['total'].memory)} a job.",
                table([*header, "paper CPU h", "paper disk"], lines),
                *(f"\n{text}" for text in (self.transfer, *self.forecasts) if text),
            ]
        )


def make_budget(
    plan: Plan,
    jobs: Iterable[tuple[str, Wildcards]] | None = None,
    slots: int = 1,
    cluster: bool = False,
) -> Budget:
    """Return the predicted cost of these `jobs`, by default all of the search's.

    Each job is a rule's name with its wildcards. `slots` jobs run at a time. With `cluster`, small
    jobs are submitted together, as `cluster_job` says. A download that also stores its
    data counts as one job, and the cost of storing is in the row `sfdb`.
    """
    costs: dict[str, list[Cost]] = defaultdict(list)
    counts, stars = Counter[str](), set()
    submitted: dict[str, set[str | int]] = defaultdict(set)
    extracted: dict[str | None, float] = defaultdict(float)
    for n, (rule, wildcards) in enumerate(planned_jobs(plan) if jobs is None else jobs):
        counts[rule] += 1
        for stage, which in batches.pieces(plan, rule, wildcards):
            costs[stage].append(predict(plan, stage, which))
        submitted[rule].add(cluster_job(plan, rule, wildcards) or n)
        stars.add(wildcards.get(TARGET))
        if rule == "extract" and costs[rule][-1].temporary:
            extracted[band_of(wildcards)] += costs[rule][-1].disk
    # The jobs within one cluster job run one after another.
    most = {rule: len(own) for rule, own in submitted.items() if cluster}
    most |= batches.at_once(plan, counts)
    sent = len(set().union(*submitted.values()))
    rows = [
        replace(
            _stage_row(plan, rule, costs[rule], min(slots, most.get(rule, slots))),
            jobs=counts[rule],
        )
        for rule in STAGES | costs
        if rule in costs
    ]
    if extracted:
        # A band's files stay until its last job. No band is begun while such a job is ready, so
        # every band on disk has a job of its own in one of the slots.
        held = sum(sorted(extracted.values())[-slots:])
        rows = [replace(row, peak_disk=held) if row.stage == "extract" else row for row in rows]
    if rows:
        own = _START + _PER_JOB * sum(row.jobs for row in rows)
        own += _PER_CLUSTER_JOB * sent * cluster
        rows.append(Row("snakemake", 0, own, 0, 0, 0, 0, own / min(slots, sent)))
    if plan.stars:
        forecasts = [forecast_of_stars(plan, plan.stars.keys() & stars)]
    else:
        due = [s for s in configured(plan) if any(stage.name in costs for stage in s.stages)]
        forecasts = [search.forecast(plan) for search in due]
    texts = describe_live_days(plan), *forecasts
    return Budget(tuple(rows), slots, sent if cluster else None, paper_cost(plan), texts)


def compare_costs(plan: Plan, calibrated: bool = True) -> list[Comparison]:
    """Return the predicted and the real cost of the finished jobs, for each rule that has any.

    The costs are CPU time, memory and disk. With `calibrated`, the predictions include the factors
    of `cluster.calibration`.
    """
    return compare_all(plan, list(STAGES.values()), calibrated)


def _stage_row(plan: Plan, rule: str, costs: list[Cost], slots: int) -> Row:
    """Return a rule's predicted CPU time, memory, disk, download and wall time, as one row.

    `costs` has one entry for each of its jobs, of which `slots` run at a time. The memory is that
    of the largest job.
    """
    cpu, fetched = sum(cost.cpu for cost in costs), sum(cost.download for cost in costs)
    wall = max(cpu / slots, max(cost.cpu for cost in costs))
    if fetched:
        transfers = min(slots, plan.config.data.download.parallel, len(costs))
        wall = (cpu + fetched / (plan.config.cluster.download_speed * MB)) / transfers
    kept = sum(cost.disk for cost in costs if not cost.temporary)
    temporary = sorted((cost.disk for cost in costs if cost.temporary), reverse=True)
    memory = max(cost.memory for cost in costs)
    return Row(rule, len(costs), cpu, memory, kept + sum(temporary[:slots]), kept, fetched, wall)
