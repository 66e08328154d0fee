"""Whether a `.par` file can serve the search that names it."""

import numpy as np

from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.workflow.plan import Plan


def check_par(plan: Plan) -> None:
    """Raise an `InputError` if the file, or data heterodyned with it, cannot serve the bands."""
    if plan.config.data.format == "heterodyned":
        _check_track(plan)


def _check_track(plan: Plan) -> None:
    """Check that every band lies, in the source frame, within what heterodyned data hold."""
    assert plan.pulsar is not None
    span, track = plan.config.span, plan.pulsar.frequency
    reach = 0.5 / max(plan.heterodyned(detector).cadence for detector in plan.detectors)
    tau = np.linspace(0, span.duration, 10_007)
    corners = [
        box.orbit(np.array(corner))
        for box in (plan.limits_box, plan.bank_box)
        if box
        for corner in np.ndindex(2, 2, 2, 2, 2)
    ]
    for orbit in (*plan.templates.values(), *corners):
        before, after = (
            orbit.delay(t, span.start) - plan.pulsar.orbit.delay(t, span.start)
            for t in (tau, tau + 1)
        )
        shift = track * float(np.abs(after - before).max())
        held = Band(track - reach + shift, track + reach - shift)
        for band in plan.bands.values():
            if band.low < held.low or band.high > held.high:
                cause = f", and an orbit strays {shift:.2g} Hz from its track" if shift else ""
                raise InputError(
                    f"bands: {band.low:.12g} to {band.high:.12g} Hz is outside the heterodyned "
                    f"data, which hold {track - reach:.6f} to {track + reach:.6f} Hz at "
                    f"span.start{cause}"
                )
