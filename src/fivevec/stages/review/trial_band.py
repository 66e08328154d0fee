"""The band of one of the review's trials, with its blind wave or seen from its direction."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fivevec.cluster.scratch import node_disk
from fivevec.data.band import BandSeries
from fivevec.plan import Plan
from fivevec.review.records import wave_of
from fivevec.stages.band_data import BandData
from fivevec.stages.extract import extract_with_waves, tabulate_timing


def trial_data(plan: Plan, trial: Mapping[str, Any]) -> BandData:
    """Return the band of a trial in all detectors, from that trial's fields.

    It holds the trial's wave, if that has an h0. Its timing is that of the trial's direction, while
    the configuration's own injections still come from the source.
    """
    from fivevec.physics.ephemeris import compute_timing

    band, span = plan.bands[trial["band"]], plan.config.span
    aim = replace(plan.source, ra=trial["ra"], dec=trial["dec"])
    waves, readers, timings = [wave_of(trial)] if trial["h0"] else [], {}, {}
    for detector in plan.detectors:
        timing = tabulate_timing(plan, detector)
        readers[detector] = _put_aside(plan, extract_with_waves(plan, band, timing, waves))
        if aim != plan.source:
            timing = compute_timing(detector, aim, span.start, span.end)
        timings[detector] = timing.in_band(band)
    return BandData(band, plan.detectors, lambda name: readers[name](), timings.__getitem__)


def _put_aside(plan: Plan, series: BandSeries) -> Callable[[], BandSeries]:
    """Move a series out of memory, and return a function that gives a new copy of it at each call.

    So a trial needs no more memory than the search that it repeats. The file has no name, and goes
    with the process. It lies on the node's own disk if that has room, and else among the results.
    """
    disk = node_disk(plan)
    if not (disk and os.access(disk, os.W_OK) and _has_room(disk, series)):
        (disk := Path(plan.paths.results)).mkdir(parents=True, exist_ok=True)
    file = tempfile.TemporaryFile(dir=disk)  # noqa: SIM115
    for run in series.by_run():
        file.write(run.samples.view(np.uint8).data)
    rest, size = replace(series, samples=series.samples[:0].copy()), series.samples.size

    def read() -> BandSeries:
        """Return the series, with its samples read from the file."""
        file.seek(0)
        again = replace(rest, samples=np.zeros(size, np.complex64))
        for run in again.by_run():
            if file.readinto(run.samples.view(np.uint8).data) != run.samples.nbytes:
                raise OSError(f"a trial's temporary file in {disk} has been cut short")
        return again

    weakref.finalize(read, file.close)
    return read


def _has_room(disk: Path, series: BandSeries) -> bool:
    """Tell whether a disk has room for a series, and for as much again of other jobs."""
    return shutil.disk_usage(disk).free > 2 * sum(run.samples.nbytes for run in series.by_run())
