"""One detector's band, from whichever input the configuration names."""

from fivevec.data.band import BandSeries
from fivevec.data.heterodyned import restore
from fivevec.data.inject import inject
from fivevec.data.simulate import simulate, simulated_segments
from fivevec.data.store import read_band
from fivevec.data.weights import weigh
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.workflow.plan import Plan
from fivevec.workflow.sfdb import check_stored


def extract_band(plan: Plan, band: Band, timing: Timing) -> BandSeries:
    """Return the band of the timing's detector, weighted and with the injections added."""
    data, span, detector = plan.config.data, plan.config.span, timing.detector
    grid, segments = plan.grid(band), plan.segments(detector)
    if data.format == "heterodyned" and plan.pulsar:
        samples = plan.heterodyned(detector)
        series = restore(samples, plan.pulsar, timing, band, grid, segments, data.weights)
    else:
        if data.format != "simulated":
            raw = read_band(plan.paths.manifest(detector), grid).within(segments)
            check_stored(plan, band, detector, raw.covered)
        elif detector in data.segments:
            raw = simulate(data, detector, grid, segments)
        else:
            raw = simulate(
                data, detector, grid, simulated_segments(data, detector, span.start, span.end)
            )
        series = weigh(raw, detector, band, data.weights, data.format == "simulated")
    for signal in plan.signals:
        inject(series, timing, signal)
    return series
