"""The semi-coherent search's upper limit in one band."""

import math
from dataclasses import replace

import numpy as np

from fivevec import hdf5
from fivevec.limits.estimate import NETWORK, Limit, estimate
from fivevec.limits.extrapolate import LOUD_PEAK, with_lines
from fivevec.limits.population import draw_signals
from fivevec.plan import Plan, digest, remembered
from fivevec.semicoherent.design import FLOOR_DETAIL
from fivevec.semicoherent.records import NAME, Findings
from fivevec.stages.cost import Cost
from fivevec.stages.extract import network_band
from fivevec.stages.revisions import LIMIT_REVISION
from fivevec.stages.search import injected_bands
from fivevec.stages.semicoherent.scan import FOLLOWUP, NEEDS, loading_seconds
from fivevec.stages.semicoherent.size import design_of, scan_memory
from fivevec.stages.stage import Settings, Stage, each_band


def blank_limit(plan: Plan, findings: Findings) -> Limit:
    """Return a band's limit as far as the scan fixes it: its `asd` and `scale`."""
    assert plan.config.upper_limits is not None
    scan = findings.scan
    scale = math.sqrt(scan.needed / scan.unit_two_f) if scan.unit_two_f else None
    blank = Limit(NAME, NETWORK, scan.band, plan.config.upper_limits.confidence, scan.asd, scale)
    # Half an SNR's worth of score raises the limit by about 5%.
    if scan.noise and findings.level > findings.threshold + scan.noise.snr / 2:
        return replace(blank, disturbance=LOUD_PEAK)
    # A limit leaves out one wave in twenty, so a crowded slice in fifty begins to matter.
    if np.mean(scan.levels > scan.levels.min()) > 0.02:
        return replace(blank, disturbance="more peaks crowd the band than noise makes")
    return with_lines(blank, findings.cost_of_lines)


@remembered
def _settings(plan: Plan, band: str) -> Settings:
    options, keys = plan.config.upper_limits, {"injections", "central_share", "seed", "confidence"}
    drawn = options.model_dump(include=keys) if options else {}
    search = digest(FOLLOWUP.settings(plan, band=band))
    return {"search": search, **drawn, "revision": LIMIT_REVISION}


def _cost(plan: Plan, band: str) -> Cost:
    assert plan.config.upper_limits is not None
    design, count = design_of(plan, band), plan.config.upper_limits.injections
    cpu = loading_seconds(plan, band) + design.spectra_seconds(len(plan.detectors))
    return Cost(
        cpu + 10 * count * design.peak_seconds, scan_memory(plan, band), 14_000 + 16 * count
    )


def measure_limit(plan: Plan, findings: Findings) -> Limit:
    """Inject wandering waves from all over the box, and return the band's limit."""
    from fivevec.semicoherent.injections import detection_amplitudes

    blank, options = blank_limit(plan, findings), plan.config.upper_limits
    if blank.scale is None or options is None:
        return blank
    design, data = (
        design_of(plan, blank.band.label),
        network_band(plan, blank.band, NAME, FLOOR_DETAIL),
    )
    signals = draw_signals(blank.band, plan.boxes[NAME], options, design.wander)
    amplitudes = detection_amplitudes(data, design, findings, signals, blank.scale)
    return estimate(blank, amplitudes, np.array([signal.cosi for signal in signals]))


LIMIT = Stage(
    "semicoherent_limit",
    each_band(lambda plan: injected_bands(plan) if plan.config.semicoherent else []),
    _settings,
    _cost,
    lambda job: job.save(measure_limit(job.plan, hdf5.load(job.input.findings, Findings))),
    needs=(*NEEDS, "upper_limits"),
)
