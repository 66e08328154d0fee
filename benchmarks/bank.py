"""The bank of the paper's box at 229 Hz, in a year of H1 and L1, beside LAL's resampling 2F."""

import sys
from dataclasses import replace

from benchmarks.measure import isolated, peak_memory, timed
from benchmarks.searches import our_data, paper_plan
from fivevec.bank.outputs import NetworkBand
from fivevec.bank.scan import scan
from fivevec.bank.sizing import OVERSAMPLING
from fivevec.workflow.bank_plan import band_bank

LEAST_RATIO, MOST_GB = 50, 4


def ours(oversampling: float) -> tuple[int, float, float, float, float]:
    """Return the templates, the whole scan's real and predicted CPU seconds, GB and bin width."""
    plan = paper_plan(229, 361, ["H1", "L1"])
    bank = replace(band_bank(plan, *plan.bands.values()), oversampling=oversampling)
    series, timings = zip(*(our_data(plan, name) for name in plan.detectors), strict=True)
    bases = range(bank.lattice.bases)
    seconds = timed(lambda: scan(NetworkBand(series, timings, plan.bank_box.fastest), bank, bases))
    return bank.lattice.templates, seconds, bank.seconds(2), peak_memory(), bank.layout().bin_width


def main() -> None:
    """Print the cost per template, and fail if it is past a limit.

    LAL is compared at one bin per 1/T. At the bank's own resolution it needs more than 16 GB.
    """
    from benchmarks.peer import fastest_lal  # Not at the top: it would add to our memory.

    print("bins per 1/T  templates  CPU s  predicted  per template  GB")
    largest = 0.0
    for oversampling in (OVERSAMPLING, 1):
        templates, seconds, predicted, memory, bin_width = isolated(ours, oversampling)
        each, largest = seconds / templates, max(largest, memory)
        print(
            f"{oversampling:12} {templates:10} {seconds:6.1f} {predicted:10.1f} {each:13.4f} "
            f"{memory:4.2f}",
            flush=True,
        )
    peer, peer_memory = fastest_lal(paper_plan(229, 361, ["H1", "L1"]), bin_width)
    print(f"LAL at 1 bin per 1/T: {peer:.1f} CPU s per template in {peer_memory:.1f} GB.")
    print(f"We are {peer / each:.0f} times as fast.")
    if peer / each < LEAST_RATIO or largest > MOST_GB:
        sys.exit(f"past a limit: {LEAST_RATIO}× LAL, {MOST_GB} GB")
