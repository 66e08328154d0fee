"""The search without Snakemake."""

from fivevec.config.loader import parse_config
from fivevec.physics.ephemeris import compute_timing
from fivevec.workflow.extract import extract_band
from fivevec.workflow.plan import Plan


def extracted(config, detector="H1"):
    """Return the plan of a simulated or heterodyned search, the timing, and the first band."""
    plan = Plan(parse_config(config))
    span = plan.config.span
    timing = compute_timing(detector, plan.source, span.start, span.end)
    return plan, timing, extract_band(plan, next(iter(plan.bands.values())), timing)
