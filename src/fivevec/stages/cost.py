"""What the stages' cost models share.

Their coefficients are fitted to the receipts of real runs on the machine that docs/cluster.md
names; `cluster.calibration` corrects them for another.
"""

from dataclasses import dataclass

from fivevec.followup.records import MOST_POSTERIORS
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.plan import Plan, remembered

MB = 10**6

#: CPU seconds and bytes of a job that does nothing, as a fork of a Python that has loaded fivevec.
START, BASE = 0.03, 105 * MB

#: The same for a job that runs the compiled kernels.
KERNEL_START, KERNEL_BASE = 0.06, 135 * MB

#: The same for a job that writes tables.
TABLE_START, TABLE_BASE = START + 0.3, 140 * MB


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
class BandSize:
    """The complex samples of a band as `extracted` and as `resampled`, and its `bins`."""

    extracted: float
    resampled: float
    bins: float


@remembered
def band_size(plan: Plan, band: str) -> BandSize:
    """Return the sizes of a band's arrays, which the span and the wings decide."""
    edges, seconds = plan.bands[band], plan.days * SIDEREAL_DAY
    grid, (low, high) = plan.grid(edges), plan.needed(edges)
    width = edges.high - edges.low
    # The rate keeps one extracted wing from aliasing across the other, with some to spare.
    rate = 1.02 * (width + (grid.high - grid.low - width) / 2 + (high - low - width) / 2 + 0.016)
    return BandSize(grid.size, rate * seconds, width * seconds)


def injected_signals(plan: Plan, band: str, margin: float = 0) -> int:
    """Return how many of the configuration's own signals lie in a band, or `margin` Hz past it."""
    edges = plan.bands[band]
    return sum(edges.low - margin <= one.frequency < edges.high + margin for one in plan.signals)


def follow_up_cost(plan: Plan, band: str, searches: int, vetoed: int = 0) -> Cost:
    """Return the cost of following up what this many searches find in a band, and `vetoed` peaks.

    What will survive is unknown. Time is that of Gaussian noise with the configuration's own
    signals, and memory that of the worst case, since it becomes a request.
    """
    samples, detectors = band_size(plan, band).extracted, len(plan.detectors)
    # A short band is padded for its one FFT, which is over before any posterior starts.
    padded, seconds = max(samples, min(4 * samples, 2**22)), plan.config.span.duration
    memory = KERNEL_BASE + 90 * MB + 8.1 * detectors * samples
    memory += max(16 * padded, 40 * MB + 1.5 * detectors * seconds)
    if not (tests := detectors * (searches * bool(injected_signals(plan, band)) + vetoed)):
        return Cost(START, memory, 8000)
    each = 0.05 + 7e-9 * samples + 6e-9 * seconds
    return Cost(
        KERNEL_START + 0.5 + 4e-8 * detectors * padded + tests * each, memory, 120_000 * tests
    )


def lines_seconds(plan: Plan, band: str) -> float:
    """Return the CPU seconds to find what a band's lines cost its limit."""
    return 0.3 + len(plan.detectors) * (0.05 + 3e-8 * band_size(plan, band).extracted)


def posterior_cost(
    plan: Plan, band: str, searches: int, free: bool, wander: float = 0, most: int = MOST_POSTERIORS
) -> Cost:
    """Return the time and disk of the posteriors of the configuration's own signals in a band.

    Each is found by this many searches, whose orbits are `free` or exact.
    """
    count = min(searches * injected_signals(plan, band), most)
    samples, seconds = band_size(plan, band).extracted, plan.config.span.duration
    each = 0.05 + len(plan.detectors) * (7e-9 * samples + 6e-9 * seconds)
    each += free * (0.7 + 0.5e-8 * seconds) + bool(wander) * (0.5 + 4e-8 * seconds)
    # The sampler takes a while to import.
    return Cost(count * each + 0.6 * (free and count > 0), 0, 210_000 * count)
