"""The cost of every job, from the configuration alone.

A stage is a rule's name, a function that lists the wildcards of its jobs, and a function of those
wildcards that returns a `Cost`. The coefficients are fitted to the receipts of real runs on the
machine that docs/cluster.md names; `cluster.calibration` corrects them for another.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from fivevec.config.data import DEFAULT_RANGE, STORED_FORMATS
from fivevec.data.grid import CELL
from fivevec.data.shortfft import BLOCK, LENGTH
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.workflow.plan import Plan
from fivevec.workflow.sfdb import archive

MB = 10**6

#: CPU seconds and bytes of a job that does nothing: Python, Snakemake's preamble and our imports.
START, BASE = 0.5, 76 * MB

#: The same for a job that loads the compiled kernels.
KERNEL_START, KERNEL_BASE = 1.15, 215 * MB

#: The share of the span that GWOSC is assumed to have files for, where no segments say.
DUTY_CYCLE = 0.8

Wildcards = Mapping[str, str]


@dataclass(frozen=True)
class Cost:
    """One job's `cpu` seconds, and its bytes of peak `memory`, of `disk` and to `download`.

    What it writes is deleted again if it is `temporary`.
    """

    cpu: float = START
    memory: float = BASE
    disk: float = 0
    temporary: bool = False
    download: float = 0


@dataclass(frozen=True)
class Stage:
    """The jobs of one rule, and the cost of each."""

    jobs: Callable[[Plan], Iterable[Wildcards]]
    cost: Callable[..., Cost]


#: The stages by the name of their rule, in the order in which they run.
STAGES: dict[str, Stage] = {}


def stage(
    rule: str, jobs: Callable[[Plan], Iterable[Wildcards]]
) -> Callable[[Callable[..., Cost]], Callable[..., Cost]]:
    """Register a function of the plan and a job's wildcards as the cost of a rule's jobs."""

    def register(cost: Callable[..., Cost]) -> Callable[..., Cost]:
        STAGES[rule] = Stage(jobs, cost)
        return cost

    return register


def planned_jobs(plan: Plan) -> Iterator[tuple[str, Wildcards]]:
    """Yield the rule and the wildcards of every job of a search."""
    for rule, listed in STAGES.items():
        for wildcards in listed.jobs(plan):
            yield rule, wildcards


def predict(plan: Plan, rule: str, wildcards: Wildcards, calibrated: bool = True) -> Cost:
    """Return the cost of one job. A rule without a stage costs its start-up."""
    key = ("cost", rule, *wildcards.items())
    if key not in plan.memo:
        plan.memo[key] = STAGES[rule].cost(plan, **wildcards) if rule in STAGES else Cost()
    cost: Cost = plan.memo[key]
    if not calibrated or (by := plan.config.cluster.calibration.get(rule)) is None:
        return cost
    return replace(
        cost, cpu=cost.cpu * by.cpu, memory=cost.memory * by.memory, disk=cost.disk * by.disk
    )


def each(*names: str) -> Callable[[Plan], Iterator[Wildcards]]:
    """Return the `jobs` of a stage with one for each band, detector or template, as named."""

    def jobs(plan: Plan) -> Iterator[Wildcards]:
        values = {"band": plan.bands, "detector": plan.detectors, "template": plan.templates}
        for combination in itertools.product(*(values[name] for name in names)):
            yield dict(zip(names, combination, strict=True))

    return jobs


@dataclass(frozen=True)
class BandSize:
    """The complex samples of a band as `extracted` and as `resampled`, and its `bins`."""

    extracted: float
    resampled: float
    bins: float


def band_size(plan: Plan, band: str) -> BandSize:
    """Return the sizes of a band's arrays, which the span and the wings decide."""
    if ("size", band) not in plan.memo:
        edges, seconds = plan.bands[band], plan.days * SIDEREAL_DAY
        grid, (low, high) = plan.grid(edges), plan.needed(edges)
        width = edges.high - edges.low
        # The rate keeps one extracted wing from aliasing across the other, with some to spare.
        rate = 1.02 * (
            width + (grid.high - grid.low - width) / 2 + (high - low - width) / 2 + 0.016
        )
        plan.memo["size", band] = BandSize(grid.size, rate * seconds, width * seconds)
    return plan.memo["size", band]


def _stretches(plan: Plan) -> Iterator[Wildcards]:
    for detector in plan.detectors if plan.config.data.format in STORED_FORMATS else ():
        for start in archive(plan, detector).stretches:
            yield {"detector": detector, "stretch": str(start)}


