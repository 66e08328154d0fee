"""The follow-up of one band's survivors."""

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.followup.records import FollowUp, Seed
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.search.threshold import Selection
from fivevec.search.veto import Candidates
from fivevec.workflow.plan import Plan


def band_data(plan: Plan, band: Band) -> list[tuple[BandSeries, Timing]]:
    """Load every detector's band and timing."""
    return [
        (
            hdf5.load(plan.paths.extract(band.label, detector), BandSeries),
            hdf5.load(plan.paths.timing(detector), Timing),
        )
        for detector in plan.detectors
    ]


def follow_survivors(plan: Plan, band: Band) -> FollowUp:
    """Follow up what passed the vetoes in one band, at every template."""
    seeds = {}
    for name, orbit in plan.templates.items():
        rows = hdf5.load(plan.paths.veto(band.label, name), Candidates).rows
        if survivors := rows[rows["coincident"]][["frequency", "s_prime"]].tolist():
            seeds[name] = [Seed(frequency, orbit, s_prime) for frequency, s_prime in survivors]
    if not seeds:
        return FollowUp()
    # Only bands with survivors pay for loading the compiled kernels.
    from fivevec.followup.examine import follow_up

    moments = {}
    for name in seeds:
        for detector in plan.detectors:
            selection = hdf5.load(plan.paths.threshold(band.label, detector, name), Selection)
            moments[name, detector] = selection.mean, selection.std
    return follow_up(seeds, band_data(plan, band), plan.config.followup, moments=moments)
