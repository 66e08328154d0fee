"""The cost model of the paper's appendix C, for its stroboscopic implementation."""

from fivevec.physics.constants import DAY
from fivevec.plan import Plan
from fivevec.stages.catalogue.stage import star_plans
from fivevec.stages.cost import MB, Cost

# From the paper's appendix C: each step's CPU seconds and MB per hertz, detector and day, and
# whether the step is repeated for each exact orbit. The memory of a job is from there too.
_STEPS = {
    "extract": (5.48, 0.97, False),
    "resample": (68.6, 0.93, True),
    "statistic": (0.52, 4.16, True),
    "veto": (8.61e-3, 0.0, True),
}
_MEMORY = 14_500 * MB


def paper_cost(plan: Plan) -> dict[str, Cost]:
    """Return what this whole search would cost by the model of Amicucci et al., appendix C.

    The keys are the rules `extract`, `resample`, `statistic` and `veto`. Each has the CPU seconds
    and bytes on disk of all its jobs, and the bytes of memory of one.
    """
    hertz = sum(band.high - band.low for star in star_plans(plan) for band in star.bands.values())
    units = hertz * len(plan.detectors) * plan.config.span.searched / DAY
    costs = {}
    for rule, (cpu, disk, per_orbit) in _STEPS.items():
        count = units * (len(plan.exact_orbits) if per_orbit else 1)
        costs[rule] = Cost(cpu * count, _MEMORY, disk * MB * count)
    return costs
