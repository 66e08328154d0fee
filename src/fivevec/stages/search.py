"""What each search offers to the budget, the status, the joined tables and the report."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.errors import InputError
from fivevec.followup.records import FollowUp
from fivevec.limits.estimate import NETWORK, Limit
from fivevec.limits.population import Population, populations
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.wander import NO_DRIFT, Drifts
from fivevec.plan import Plan
from fivevec.review.records import Repeat
from fivevec.stages.band_data import BandData
from fivevec.stages.stage import Stage

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.findings import Account, Survivor


@dataclass(frozen=True)
class Limits:
    """The limits of one search and detector: those `measured` by injection, and `blank` ones.

    The blank ones belong to the other bands, and hold only `asd` and `scale` until they are
    extrapolated. `residual_delay` is the largest delay in seconds between an injection's orbit and
    the searched one.
    """

    measured: Sequence[Limit]
    blank: Sequence[Limit]
    residual_delay: float = 0.0


class Search(Protocol):
    """What every search provides. One that is not configured is asked only `stages` and `names`."""

    #: One word for it, which for a search of a box is its section of the configuration.
    name: str
    #: Its rules, in the order in which they run. The last one writes its tables.
    stages: tuple[Stage, ...]
    #: The stage whose file holds a band's follow-up.
    followed_by: Stage
    #: The names of the modules that hold its compiled kernels.
    kernels: tuple[str, ...]
    #: Its `Limit` holds each population's injections in order of frequency, and not as drawn.
    sorts_injections: bool = False
    #: Its recovery curve is so flat at the limit that the review adds waves at the curve's median.
    flat_at_the_limit: bool = False

    def names(self, plan: Plan) -> Collection[str]:
        """Return the names that this search's rows have in the result tables' column `search`.

        A search of a box has one name, and the paper's search has those of its orbits. There are
        none if the configuration does not ask for the search.
        """

    def check(self, plan: Plan) -> None:
        """Raise an `InputError` for what would stop the search, before any job starts."""

    def forecast(self, plan: Plan) -> str:
        """Return text on the search's expected sensitivity, to be printed with its predicted cost.

        The text is empty for a search that makes no forecast, which is the default.
        """
        return ""

    def expected_limit(self, plan: Plan, band: str) -> tuple[float | None, float | None]:
        """Return the expected depth and upper limit on h0 of the band with this label.

        The depth is the noise's ASD over the limit, in 1/√Hz. Each is None if unknown, as both are
        by default.
        """
        return None, None

    def run(self, plan: Plan, data: BandData) -> None:
        """Search the band in `data`, test its candidates, and save the results in their files.

        All of it is done in this process, without Snakemake.
        """

    def run_injections(self, plan: Plan, data: BandData) -> None:
        """Measure in this process the upper limits of a band that was searched, and save them."""

    def repeat(self, plan: Plan, data: BandData, scans: Sequence[Any] = ()) -> Repeat:
        """Search the band in `data` and test its candidates for the review, and save nothing.

        A search of a box takes the `scans` of jobs that shared its templates, if there were any.
        """

    def level_to_beat(self, plan: Plan, band: str, detector: str) -> tuple[float, float]:
        """Return the loudness above which the upper limit of a band counts a wave as recovered.

        With it comes the frequency in Hz of the band's loudest peak, or NaN if it has none. Both
        are read from the saved search. One with a limit for all detectors ignores `detector`.
        """

    def relative_trials(self, plan: Plan, band: str) -> float:
        """Return a number that is proportional to a band's share of the search's false alarms.

        By default it is the width in Hz of the band with this label.
        """
        return plan.bands[band].high - plan.bands[band].low

    def follow_ups(self, plan: Plan) -> Iterable[tuple[Band, FollowUp]]:
        """Return each band paired with its `FollowUp`, read from the search's saved files.

        A `FollowUp` holds the band's outliers, and what the tests said of each.
        """

    def p_values(self, plan: Plan, rows: pd.DataFrame) -> np.ndarray:
        """Return for each outlier the chance that noise gives one as loud anywhere in the search.

        `rows` are this search's own outliers, as rows of the table `signals`.
        """

    def limit_files(self, plan: Plan) -> list[str]:
        """Return the paths of the files from which this search's upper limits are gathered."""

    def limits(self, plan: Plan) -> Iterable[Limits]:
        """Load the search's upper limits, as one `Limits` for each detector or one for them all.

        Each holds the limits that injections measured, and blank ones for the other bands, which
        are still to be extrapolated.
        """

    def limit_detectors(self, plan: Plan) -> Sequence[str]:
        """Return the names under which a band has a limit: each detector's, or by default one."""
        return (NETWORK,)

    def limit(self, plan: Plan, band: str, detector: str) -> Limit:
        """Load the upper limit that injections measured in the band with this label.

        A search whose one limit is for all detectors together ignores `detector`.
        """

    def box(self, plan: Plan) -> OrbitBox:
        """Return the range of orbital elements for which the search's upper limits hold."""

    def wander(self, plan: Plan) -> float:
        """Return the random walk of a wave's frequency that the upper limits allow for.

        It is the r.m.s. change in ten days, in Hz. The default, 0, is a steady spin.
        """
        return 0.0

    def fdot(self, plan: Plan) -> Drifts:
        """Return the least and the most steady drift that the upper limits allow for, in Hz/s.

        It comes on top of the source's known spin-down. By default there is none.
        """
        return NO_DRIFT

    def coherence(self, plan: Plan) -> tuple[int, float | None]:
        """Return in how many pieces of the span the search is coherent, and its segments' seconds.

        The segments are those whose power a first stage adds up. By default there are none, and the
        whole span is one piece.
        """
        return 1, None

    def survivor(self, plan: Plan, number: int, row: Mapping[Any, Any]) -> Survivor:
        """Return one outlier with its band's saved follow-up, from which the report plots it.

        `row` is the outlier's row of the table `signals`, and `number` its place there, from 1.
        """

    def account(self, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Account:
        """Return the sentences and sections that this search contributes to the report.

        `tables` holds the result tables by name.
        """


def limit_options(plan: Plan) -> UpperLimits:
    """Return the configuration's section `upper_limits`, or raise an `InputError` without one."""
    if plan.config.upper_limits is None:
        raise InputError("upper_limits: the configuration has no such section; add it for a limit")
    return plan.config.upper_limits


def injected_populations(plan: Plan) -> list[Population]:
    """Return the populations of waves that are injected into a band, one for each of its limits."""
    return populations(limit_options(plan), plan.config.source.inclination)


def injection_count(plan: Plan) -> int:
    """Return the number of waves of all populations that a search injects into one band."""
    return sum(population.count for population in injected_populations(plan))


def inclination_settings(plan: Plan) -> dict[str, Any]:
    """Return `source.inclination` as a setting of the injections; nothing if it is not given."""
    inclination = plan.config.source.inclination
    return {"inclination": inclination.model_dump()} if inclination else {}


def check_calibration(plan: Plan) -> None:
    """Raise an `InputError` if `upper_limits.calibration` has only some of the detectors."""
    given = plan.config.upper_limits.calibration if plan.config.upper_limits else {}
    if given and (lacking := [name for name in plan.detectors if name not in given]):
        raise InputError(
            f"upper_limits.calibration: {lacking[0]} is searched, but has no error; give one for "
            "each detector, or one number for all"
        )


def injected_bands(plan: Plan) -> list[str]:
    """Return the labels of the bands whose upper limits are measured by injections.

    The list is empty without the section `upper_limits`. An `InputError` is raised if
    `upper_limits.bands` names a band that is not searched.
    """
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


def extrapolated_bands(plan: Plan) -> list[str]:
    """Return the labels of the bands that get no injections, so their limits are extrapolated.

    The list is empty if no band gets injections, as then there are no upper limits.
    """
    injected = set(injected_bands(plan))
    return [label for label in plan.bands if label not in injected] if injected else []
