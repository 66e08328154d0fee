"""The paper's search, as the joined tables and the report see it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec import hdf5
from fivevec.followup.records import FollowUp
from fivevec.followup.significance import exact_orbit_trials, p_value
from fivevec.limits.estimate import Limit
from fivevec.limits.partners import with_partners
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.plan import Plan
from fivevec.review.records import Repeat, peak_table
from fivevec.stages.band_data import BandData
from fivevec.stages.exact.followup import FOLLOWUP, follow_up_candidates
from fivevec.stages.exact.limits import (
    INJECTION,
    blank_limit,
    check_limits,
    measure_limit,
    orbit_error,
    stored_selection,
)
from fivevec.stages.exact.steps import RESAMPLE, STATISTIC, THRESHOLD, VETO, search_exact_orbits
from fivevec.stages.exact.summary import SUMMARY
from fivevec.stages.extract import TIMING
from fivevec.stages.search import Limits, Search, extrapolated_bands, injected_bands, limit_options

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.findings import Account, Survivor


class ExactOrbitSearch(Search):
    """The paper's search, which runs unless `search.templates` is empty.

    All exact orbits together count as one search.
    """

    name = "exact"
    stages = (RESAMPLE, STATISTIC, THRESHOLD, VETO, FOLLOWUP, INJECTION, SUMMARY)
    followed_by = FOLLOWUP
    kernels = ("fivevec.search.kernels", "fivevec.followup.kernels", "fivevec.limits.kernels")
    check = staticmethod(check_limits)
    sorts_injections = flat_at_the_limit = True

    def names(self, plan: Plan) -> Collection[str]:
        """Return the exact orbits' names, which label this search's rows in the column `search`."""
        return plan.exact_orbits

    def run(self, plan: Plan, data: BandData) -> None:
        """Search a band at every exact orbit in this process, and follow up the candidates.

        This writes the files of the rules `threshold`, `veto` and `followup`.
        """
        label, paths, candidates, selections = data.band.label, plan.paths, [], []
        for name, selected, vetoed in search_exact_orbits(plan, data):
            for selection in selected:
                hdf5.save(paths.threshold(label, selection.exposure.detector, name), selection)
            hdf5.save(paths.veto(label, name), vetoed)
            candidates.append(vetoed)
            selections += selected
        hdf5.save(paths.followup(label), follow_up_candidates(plan, data, candidates, selections))

    def run_injections(self, plan: Plan, data: BandData) -> None:
        """Measure and save, in this process, each detector's limit in a band that was searched."""
        label = data.band.label
        selections = [stored_selection(plan, label, name) for name in plan.detectors]
        for name in plan.detectors:
            limit = measure_limit(plan, data, name, selections)
            hdf5.save(plan.paths.injection(label, name), limit)

    def repeat(self, plan: Plan, data: BandData, scans: Sequence[Any] = ()) -> Repeat:
        """Search a band at every exact orbit and test its candidates for the review; save nothing.

        The peaks are those at the orbit of the upper limits: each detector's loudest bin or, with
        `upper_limits.vetoes`, the bins that passed both vetoes.
        """
        options, candidates, selections, peaks = plan.config.upper_limits, [], [], []
        for name, selected, vetoed in search_exact_orbits(plan, data):
            candidates.append(vetoed)
            selections += selected
            if options and name == options.template and options.vetoes:
                kept = vetoed.rows[vetoed.rows["coincident"]]
                peaks = kept[["detector", "frequency", "s_prime"]].tolist()
            elif options and name == options.template:
                peaks = [
                    (one.exposure.detector, one.loudest_frequency, one.loudest_s_prime)
                    for one in selected
                    if one.has_data
                ]
        followed = follow_up_candidates(plan, data, candidates, selections)
        return Repeat(followed.rows, peak_table(peaks))

    def level_to_beat(self, plan: Plan, band: str, detector: str) -> tuple[float, float]:
        """Return the S' and the frequency of a detector's loudest bin, at the limits' orbit."""
        selection = stored_selection(plan, band, detector)
        return selection.loudest_s_prime, selection.loudest_frequency

    def follow_ups(self, plan: Plan) -> Iterator[tuple[Band, FollowUp]]:
        """Yield each band with its saved follow-up, which holds its outliers and their verdicts."""
        for label, band in plan.bands.items():
            yield band, hdf5.load(plan.paths.followup(label), FollowUp)

    def p_values(self, plan: Plan, rows: pd.DataFrame) -> np.ndarray:
        """Return for each outlier the chance that noise gives as large a 2F in the whole search.

        `rows` are this search's rows of the table `signals`, and their `local_two_f` is judged. The
        trials are those of all bands and all exact orbits.
        """
        two_f = rows["local_two_f"].to_numpy(float)
        trials = exact_orbit_trials(two_f, plan.bands.values(), plan.config.span.duration)
        return p_value(len(plan.exact_orbits) * trials, two_f)

    def limit_files(self, plan: Plan) -> list[str]:
        """Return the paths of the files from which this search's table of upper limits is made.

        They hold the limits that injections measured, every band's and detector's result of the
        rule `threshold` at the limits' orbit, and each detector's timing.
        """
        orbit = limit_options(plan).template
        selections = [
            plan.paths.threshold(band, detector, orbit)
            for band in plan.bands
            for detector in plan.detectors
        ]
        return INJECTION.files(plan) + selections + TIMING.files(plan)

    def limits(self, plan: Plan) -> Iterator[Limits]:
        """Yield for each detector a `Limits`, with its upper limits in every band.

        It has those that injections measured, and for the other bands blank ones, which hold only
        the noise level and the scale from which a limit is extrapolated later. With
        `upper_limits.vetoes`, each scale allows for the other detectors.
        """
        vetoes, others, blanks = limit_options(plan).vetoes, extrapolated_bands(plan), {}
        for detector in plan.detectors:
            timing = hdf5.load(plan.paths.timing(detector), Timing)
            for band in plan.bands if vetoes else others:
                selection = stored_selection(plan, band, detector)
                blanks[band, detector] = blank_limit(
                    plan, selection, timing.in_band(plan.bands[band])
                )
        for detector in plan.detectors:
            paths = (plan.paths.injection(band, detector) for band in injected_bands(plan))
            measured = [hdf5.load(path, Limit) for path in paths]
            blank = [blanks[band, detector] for band in others]
            if vetoes:
                partners = {
                    band: [blanks[label, name] for name in plan.detectors if name != detector]
                    for label, band in plan.bands.items()
                }
                measured, blank = with_partners(measured, blank, partners)
            yield Limits(measured, blank, orbit_error(plan)[0])

    def limit_detectors(self, plan: Plan) -> Sequence[str]:
        """Return the detectors, since each has upper limits of its own."""
        return plan.detectors

    def limit(self, plan: Plan, band: str, detector: str) -> Limit:
        """Load the limit that injections measured in one band and detector."""
        return INJECTION.load(plan, Limit, band=band, detector=detector)

    def box(self, plan: Plan) -> OrbitBox:
        """Return the box of `upper_limits.offsets`, from which the injections' orbits are drawn."""
        return plan.boxes["upper_limits"]

    def survivor(self, plan: Plan, number: int, row: Mapping[Any, Any]) -> Survivor:
        """Load what the report needs to draw one outlier, from its band's saved follow-up.

        `row` is its row of the table `signals`, and `number` its place there, counted from 1.
        """
        from fivevec.report.findings import Survivor

        record = FOLLOWUP.load(plan, FollowUp, band=plan.band_at(row["band"]).label)
        return Survivor(number, row, record, "the named one")

    def account(self, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Account:
        """Return the sentences and sections that the report has on the paper's search."""
        from fivevec.stages.exact.account import account

        return account(plan)
