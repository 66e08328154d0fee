"""Which outliers a hardware injection can explain."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fivevec.followup.records import ELEMENTS
from fivevec.physics.constants import EARTH_DOPPLER
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan, remembered
from fivevec.review.catalogue import INJECTED_DETECTORS, injections_in
from fivevec.review.hardware_overlap import Overlap

# An injection explains an outlier of up to this many times the amplitude that it can put there.
# Margin: for the noise that lifts a faint outlier, and the antenna patterns, which differ between
# the two. A larger value would label more real waves that lie near an injection.
_LOUDER = 2.0

# A configured injection takes the name of a catalogued one within this many Hz. Margin: it allows
# for a frequency that was rounded, and the catalogue's lie hertz apart.
_SAME_PULSAR = 0.01

# A wave's label, the wave, its source, and the GPS times from and to which the data hold it.
_Held = tuple[str, Signal, Source, tuple[float, float]]


def hardware_labels(plan: Plan, outliers: pd.DataFrame) -> list[str]:
    """Return for each outlier the hardware injection that can explain it, or empty text.

    A label reads `pulsar 3`. The injection's frequency at the detector must meet the outlier's for
    long enough to give it its amplitude. `outliers` are rows of `signals`, found at the position of
    the `plan`'s source, or at that in their columns `ra` and `dec` if they have those.
    """
    labels = np.full(len(outliers), "", object)
    if outliers.empty or not (held := _held_waves(plan)):
        return labels.tolist()
    frequency, amplitude = outliers["frequency"].to_numpy(float), _amplitudes(outliers)
    elements = outliers[list(ELEMENTS)].fillna(vars(Orbit())).to_numpy(float)
    shift = math.tau * elements[:, 0] / elements[:, 1] / (1 - elements[:, 2]) + EARTH_DOPPLER
    down, up = plan.drift_range()
    fdot = outliers.reindex(columns=["fdot"]).fillna(0).to_numpy(float)[:, 0]
    drifted = np.abs(fdot) * (span := plan.config.span).duration / 2
    low, high = (frequency + down - drifted) * (1 - shift), (frequency + up + drifted) * (1 + shift)
    own = {"ra": plan.source.ra, "dec": plan.source.dec}
    positions = outliers.reindex(columns=list(own)).astype(float).fillna(own).to_numpy()
    for label, wave, origin, times in held:
        lowest, highest = wave.arrival_range(origin, times[1] - times[0])
        most, overlaps = _LOUDER * wave.amplitude, {}
        for n in np.flatnonzero((low < highest) & (high > lowest) & (amplitude < most)):
            ra, dec = positions[n]
            if (ra, dec) not in overlaps:
                searched = replace(plan.source.near(wave.frequency), ra=ra, dec=dec)
                overlaps[ra, dec] = Overlap(wave, origin, times, searched, span.start)
            at_start = frequency[n] - fdot[n] * span.duration / 2
            if amplitude[n] < most * overlaps[ra, dec].share(
                at_start, Orbit(*elements[n]), fdot[n]
            ):
                labels[n] = label
    return labels.tolist()


def _amplitudes(outliers: pd.DataFrame) -> np.ndarray:
    """Return each outlier's strain amplitude H0, as in `Signal.amplitude`.

    An untested outlier has no estimate. It is quieter than the tested ones of its band, so it takes
    the least of their amplitudes, or 0 if there are none.
    """
    square = outliers["cosi"].astype(float) ** 2
    amplitude = outliers["h0"].astype(float) / 2 * (1 + 6 * square + square**2) ** 0.5
    least = amplitude.groupby(outliers["band"].to_numpy()).transform("min").fillna(0)
    return np.where(amplitude.isna(), least, amplitude)


@remembered
def _held_waves(plan: Plan) -> list[_Held]:
    """Return the hardware injections that the searched data hold.

    Real data of H1 or L1 hold those of the catalogue. Any data hold the configuration's own
    injections that have `hardware: true`.
    """
    span = plan.config.span
    held = list(_configured_waves(plan))
    if plan.config.data.format != "simulated" and set(plan.detectors) & set(INJECTED_DETECTORS):
        known = injections_in(span.periods)
        held += [(one.source.name, one.wave, one.source, (one.start, one.end)) for one in known]
    return held


def _configured_waves(plan: Plan) -> Iterator[_Held]:
    """Yield the waves under the key `injections` that have `hardware: true`.

    One that is not in the catalogue is labelled by its place in that list, as `injections[0]`.
    """
    span = plan.config.span
    for n, given in enumerate(plan.config.injections):
        if not given.hardware:
            continue
        names = (
            one.source.name
            for one in injections_in(span.periods)
            if abs(one.wave.frequency - given.frequency) < _SAME_PULSAR
        )
        wave = Signal(
            given.frequency, given.h0, given.cosi, orbit=plan.injection_orbit(n), fdot=given.fdot
        )
        source = plan.source.near(wave.frequency)
        yield next(names, f"injections[{n}]"), wave, source, (span.start, span.end)
