"""Which hardware injections a search's data can hold, and the band in which each is looked for."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec.config.data import DEFAULT_RANGE
from fivevec.config.search import Bands, Span
from fivevec.config.source import Elements, SourceSection
from fivevec.data.segments import intersect, total
from fivevec.physics.band import Band
from fivevec.physics.constants import EARTH_DOPPLER, SIDEREAL_DAY
from fivevec.plan import Plan, shared
from fivevec.plan.live_time import possible_times
from fivevec.review.catalogue import INJECTED_DETECTORS, HardwareInjection, injections_in

#: The fewest seconds of data in which a detector's injections are looked for. Margin: the noise
#: near a wave cannot be measured in much less.
LEAST_LIVE_TIME = 3 * 3600

# The Hz that a band reaches to each side of an injection, if the data do. Margin: the noise weights
# of so wide a band follow changes within an hour. A wider one costs time and memory in proportion.
_HALF_BAND = 0.1

# The narrowest band, in Hz. Margin: the follow-up measures the noise within 2 mHz of a wave.
_NARROWEST = 0.004

# Heterodyned samples hold a wave whose frequency lies within the first of these shares of their
# rate from the one that they follow, and varies against it by less than the second. Derived: they
# then keep over 3/4 of its amplitude, and that share is known to 3%.
_HETERODYNED_OFFSET, _HETERODYNED_SWING = 0.4, 0.02


@dataclass(frozen=True)
class HardwareJob:
    """An `injection`, the `detectors` whose data can hold it, and the `band` to extract for it."""

    injection: HardwareInjection
    detectors: tuple[str, ...]
    band: Band


@shared
def hardware_jobs(plan: Plan) -> dict[str, HardwareJob]:
    """Return the injections that the review follows up, by names such as `O3-8`.

    They are those of every run that shares two sidereal days or more with the span, the least that
    a search needs. H1 or L1 must have data then, at all frequencies that the wave has there.
    """
    review, span, jobs = plan.config.review, plan.config.span, {}
    for one in injections_in(span.periods) if review and review.hardware else ():
        if one.end - one.start < 2 * SIDEREAL_DAY:
            continue
        bands = {
            detector: band
            for detector in plan.detectors
            if detector in INJECTED_DETECTORS
            and _seconds(plan, detector, one.start, one.end) >= LEAST_LIVE_TIME
            and (band := _held_band(plan, detector, one))
        }
        if bands:
            low, high = max(b.low for b in bands.values()), min(b.high for b in bands.values())
            jobs[one.name] = HardwareJob(one, tuple(bands), Band(low, high))
    return jobs


def own_plan(plan: Plan, job: HardwareJob) -> Plan:
    """Return the plan of a search of the same data for one injection alone, within its run.

    It has no software injections. Heterodyned data keep their source, whose phase they lack.
    """
    one, config = job.injection, plan.config
    width, speed = job.band.high - job.band.low, one.wave.orbit.speed
    changes: dict[str, object] = dict.fromkeys(config.switches) | {
        "injections": (),
        "targets": None,
    }
    if plan.pulsar and config.data.format == "heterodyned":
        speed = max(speed, plan.pulsar.orbit.speed)
        changes["templates"] = {}
    else:
        source = one.source
        changes["source"] = SourceSection(ra=source.ra, dec=source.dec, spindown=source.spindown)
        changes["templates"] = {"nominal": Elements.model_construct(**vars(one.wave.orbit))}
    changes |= {
        "span": Span(start=one.start, end=one.end),
        "detectors": job.detectors,
        "bands": Bands(only=(job.band.low,), width=width, orbital_speed=speed),
        "search": config.search.model_copy(update={"templates": None}),
    }
    return plan.changed(**changes)


@shared
def _seconds(plan: Plan, detector: str, start: float, end: float) -> float:
    """Return the most seconds of data that a detector can have between two GPS times."""
    return total(intersect(possible_times(plan, detector), [(start, end)]))


def _held_band(plan: Plan, detector: str, one: HardwareInjection) -> Band | None:
    """Return a band around an injection that a detector's data hold with its wings, or None.

    Near the edge of the data the band is cut short on that side.
    """
    frequency = one.wave.frequency
    if plan.config.data.format == "heterodyned":
        band = Band(round(frequency - _NARROWEST / 2, 4), round(frequency + _NARROWEST / 2, 4))
        return band if _lies_in_heterodyned(plan, detector, one) else None
    lowest, highest = one.wave.arrival_range(one.source, one.end - one.start)
    for first, last in _held_ranges(plan, detector):
        # A band's wings move by up to 0.1% more than its edges do.
        below, above = (min(_HALF_BAND, 0.99 * room) for room in (lowest - first, last - highest))
        low, high = math.ceil((frequency - below) * 1e4), math.floor((frequency + above) * 1e4)
        if low / 1e4 < frequency < high / 1e4 and (high - low) / 1e4 >= _NARROWEST:
            return Band(low / 1e4, high / 1e4)
    return None


@shared
def _held_ranges(plan: Plan, detector: str) -> list[list[float]]:
    """Return the (low, high) ranges in Hz that a detector's store holds at all times.

    They follow from the files' headers. A simulation holds what a store of real strain would.
    """
    stored = plan.config.data.store_range or DEFAULT_RANGE
    if detector not in plan.stored_detectors:
        return [list(stored)]
    from fivevec.plan.coverage import held_throughout, sampled

    if plan.config.data.store_only:
        held = plan.shared_archive(detector).stored_range
        return [] if held is None else held.tolist()
    archive = plan.archive(detector)
    held = held_throughout(archive, series := sampled(plan, detector))
    if series and len(held):
        stored = archive.reader.store_range(held[0, 0], held[-1, 1])
    return intersect(held, [stored]).tolist()


def _lies_in_heterodyned(plan: Plan, detector: str, one: HardwareInjection) -> bool:
    """Tell whether an injection stays near the frequency that a detector's heterodyned data follow.

    That needs nearly the same position, spin-down and orbit as those of `source.par`.
    """
    assert plan.pulsar is not None
    start, source, orbit = plan.config.span.start, plan.source, plan.pulsar.orbit
    t, frequency = np.linspace(one.start - start, one.end - start, 1001), one.wave.frequency

    def ahead(t: np.ndarray) -> np.ndarray:
        """Return the injection's phase less the heterodyne's, in cycles at the barycentre."""
        delay = one.wave.orbit.delay(t, start) - orbit.delay(t, start)
        drift = one.source.spindown_cycles(t + start - one.start) - source.spindown_cycles(t)
        return (frequency - source.frequency) * t + drift - frequency * delay

    offset = ahead(t + 0.5) - ahead(t - 0.5)
    apart = float(np.linalg.norm(one.source.direction - source.direction))
    swing = np.ptp(offset) + frequency * EARTH_DOPPLER * apart
    cadence = plan.heterodyned(detector).cadence
    near = np.abs(offset).max() * cadence < _HETERODYNED_OFFSET
    return bool(near and swing * cadence < _HETERODYNED_SWING)
