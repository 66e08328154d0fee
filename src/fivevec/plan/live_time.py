"""When each detector is expected to have data, as far as that is known before any is read."""

from dataclasses import dataclass

import numpy as np

from fivevec.data.segments import intersect, merge, subtract, total
from fivevec.data.simulation.noise import noise_curve
from fivevec.plan.plan import Plan, shared
from fivevec.plan.public_runs import (
    ASSUMED_DUTY_CYCLE,
    FILLED_SHARE,
    LAST_KNOWN,
    duty_cycle,
    observing_times,
    released_times,
    run_noise,
)


@dataclass(frozen=True)
class ExpectedData:
    """The data of one `detector` in one `run`, which fill a `share` of the GPS segments `times`.

    `run` is empty for simulated data, and for times outside every known run. `noise` holds rows of
    frequency and ASD, if they are known. The share is `assumed` if nothing records it.
    """

    detector: str
    run: str
    times: np.ndarray
    share: float
    noise: np.ndarray | None
    assumed: bool = False

    @property
    def seconds(self) -> float:
        """The expected live time, in seconds."""
        return self.share * total(self.times)

    def seconds_between(self, edges: np.ndarray) -> np.ndarray:
        """Return the expected live seconds between each of the GPS times `edges` and the next."""
        elapsed = np.r_[0, np.cumsum(np.diff(self.times))].repeat(2)[1:-1]
        return self.share * np.diff(np.interp(edges, self.times.ravel(), elapsed))


@shared
def expected_data(plan: Plan) -> list[ExpectedData]:
    """Return a forecast of the search's data: an entry for each detector and observing run.

    Each has the GPS segments, the share of them that should hold data, and the noise curve if it is
    known. Entries without any time are left out.
    """
    found = (one for detector in plan.detectors for one in _expected_in_detector(plan, detector))
    return [one for one in found if len(one.times)]


@shared
def possible_times(plan: Plan, detector: str) -> np.ndarray:
    """Return the GPS segments in which the span, the segment lists and the files allow data."""
    data = plan.config.data
    if data.format == "simulated":
        return plan.segments(detector)
    if data.format == "heterodyned":
        samples = plan.heterodyned(detector).alive(plan.segments(detector))[0]
        times = samples.times if samples.enough else samples.times[:0]
        return merge(np.add.outer(times, [-samples.cadence / 2, samples.cadence / 2]))
    archive = plan.archive(detector)
    if data.downloaded:
        return archive.keep
    if data.store_only:
        return plan.shared_archive(detector).stored_times()
    return intersect(archive.keep, [(file.start, file.end) for file in archive.files])


def uncounted_times(plan: Plan, detector: str) -> np.ndarray:
    """Return the GPS segments of a download that lie after the last known run.

    Nothing says whether they hold data, so the expected live time leaves them out. The result is
    empty if the strain is not downloaded, or if the detector has a segment list.
    """
    data = plan.config.data
    if not data.downloaded or detector in data.segments:
        return np.empty((0, 2))
    return intersect(plan.archive(detector).keep, [LAST_KNOWN, np.inf])


def downloaded_seconds(detector: str, times: np.ndarray) -> float:
    """Return the seconds of data that a download of the GPS segments `times` should bring.

    Each observing run counts with its duty cycle. A run without a known one, and the time after the
    last known run, count with `ASSUMED_DUTY_CYCLE`. The estimate serves the cost model.
    """
    seconds, first, last = 0.0, times[0, 0], times[-1, 1]
    for run, (start, end) in (released_times(detector) | {"": (LAST_KNOWN, np.inf)}).items():
        if start < last and first < end:
            # Engineering data count, since a job's time limit follows from its cost.
            share = duty_cycle(run, detector) or ASSUMED_DUTY_CYCLE
            seconds += share * total(intersect(times, (start, end)))
    return seconds


def _expected_in_detector(plan: Plan, detector: str) -> list[ExpectedData]:
    """Return a forecast of one detector's data, with an entry for each observing run.

    Each has the GPS segments, which may be none, the share of them that should hold data, and the
    noise curve if it is known. Simulated data, and times outside the runs, have the run "".
    """
    data, times = plan.config.data, possible_times(plan, detector)
    listed = detector in data.segments
    if data.format == "simulated":
        noise = noise_curve(detector, data.asd.get(detector))
        return [ExpectedData(detector, "", times, 1.0 if listed else data.duty_cycle, noise)]
    if data.downloaded and not listed:
        return [
            ExpectedData(
                detector,
                run,
                intersect(times, dates),
                duty_cycle(run, detector) or ASSUMED_DUTY_CYCLE,
                run_noise(run, detector),
                assumed=duty_cycle(run, detector) is None,
            )
            for run, dates in observing_times(detector).items()
        ]
    share = FILLED_SHARE if data.format == "gwosc" and not (listed or data.store_only) else 1.0
    releases = released_times(detector)
    outside = subtract(times, list(releases.values()))
    if data.downloaded:
        outside = intersect(outside, [LAST_KNOWN, np.inf])
    return [
        *(
            ExpectedData(detector, run, intersect(times, dates), share, run_noise(run, detector))
            for run, dates in releases.items()
        ),
        ExpectedData(detector, "", outside, share, None),
    ]
