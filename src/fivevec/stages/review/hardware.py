"""The follow-up of the hardware injections, and the verdict of that check."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.data.grid import Grid
from fivevec.errors import DamagedFileError, InputError
from fivevec.physics.timing import Timing
from fivevec.plan import Plan, digest, shared
from fivevec.review.hardware_verdict import HardwareFollowUp
from fivevec.review.outcome import Outcome
from fivevec.stages.cost import KERNEL_BASE, KERNEL_START, MB, Cost
from fivevec.stages.extract import TIMING, extract_band, input_settings, tabulate_timing
from fivevec.stages.review.hardware_jobs import (
    LEAST_LIVE_TIME,
    HardwareJob,
    hardware_jobs,
    own_plan,
)
from fivevec.stages.stage import Settings, Stage

if TYPE_CHECKING:
    import pandas as pd


def _job(plan: Plan, pulsar: str) -> HardwareJob:
    """Return the job of the injection with a name such as `O3-8`, or raise an `InputError`."""
    if pulsar not in (jobs := hardware_jobs(plan)):
        known = f"it has {', '.join(jobs)}" if jobs else "it has none"
        raise InputError(f"review.hardware: this search has no injection '{pulsar}'; {known}")
    return jobs[pulsar]


def _grid(plan: Plan, job: HardwareJob) -> Grid:
    """Return the sample times and the range of frequencies of an injection's extracted band."""
    if plan.config.data.format == "heterodyned":
        return plan.grid(job.band)
    one = job.injection
    wings = job.band.with_wings(one.wave.orbit.speed, one.source, one.end - one.start)
    return Grid.covering(one.start, one.end, *wings)


@shared
def _settings(plan: Plan, pulsar: str) -> Settings:
    """Return all that an injection's follow-up depends on: the wave, its band, and the data.

    The search's own bands do not count, nor does its source unless the data are heterodyned.
    """
    job, data = _job(plan, pulsar), plan.config.data
    grid, values = _grid(plan, job), dataclasses.asdict(job)
    for detector in job.detectors:
        source = TIMING.settings(plan, detector=detector) if data.format == "heterodyned" else {}
        values[detector] = {key: value for key, value in source.items() if key != "span"}
        values[detector] |= input_settings(plan, detector=detector)
        values[detector]["simulated_lines"] = [
            line.model_dump()
            for line in data.simulated_lines.get(detector, ())
            if grid.overlaps(line.frequency - line.wander, line.frequency + line.wander)
        ]
    return values


def _cost(plan: Plan, pulsar: str) -> Cost:
    """Return the predicted CPU time, memory and disk of following up one injection."""
    job = _job(plan, pulsar)
    samples, detectors = _grid(plan, job).size, len(job.detectors)
    seconds = job.injection.end - job.injection.start
    each = 0.1 + 6.5e-7 * samples + 3e-8 * seconds
    each *= 1.5 if job.injection.wave.orbit.asini else 1
    memory = 110 * MB + 50 * min(samples, 2**20) + (8 * detectors + 36) * samples
    return Cost(KERNEL_START + 0.3 + detectors * each, KERNEL_BASE + memory, 15_000)


def follow_up_hardware(plan: Plan, pulsar: str) -> HardwareFollowUp:
    """Measure one hardware injection in the search's data, at its own position, spin and orbit.

    Its band is extracted and weighted as any other, in memory. Simulated data get the wave added,
    as a rehearsal. The physics is in `fivevec.review.hardware_filter`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`. It needs the section `review`.
    pulsar : str
        The run and the injection's number, such as `O3-8`.

    Returns
    -------
    HardwareFollowUp
        Its `expected_snr`, the `snr` that was found, their `amplitude_ratio`, and the verdict of
        the `follow_up`.

    Examples
    --------
    >>> from fivevec import steps
    >>> span = {"start": "2019-05-01", "end": "2019-05-05"}
    >>> search = {"span": span, "bands": {"only": [100]}, "source": {"ra": 1, "dec": 0}}
    >>> plan = steps.read_plan(search | {"data": {"format": "simulated"}, "review": {}})
    >>> steps.follow_up_hardware(plan, "O3-1").follow_up
    'signal'
    """
    from fivevec.review.hardware_filter import measure_injection

    job = _job(plan, pulsar)
    own = own_plan(plan, job)
    extracted = (_extract(own, job, detector) for detector in job.detectors)
    return measure_injection(job.injection.wave, [pair for pair in extracted if pair])


def _extract(own: Plan, job: HardwareJob, detector: str) -> tuple[BandSeries, Timing] | None:
    """Return one detector's band around an injection with its timing, or None if it lacks the data.

    `own` is the injection's plan. Planning opens too few files to know that all hold this band, and
    one that does not is no reason to stop a search of other frequencies.
    """
    from fivevec.data.simulation.inject import inject
    from fivevec.physics.ephemeris import compute_timing

    one, kind = job.injection, own.config.data.format
    timing = compute_timing(detector, one.source, one.start, one.end)
    followed = tabulate_timing(own, detector) if kind == "heterodyned" else timing
    if own.stored_detectors and not own.shares_store:
        hdf5.provenance(own.paths.manifest(detector))  # This refuses a missing store.
    try:
        series = extract_band(own, job.band, followed)
    except InputError as error:
        if isinstance(error, DamagedFileError) or not own.stored_detectors:
            raise
        return None
    if kind == "simulated":
        inject(series, timing, one.wave)
    return (series, timing) if series.live_time >= LEAST_LIVE_TIME else None


REVIEW_HARDWARE = Stage(
    "review_hardware",
    lambda plan: [{"pulsar": name} for name in hardware_jobs(plan)],
    _settings,
    _cost,
    HardwareFollowUp,
    needs=("review",),
    shared=True,
)


def label_settings(plan: Plan) -> Settings:
    """Return what the outliers' labels depend on beyond the search: injections of `hardware`."""
    waves = [
        [
            n,
            given.model_dump(mode="json", exclude={"target"}),
            dataclasses.asdict(plan.injection_orbit(n)),
        ]
        for n, given in enumerate(plan.config.injections)
        if given.hardware
    ]
    return {"labels": digest(waves)} if waves else {}


def hardware_results(plan: Plan) -> tuple[pd.DataFrame, Outcome]:
    """Return the table `review_hardware` and the check's verdict, from the saved follow-ups."""
    from fivevec.stages.review.hardware_table import tabulate_hardware

    names = hardware_jobs(plan)
    return tabulate_hardware(
        plan, {name: REVIEW_HARDWARE.load(plan, HardwareFollowUp, pulsar=name) for name in names}
    )
