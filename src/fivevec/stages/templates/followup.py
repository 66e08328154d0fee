"""The follow-up of what passed the vetoes in one band."""

from fivevec import hdf5
from fivevec.followup.records import FollowUp, Seed
from fivevec.physics.band import Band
from fivevec.plan import Plan, digest, remembered
from fivevec.search.threshold import Selection
from fivevec.search.veto import Candidates
from fivevec.stages.cost import follow_up_cost
from fivevec.stages.extract import band_data
from fivevec.stages.stage import Settings, Stage, each
from fivevec.stages.templates.steps import VETO


@remembered
def _settings(plan: Plan, band: str) -> Settings:
    vetoes = [[name, VETO.settings(plan, band=band, template=name)] for name in plan.templates]
    return {"vetoes": digest(vetoes), **plan.config.followup.model_dump()}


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


FOLLOWUP = Stage(
    "followup",
    each("band"),
    _settings,
    lambda plan, band: follow_up_cost(plan, band, len(plan.templates)),
    lambda job: job.save(follow_survivors(job.plan, job.band)),
)
