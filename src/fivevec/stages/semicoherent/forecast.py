"""The depth that the budget promises, from the configuration alone."""

import numpy as np

from fivevec.data.noise import asd_at, noise_curve
from fivevec.limits.derived import torque_balance
from fivevec.physics.detectors import DETECTORS
from fivevec.physics.response import response_coefficients
from fivevec.plan import Plan, remembered
from fivevec.quantities import hours, table
from fivevec.semicoherent.depth import expected_depth
from fivevec.stages.semicoherent.size import design_of

_SHOWN = 6

# A download without segments is taken to have O3's share of live time.
_DUTY_CYCLE = 0.69


@remembered
def _live(plan: Plan) -> np.ndarray:
    """Return each detector's seconds of data in each segment, as far as planning can know."""
    data, segments = plan.config.data, design_of(plan, next(iter(plan.bands))).segments()
    edges = (
        plan.config.span.start + segments.start + segments.length * np.arange(segments.count + 1)
    )
    rows = []
    for detector in plan.detectors:
        times, share = plan.segments(detector), 1.0
        if plan.stored_detectors and not data.downloaded:
            stretches = plan.archive(detector).stretches.values()
            share = sum(stretch.seconds for stretch in stretches) / max(np.diff(times).sum(), 1)
        elif detector not in data.segments:
            share = data.duty_cycle if data.format == "simulated" else _DUTY_CYCLE
        before = np.r_[0, np.cumsum(np.diff(times))].repeat(2)[1:-1]
        rows.append(
            share * np.diff(np.interp(edges, times.ravel(), before) if len(times) else 0 * edges)
        )
    return np.array(rows)


def band_depth(plan: Plan, label: str) -> tuple[float, float]:
    """Return the expected depth of a band, and its ASD by the simulation's or by O3's curves."""
    design, live, options = design_of(plan, label), _live(plan), plan.config.upper_limits
    middle = np.array((design.band.low + design.band.high) / 2)
    given = plan.config.data.asd if plan.config.data.format == "simulated" else {}
    noise = np.array([asd_at(noise_curve(d, given.get(d)), middle) ** 2 for d in plan.detectors])
    responses = [response_coefficients(DETECTORS[d], plan.source, 0) for d in plan.detectors]
    depth = expected_depth(design, responses, live, noise, options.confidence if options else 0.95)
    return depth, float(np.sqrt(live.sum() / np.sum(live.sum(axis=1) / noise)))


def forecast(plan: Plan) -> str:
    """Return the cost and the expected depth of a few bands."""
    labels, options, live = list(plan.bands), plan.config.upper_limits, _live(plan)
    if not live.any():
        return ""
    rows = []
    for n in np.unique(np.linspace(0, len(labels) - 1, _SHOWN).round().astype(int)):
        design, (depth, asd) = design_of(plan, labels[n]), band_depth(plan, labels[n])
        middle = (design.band.low + design.band.high) / 2
        balance = torque_balance(middle, *([options.torque_balance] if options else []))
        cost = f"{design.templates:,.0f}", hours(design.seconds(len(plan.detectors)))
        rows.append([labels[n], *cost, f"{depth:.0f}", f"{asd / depth:.1e}", f"{balance:.1e}"])
    curves = "the simulated" if plan.config.data.format == "simulated" else "O3's"
    return (
        f"The semi-coherent search has segments of {design.segments().length:,.0f} "
        f"s. Its depth is the ASD over the limit on h0,\nexpected for {live.sum() / 86400:,.0f} "
        f"detector-days of Gaussian noise; h0 is for {curves} noise.\n"
    ) + table(["band", "templates", "CPU h", "depth", "h0", "torque balance"], rows)
