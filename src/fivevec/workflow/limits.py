"""Which bands get injections, and the injections of one band."""

import numpy as np

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.errors import InputError
from fivevec.limits.estimate import Limit
from fivevec.limits.extrapolate import unmeasured
from fivevec.limits.population import MAX_SPREAD, residual_motion
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.search.threshold import Selection
from fivevec.workflow.plan import Plan


def injected_bands(plan: Plan) -> list[str]:
    """Return the labels of the bands that get injections."""
    options = plan.config.upper_limits
    if options is None or options.bands == "all":
        return list(plan.bands) if options else []
    labels = [Band(edge, edge).label for edge in sorted(set(options.bands))]
    for label in labels:
        if label not in plan.bands:
            nearest = min(plan.bands.values(), key=lambda band: abs(band.low - float(label)))
            raise InputError(
                f"upper_limits.bands: no band of this search starts at {float(label):.12g} Hz; "
                f"the nearest starts at {nearest.low:.12g} Hz"
            )
    return labels


def check_limits(plan: Plan) -> None:
    """Refuse bands that are not searched, and offsets that spread an injection too far."""
    if labels := injected_bands(plan):
        band = plan.bands[labels[-1]]
        bins = 2 * template_error(plan)[1] * band.high * plan.config.span.duration
        if bins > MAX_SPREAD:
            raise InputError(
                f"upper_limits.offsets: they spread a signal of band {band.label} over "
                f"{bins:,.0f} bins, and the limit is {MAX_SPREAD:,}; narrow them, or inject into "
                "lower bands"
            )


def injection_detectors(plan: Plan, detector: str) -> tuple[str, ...]:
    """Return the detectors whose data decide if an injection is recovered in this one."""
    options = plan.config.upper_limits
    return plan.detectors if options and options.vetoes else (detector,)


def measure_limit(plan: Plan, band: Band, detector: str) -> Limit:
    """Inject into one detector's band, and return its limit."""
    # Planning and the tables need no compiled kernels.
    from fivevec.limits.campaign import measure
    from fivevec.limits.shortcut import Injector

    options, box = plan.config.upper_limits, plan.limits_box
    assert options is not None and box is not None
    timings = {
        name: hdf5.load(plan.paths.timing(name), Timing)
        for name in injection_detectors(plan, detector)
    }
    blank = blank_limit(plan, band, timings[detector])
    if blank.scale is None:
        return blank
    injectors = {
        name: Injector(hdf5.load(plan.paths.extract(band.label, name), BandSeries), timing, found)
        for name, timing in timings.items()
        if (found := _selection(plan, band, name)).has_data
    }
    own, partners = injectors.pop(detector), list(injectors.values())
    vetoes = plan.config.search if options.vetoes else None
    return measure(blank, own, box, options, vetoes, partners)


def blank_limit(plan: Plan, band: Band, timing: Timing) -> Limit:
    """Return what the search itself says of a band's limit; see `unmeasured`."""
    options, gain = plan.config.upper_limits, 1.0
    assert options is not None
    if plan.pulsar and plan.config.data.format == "heterodyned":
        offset = (band.low + band.high) / 2 - plan.pulsar.frequency
        gain = float(np.sinc(offset * plan.heterodyned(timing.detector).cadence))
    return unmeasured(_selection(plan, band, timing.detector), timing, options, gain)


def _selection(plan: Plan, band: Band, detector: str) -> Selection:
    assert plan.config.upper_limits is not None
    path = plan.paths.threshold(band.label, detector, plan.config.upper_limits.template)
    return hdf5.load(path, Selection)


def template_error(plan: Plan) -> tuple[float, float]:
    """Return the largest delay (s) and v/c by which an injection's orbit leaves the template."""
    options, span = plan.config.upper_limits, plan.config.span
    assert options is not None and plan.limits_box is not None
    template = plan.templates[options.template]
    return residual_motion(plan.limits_box, template, span.start, span.duration)
