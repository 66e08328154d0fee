"""What the stages' models of CPU time, memory and disk share.

Fitted: the coefficients in every stage's cost are fitted to the logs of real runs, on the machine
that docs/cluster.md names. They set the budget and the jobs' requests, and enter no result.
`cluster.calibration` corrects them for another machine.
"""

from dataclasses import dataclass

from fivevec.followup.records import MOST_POSTERIORS
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.plan import Plan, remembered

MB = 10**6

#: CPU seconds and bytes of a job that does nothing, as a fork of a Python that has loaded fivevec.
START, BASE = 0.03, 105 * MB

#: CPU seconds and bytes to start a job that runs the compiled kernels.
KERNEL_START, KERNEL_BASE = 0.06, 135 * MB

#: CPU seconds and bytes to start a job that writes tables.
TABLE_START, TABLE_BASE = START + 0.3, 140 * MB


@dataclass(frozen=True)
class Cost:
    """One job's `cpu` seconds, and its bytes of peak `memory`, of `disk` and to `download`.

    `temporary` tells that the job's file is deleted once the later jobs have read it. `wait` is
    the most seconds that the job may idle while a server is down, which no budget counts. A job
    that learns its work only when it runs may take up to `spread` times its `cpu`.
    """

    cpu: float = START
    memory: float = BASE
    disk: float = 0
    temporary: bool = False
    download: float = 0
    wait: float = 0
    spread: float = 1


@dataclass(frozen=True)
class BandSize:
    """The complex samples of one detector's band, `extracted` and `resampled`, and its `bins`."""

    extracted: float
    resampled: float
    bins: float


@remembered
def band_size(plan: Plan, band: str) -> BandSize:
    """Return the estimated array lengths of one detector's data in the band with this label.

    They are the complex samples as `extracted` with the Doppler wings, those once `resampled`, and
    the frequency `bins` of the statistic. The first leaves out the time between runs.
    """
    edges, seconds = plan.bands[band], plan.days * SIDEREAL_DAY
    grid, (low, high) = plan.grid(edges), plan.needed(edges)
    width = edges.high - edges.low
    # The rate keeps one extracted wing from aliasing across the other, with some to spare.
    rate = 1.02 * (width + (grid.high - grid.low - width) / 2 + (high - low - width) / 2 + 0.016)
    return BandSize(grid.searched_cells * grid.per_cell, rate * seconds, width * seconds)


def injected_signals(plan: Plan, band: str, margin: float = 0) -> int:
    """Return how many configured injections lie in a band, or up to `margin` Hz past its edges."""
    edges = plan.bands[band]
    return sum(edges.low - margin <= one.frequency < edges.high + margin for one in plan.signals)


def follow_up_cost(plan: Plan, band: str, searches: int, vetoed: int = 0) -> Cost:
    """Return the predicted CPU time, memory and disk of one band's follow-up, without posteriors.

    If the band has any configured injection, one peak is tested for each of the `searches`.
    `vetoed` is the number of vetoed peaks that are tested too. What will survive is unknown. So the
    time is that of Gaussian noise with these peaks, and the memory that of the worst case, since it
    becomes a request.
    """
    samples, detectors = band_size(plan, band).extracted, len(plan.detectors)
    runs, seconds = plan.grid(plan.bands[band]).by_run(), plan.config.span.searched
    # A short run is padded for its one FFT, which is over before any posterior starts.
    longest = max(run.size for run, _, _ in runs)
    padded = max(longest, min(4 * longest, 2**22))
    memory = KERNEL_BASE + 90 * MB + 8.1 * detectors * samples
    memory += max(16 * padded, 40 * MB + 1.5 * detectors * seconds)
    if not (tests := detectors * (searches * bool(injected_signals(plan, band)) + vetoed)):
        return Cost(START, memory, 8000)
    each = 0.05 + 7e-9 * samples + 6e-9 * seconds
    transforms = 4e-8 * detectors * padded * len(runs)
    return Cost(KERNEL_START + 0.5 + transforms + tests * each, memory, 120_000 * tests)


def lines_seconds(plan: Plan, band: str) -> float:
    """Return the predicted CPU seconds to estimate how far a band's lines raise its limit."""
    return 0.3 + len(plan.detectors) * (0.05 + 3e-8 * band_size(plan, band).extracted)


def posterior_cost(
    plan: Plan, band: str, searches: int, free: bool, wander: float = 0, most: int = MOST_POSTERIORS
) -> Cost:
    """Return the predicted `Cost` of the posteriors of a band's configured injections.

    It has the CPU time in seconds and the disk space in bytes; its memory is 0. Each injection is
    found by this many `searches`, and gets a posterior from each, up to `most` in all. They take
    longer if the orbit is `free` to vary, and if the frequency may `wander`.
    """
    count = min(searches * injected_signals(plan, band), most)
    samples, seconds = band_size(plan, band).extracted, plan.config.span.searched
    each = 0.05 + len(plan.detectors) * (7e-9 * samples + 6e-9 * seconds)
    # Derived: the steps of a wandering phase's model grow as wander^(2/3).
    steps = max(1, wander / 3.3e-7) ** (2 / 3)
    each += free * (0.7 + 0.5e-8 * seconds) + bool(wander) * (0.5 + 4e-8 * seconds * steps)
    # The sampler takes a while to import.
    return Cost(count * each + 0.6 * (free and count > 0), 0, 210_000 * count)