def _hours(plan: Plan, detector: str, stretch: str) -> float:
    data = plan.config.data
    known = not data.downloaded or detector in data.segments
    seconds = archive(plan, detector).stretches[int(stretch)].seconds
    return seconds / 3600 * (1 if known else DUTY_CYCLE)


@stage("download", lambda plan: _stretches(plan) if plan.config.data.downloaded else ())
def _download(plan: Plan, detector: str, stretch: str) -> Cost:
    settings = plan.config.data.download
    hours = _hours(plan, detector, stretch) * settings.sample_rate / 4096
    size = 113 * MB * hours
    return Cost(0.9 + 1.0 * hours, 200 * MB, size, not settings.keep, size)


# CPU seconds per hour of data, and peak MB.
_READERS = {"gwosc": (1.6, 700), "frames": (2.5, 2400), "sft": (0.6, 700), "sfdb": (1.6, 700)}


@stage("sfdb", _stretches)
def _sfdb(plan: Plan, detector: str, stretch: str) -> Cost:
    data, hours = plan.config.data, _hours(plan, detector, stretch)
    speed, memory = _READERS[data.format]
    if data.downloaded:
        speed *= data.download.sample_rate / 4096
    low, high = data.store_range or DEFAULT_RANGE
    per_hour = 8 * (high - low) * 3600 * LENGTH / BLOCK
    return Cost(1.2 + speed * hours, memory * MB * max(1, (high - low) / 1500), per_hour * hours)


def _stores(plan: Plan) -> Iterable[Wildcards]:
    return each("detector")(plan) if plan.config.data.format in STORED_FORMATS else ()


@stage("manifest", _stores)
def _manifest(plan: Plan, detector: str) -> Cost:
    count = len(archive(plan, detector).stretches)
    return Cost(START + 0.003 * count, BASE, 8000 + 30 * count)


@stage("timing", each("detector"))
def _timing(plan: Plan, detector: str) -> Cost:
    seconds = plan.config.span.duration
    return Cost(START + 0.1 + 1.5e-8 * seconds, BASE + 6 * MB + 0.6 * seconds, 9000 + seconds / 55)


@stage("extract", each("band", "detector"))
def _extract(plan: Plan, band: str, detector: str) -> Cost:
    samples = band_size(plan, band).extracted
    cells = plan.config.span.duration / CELL
    # The store is read in columns of a quarter of a hertz, however narrow the band.
    reading = 2.5e-6 * cells if plan.config.data.format in STORED_FORMATS else 0
    edges = plan.bands[band]
    signals = sum(edges.low - 0.5 < signal.frequency < edges.high + 0.5 for signal in plan.signals)
    return Cost(
        START + reading + (5.5e-8 + 2e-8 * signals) * samples,
        BASE + 40 * MB + 8 * samples + 12 * cells,
        8 * samples + 12 * cells + 11_000,
        not plan.config.search.keep_extracted,
    )


_SEARCHES = each("band", "detector", "template")


@stage("resample", _SEARCHES)
def _resample(plan: Plan, band: str, detector: str, template: str) -> Cost:
    size = band_size(plan, band)
    return Cost(
        KERNEL_START + 7e-9 * size.extracted + 1.5e-8 * size.resampled,
        KERNEL_BASE + 8.2 * (size.extracted + size.resampled),
        8 * size.resampled + 12_000,
        not plan.config.search.keep_resampled,
    )


@stage("statistic", _SEARCHES)
def _statistic(plan: Plan, band: str, detector: str, template: str) -> Cost:
    size = band_size(plan, band)
    return Cost(
        KERNEL_START + 2.7e-8 * size.resampled,
        KERNEL_BASE + 8 * size.resampled + 4 * size.bins,
        4 * size.bins + 12_000,
        not plan.config.search.keep_statistic,
    )


@stage("threshold", _SEARCHES)
def _threshold(plan: Plan, band: str, detector: str, template: str) -> Cost:
    size = band_size(plan, band)
    cost = Cost(START + 4.5e-9 * size.bins, BASE + 10 * MB + 5.1 * size.bins, 14_000)
    if detector not in plan.config.data.lines or not len(plan.lines(detector, plan.bands[band])):
        return cost
    # A band with listed lines is searched again without them.
    again = KERNEL_START - START + 2.5e-8 * size.extracted + 3e-8 * size.resampled
    memory = KERNEL_BASE + 8.2 * (size.extracted + size.resampled) + 8 * size.bins
    return replace(cost, cpu=cost.cpu + again, memory=memory)


@stage("veto", each("band", "template"))
def _veto(plan: Plan, band: str, template: str) -> Cost:
    return Cost(disk=6500)
