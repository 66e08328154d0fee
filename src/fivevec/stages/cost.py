"""What the stages' cost models share.

Their coefficients are fitted to the receipts of real runs on the machine that docs/cluster.md
names; `cluster.calibration` corrects them for another.
"""

from dataclasses import dataclass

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


def follow_up_cost(plan: Plan, band: str, searches: int) -> Cost:
    """Return the cost of following up what this many searches find in a band.

    What will survive is unknown. Time is that of Gaussian noise with the configuration's own
    signals, and memory that of the worst case, since it becomes a request.
    """
    samples, detectors = band_size(plan, band).extracted, len(plan.detectors)
    # A short band is padded for its one FFT.
    padded = max(samples, min(4 * samples, 2**22))
    memory = KERNEL_BASE + 90 * MB + 8.1 * detectors * samples + 16 * padded
    if not injected_signals(plan, band):
        return Cost(START, memory, 8000)
    tests = searches * detectors
    cpu = KERNEL_START + 0.3 + 4e-8 * detectors * padded + tests * (0.05 + 7e-9 * samples)
    return Cost(cpu, memory, 120_000 * tests)
