"""The paper's four steps for one band and exact orbit: resampling, S, threshold and vetoes.

In the settings and costs, `band` is a band's label and `template` the name of an exact orbit.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fivevec.data.band import BandSeries
from fivevec.hdf5 import Blocks
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.plan import Plan, digest, remembered
from fivevec.progress import progress
from fivevec.search import veto
from fivevec.search.known_lines import account_for_lines
from fivevec.search.normalisation import has_few_bins, normalise
from fivevec.search.records import Resampled, Statistic
from fivevec.search.threshold import Selection, select
from fivevec.search.veto import Candidates
from fivevec.stages.band_data import BandData
from fivevec.stages.cost import BASE, KERNEL_BASE, KERNEL_START, MB, START, Cost, band_size
from fivevec.stages.exposure import EXPOSURE
from fivevec.stages.extract import EXTRACT
from fivevec.stages.stage import Settings, Stage, each

_JOBS = each("band", "detector", "template")


@remembered
def _resample_settings(plan: Plan, band: str, detector: str, template: str) -> Settings:
    """Return all that a resampled band depends on: the extracted band, orbit and padding."""
    return {
        "extract": digest(EXTRACT.settings(plan, band=band, detector=detector)),
        "orbit": dataclasses.asdict(plan.named_orbits[template]),
        "days": plan.days,
    }


def _resample_cost(plan: Plan, band: str, detector: str, template: str) -> Cost:
    """Return the predicted cost of resampling one detector's band for one orbit."""
    size = band_size(plan, band)
    return Cost(
        KERNEL_START + 2e-9 * size.extracted + 9e-9 * size.resampled,
        KERNEL_BASE + 8.1 * size.extracted,
        8 * size.resampled + 12_000,
        not plan.config.search.keep_resampled,
    )


def resample(
    plan: Plan, series: BandSeries, timing: Timing, orbit: Orbit, in_blocks: bool = False
) -> Resampled:
    """Take the Doppler shifts and the spin-down out of one detector's band, for one orbit.

    The physics is in `fivevec.search.resample`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    series : BandSeries
        The detector's band, from `extract_band`.
    timing : Timing
        The same detector's timing.
    orbit : Orbit
        The star's orbit, such as one of `plan.named_orbits`.
    in_blocks : bool, optional
        If true, the samples are computed only as `Job.save` writes them. That saves memory, but no
        other step can take the result before it is saved.

    Returns
    -------
    Resampled
        The band at uniform times of emission, and the filters A+ and A× for its gaps and weights.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> orbit = plan.named_orbits["nominal"]
    >>> resampled = steps.resample(plan, data.series("L1"), data.timing("L1"), orbit)
    >>> resampled.samples.dtype.name
    'complex64'
    """
    from fivevec.search import resample as resampling

    timing = timing.in_band(series.band)
    if not in_blocks:
        return resampling.resample(series, timing, orbit, plan.days)
    record, sampling = resampling.lay_out(series, timing, orbit, plan.days)
    if sampling is None:
        return record
    blocks = resampling.resample_blocks(series, timing, orbit, sampling)
    samples: Any = Blocks(sampling.count, np.complex64, blocks)
    return replace(record, samples=samples)


RESAMPLE = Stage(
    "resample", _JOBS, _resample_settings, _resample_cost, Resampled, grouped=True, dispensable=True
)


@remembered
def _statistic_settings(plan: Plan, band: str, detector: str, template: str) -> Settings:
    """Return all that a band's statistic depends on: its resampling and its normalisation.

    The normalisation is named only if it is `robust`, or if `paper` differs from `auto` in this
    band. So one file serves both `auto` and `paper` where they agree.
    """
    search = plan.config.search
    values = RESAMPLE.settings(plan, band=band, detector=detector, template=template)
    if search.normalisation == "robust" or (
        search.normalisation == "paper" and has_few_bins(plan.bands[band], plan.days, search)
    ):
        return values | {"normalisation": search.normalisation}
    return values


def _statistic_cost(plan: Plan, band: str, detector: str, template: str) -> Cost:
    """Return the predicted cost of computing S in one band, detector and orbit."""
    size = band_size(plan, band)
    return Cost(
        KERNEL_START + 2.4e-8 * size.resampled,
        KERNEL_BASE + 8 * size.resampled + 4 * size.bins,
        4 * size.bins + 12_000,
        not plan.config.search.keep_statistic,
    )


def compute_statistic(plan: Plan, resampled: Resampled, overwrite: bool = False) -> Statistic:
    """Compute the five-vector statistic S, and its normalised form S', at every bin of a band.

    The physics is in `fivevec.search.statistic` and `fivevec.search.normalisation`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    resampled : Resampled
        One detector's band, from `resample`.
    overwrite : bool, optional
        If true, the FFT is taken in place. That saves memory, and spoils `resampled`.

    Returns
    -------
    Statistic
        `frequencies` in Hz, S as `values` times `scale` in strain², and `s_prime`. The bins reach a
        little past the band's edges.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> orbit = plan.named_orbits["nominal"]
    >>> resampled = steps.resample(plan, data.series("L1"), data.timing("L1"), orbit)
    >>> statistic = steps.compute_statistic(plan, resampled)
    >>> round(float(statistic.frequencies[statistic.s_prime.argmax()]), 3)
    229.5
    """
    from fivevec.search import statistic

    return normalise(statistic.compute_statistic(resampled, overwrite), plan.config.search)


STATISTIC = Stage(
    "statistic",
    _JOBS,
    _statistic_settings,
    _statistic_cost,
    Statistic,
    grouped=True,
    dispensable=True,
)


