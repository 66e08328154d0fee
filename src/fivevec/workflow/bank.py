"""The bank's jobs in one band. Only those that need the compiled kernels load them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fivevec import hdf5
from fivevec.bank.records import NAME, NETWORK, Findings, Injected, Scan, merge
from fivevec.errors import InputError
from fivevec.limits.estimate import Limit, estimate
from fivevec.limits.population import draw_signals, residual_motion
from fivevec.physics.band import Band
from fivevec.physics.waveform import Signal
from fivevec.workflow.bank_plan import band_bank, bases_of
from fivevec.workflow.followup import band_data
from fivevec.workflow.plan import Plan

if TYPE_CHECKING:
    from fivevec.bank.outputs import NetworkBand


def scan_part(plan: Plan, band: Band, part: str) -> Scan:
    """Search one part of a band's bank."""
    from fivevec.bank.scan import scan

    return scan(_network(plan, band), band_bank(plan, band), bases_of(part))


def examine_scans(plan: Plan, band: Band, paths: Iterable[str]) -> Findings:
    """Join the scans of all parts, and follow up what is above the threshold."""
    options, box, span = plan.config.bank, plan.bank_box, plan.config.span
    assert options is not None and box is not None
    bank, scan = band_bank(plan, band), merge([hdf5.load(path, Scan) for path in paths])
    if scan.detectors and scan.templates != bank.lattice.templates:
        raise InputError(
            f"the scans of band {band.label} hold {scan.templates:,} templates, and its bank has "
            f"{bank.lattice.templates:,}; delete {plan.paths.scan(band.label, '*')} and run again"
        )
    findings = Findings(scan, bank.threshold(options.false_alarm))
    if not len(findings.above):
        return findings
    from fivevec.bank.candidates import examine

    # A loud signal has sidebands in templates right across the box.
    across = 2 * residual_motion(box, box.centre, span.start, span.duration)[1]
    error = max(plan.config.followup.orbit_error, across / box.centre.speed if across else 0)
    followup = plan.config.followup.model_copy(update={"orbit_error": error})
    return examine(findings, bank, lambda: band_data(plan, band), followup)


def inject_part(plan: Plan, band: Band, part: str) -> Injected:
    """Make those of a band's injections that lie in one part of its bank."""
    from fivevec.limits.bank import inject

    return inject(_network(plan, band), band_bank(plan, band), _signals(plan, band), bases_of(part))


def bank_limit(plan: Plan, findings: Findings, paths: Iterable[str]) -> Limit:
    """Return a band's limit, from the injections of all parts."""
    blank = blank_bank_limit(plan, findings)
    if blank.scale is None:
        return blank
    signals = _signals(plan, blank.band)
    amplitudes = np.full(len(signals), math.inf)
    for part in (hdf5.load(path, Injected) for path in paths):
        amplitudes[part.numbers] = part.detection_amplitudes(_level(plan, findings))
    return estimate(blank, amplitudes, np.array([signal.cosi for signal in signals]))


def blank_bank_limit(plan: Plan, findings: Findings) -> Limit:
    """Return a band's limit as far as the scan fixes it: its `asd` and `scale`."""
    assert plan.config.upper_limits is not None
    scan = findings.scan
    scale = math.sqrt(_level(plan, findings) / scan.unit_two_f) if scan.unit_two_f else None
    return Limit(NAME, NETWORK, scan.band, plan.config.upper_limits.confidence, scan.asd, scale)


def limit_to_extrapolate(plan: Plan, findings: Findings) -> Limit:
    """Return a blank limit, which has no `scale` if only injections can tell what it is.

    A wave that is to be louder than a very loud peak may be flattened as a line.
    """
    blank = blank_bank_limit(plan, findings)
    loud = blank.scale and _level(plan, findings) > 2 * findings.threshold
    return replace(blank, scale=None) if loud else blank


def _level(plan: Plan, findings: Findings) -> float:
    """Return the 2F above which an injection is recovered."""
    assert plan.config.upper_limits is not None
    least = findings.threshold if plan.config.upper_limits.vetoes else 0
    return max(float(findings.scan.loudest["two_f"][0]), least)


def _signals(plan: Plan, band: Band) -> list[Signal]:
    assert plan.bank_box is not None and plan.config.upper_limits is not None
    return draw_signals(band, plan.bank_box, plan.config.upper_limits)


def _network(plan: Plan, band: Band) -> "NetworkBand":
    from fivevec.bank.outputs import NetworkBand

    assert plan.bank_box is not None
    series, timings = zip(*band_data(plan, band), strict=True)
    return NetworkBand(series, timings, plan.bank_box.fastest)
