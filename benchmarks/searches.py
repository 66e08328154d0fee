"""The simulated searches that are timed."""

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.data.band import BandSeries
from fivevec.physics.ephemeris import compute_timing
from fivevec.physics.timing import Timing
from fivevec.plan import Plan
from fivevec.stages.extract import extract_band


def paper_plan(edge: int, days: int, detectors: list[str]) -> Plan:
    """Return the paper's search of one simulated band, with a bank over its offsets."""
    paper = load_config(DEFAULT_CONFIG)
    changes = {
        "detectors": detectors,
        "span": {"start": paper.span.start, "end": paper.span.start + days * 86400},
        "bands": {"only": [edge]},
        "data": {"format": "simulated"},
        "bank": {"offsets": paper.upper_limits.offsets.model_dump()},
    }
    return Plan(load_config(DEFAULT_CONFIG, changes))


def our_data(plan: Plan, detector: str) -> tuple[BandSeries, Timing]:
    """Simulate the band of a plan."""
    timing = compute_timing(detector, plan.source, plan.config.span.start, plan.config.span.end)
    return extract_band(plan, *plan.bands.values(), timing), timing
