"""The bank of the paper's box at 229 Hz, in a year of H1 and L1, beside LAL's resampling 2F."""

import sys

from benchmarks.measure import isolated, peak_memory, timed
from benchmarks.searches import our_data, paper_plan
from fivevec.bank.scan import scan
from fivevec.plan import Plan
from fivevec.search.network import NetworkBand
from fivevec.stages.bank.size import band_bank

LEAST_RATIO, MOST_GB = 50, 4


def ours(plan: Plan) -> tuple[float, float]:
    """Return the CPU seconds to flatten the band and scan its whole bank, and the peak GB."""
    bank = band_bank(plan, *plan.bands.values())
    series, timings = zip(*(our_data(plan, name) for name in plan.detectors), strict=True)
    bases = range(bank.lattice.bases)
    seconds = timed(
        lambda: scan(NetworkBand(series, timings, plan.boxes["bank"].fastest), bank, bases)
    )
    return seconds, peak_memory()


def main() -> None:
    """Print both costs per template, at the bank's bin width, and fail if ours is past a limit."""
    from benchmarks.peer import fastest_lal  # Not at the top: it would add to our memory.

    plan = paper_plan(229, 361, ["H1", "L1"])
    bank = band_bank(plan, *plan.bands.values())
    seconds, memory = isolated(ours, plan)
    each = seconds / bank.lattice.templates
    print(
        f"{bank.lattice.templates:,} templates take {seconds:.0f} CPU s ({bank.seconds(2):.0f} "
        f"predicted), or {each:.3f} each, in {memory:.2f} GB.",
        flush=True,
    )
    peer, peer_memory = fastest_lal(plan, bank.layout().bin_width)
    print(f"LAL takes {peer:.1f} CPU s each, in {peer_memory:.1f} GB: {peer / each:.0f}× ours.")
    if peer / each < LEAST_RATIO or memory > MOST_GB:
        sys.exit(f"past a limit: {LEAST_RATIO}× LAL, {MOST_GB} GB")