@remembered
def _threshold_settings(plan: Plan, band: str, detector: str, template: str) -> Settings:
    """Return the settings on which a band's selection of bins above the threshold depends.

    They are those of the statistic at the exact orbit named `template`, the threshold, and the
    detector's listed lines in the band.
    """
    search = plan.config.search
    values = STATISTIC.settings(plan, band=band, detector=detector, template=template)
    values = values | {"threshold": search.threshold}
    if isinstance(search.threshold, str):
        values["false_alarm"] = search.false_alarm / len(plan.exact_orbits)
    return values | {"lines": digest(plan.lines(detector, plan.bands[band]).tolist())}


def _threshold_cost(plan: Plan, band: str, detector: str, template: str) -> Cost:
    """Return the predicted cost of selecting the candidates of one band, detector and orbit."""
    size = band_size(plan, band)
    cost = Cost(START + 3.6e-9 * size.bins, BASE + 10 * MB + 5.1 * size.bins, 14_000)
    if detector not in plan.config.data.lines or not len(plan.lines(detector, plan.bands[band])):
        return cost
    # A band with listed lines is searched again without them.
    again = KERNEL_START - START + 2.5e-8 * size.extracted + 3e-8 * size.resampled
    memory = KERNEL_BASE + 8.2 * (size.extracted + size.resampled) + 8 * size.bins
    return replace(cost, cpu=cost.cpu + again, memory=memory)


def select_candidates(plan: Plan, statistic: Statistic, data: BandData) -> Selection:
    """Select one detector's bins above the threshold, and flag those near a listed line.

    The physics is in `fivevec.search.threshold` and `fivevec.search.known_lines`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    statistic : Statistic
        From `compute_statistic`.
    data : BandData
        The band that the statistic came from. It is read only if it holds listed lines, to fit the
        distribution of S without them, and is not changed.

    Returns
    -------
    Selection
        The `peaks` above the `threshold` of S', the loudest bin, and the distribution of S.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> orbit = plan.named_orbits["nominal"]
    >>> resampled = steps.resample(plan, data.series("L1"), data.timing("L1"), orbit)
    >>> selection = steps.select_candidates(plan, steps.compute_statistic(plan, resampled), data)
    >>> round(selection.loudest_frequency, 3)
    229.5
    """
    detector, listed = statistic.exposure.detector, None
    if len(lines := plan.lines(detector, data.band)):
        series, timing = data.series(detector), data.timing(detector)
        listed = account_for_lines(series, timing, statistic.orbit, lines)
    return select(statistic, plan.config.search, max(len(plan.exact_orbits), 1), listed)


THRESHOLD = Stage("threshold", _JOBS, _threshold_settings, _threshold_cost, Selection, grouped=True)


@remembered
def _veto_settings(plan: Plan, band: str, template: str) -> Settings:
    """Return the settings on which a band's vetoes depend, at the exact orbit named `template`.

    They are those of each detector's bins above the threshold, and how many of a wave's nine
    sidereal peaks each of the two vetoes asks for.
    """
    search = plan.config.search
    values: Settings = {
        name: digest(THRESHOLD.settings(plan, band=band, detector=name, template=template))
        for name in plan.detectors
    }
    return values | {"peaks": [search.internal_peaks, search.coincident_peaks]}


def _veto_cost(plan: Plan, band: str, template: str) -> Cost:
    """Return the predicted cost of the vetoes in one band and orbit, which is a job's start-up."""
    return Cost(disk=6500)


def apply_vetoes(plan: Plan, selections: Sequence[Selection]) -> Candidates:
    """Apply the paper's internal and inter-detector vetoes to one band and orbit.

    The physics is in `fivevec.search.veto`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    selections : sequence of Selection
        From `select_candidates`, one for each detector, all of the same band and orbit.

    Returns
    -------
    Candidates
        Its `rows` hold every bin above the threshold. The field `internal` tells that a bin passed
        the first veto, and `coincident` that it passed both.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> orbit, selections = plan.named_orbits["nominal"], []
    >>> for series, timing in data:
    ...     resampled = steps.resample(plan, series, timing, orbit)
    ...     statistic = steps.compute_statistic(plan, resampled)
    ...     selections.append(steps.select_candidates(plan, statistic, data))
    >>> bool(steps.apply_vetoes(plan, selections).rows["coincident"].any())
    True
    """
    return veto.apply_vetoes(selections, plan.config.search)


VETO = Stage("veto", each("band", "template"), _veto_settings, _veto_cost, Candidates, grouped=True)


def search_exact_orbits(
    plan: Plan, data: BandData
) -> Iterator[tuple[str, list[Selection], Candidates]]:
    """Search a band at each exact orbit in memory, and yield (name, selections, candidates).

    The paper's four steps run as in rules/search.smk: resampling, statistic, threshold and vetoes.
    The selections have each detector's bins above the threshold. The candidates are all those bins,
    marked with the vetoes that they passed. Nothing is saved.
    """
    for name in progress(list(plan.exact_orbits), "Searching"):
        selections = []
        for series, timing in data:
            resampled = resample(plan, series, timing, plan.exact_orbits[name])
            statistic = compute_statistic(plan, resampled, overwrite=True)
            selections.append(select_candidates(plan, statistic, data))
        yield name, selections, apply_vetoes(plan, selections)


def is_searched(plan: Plan, band: str) -> bool:
    """Tell whether a band's results for the summary tables are saved, with the plan's settings.

    These are the files of the rules `threshold` and `veto` for every exact orbit, or without exact
    orbits that of `exposure`. The follow-up, the limits and the searches of a box do not count.
    """
    if not plan.exact_orbits:
        return EXPOSURE.is_current(plan, band=band)
    return all(
        VETO.is_current(plan, band=band, template=name)
        and all(
            THRESHOLD.is_current(plan, band=band, detector=detector, template=name)
            for detector in plan.detectors
        )
        for name in plan.exact_orbits
    )
