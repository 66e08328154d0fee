"""The table `review_hardware`, and what it says of the search."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fivevec.followup.records import SIGNAL
from fivevec.plan import Plan
from fivevec.report.wording import counted, listing
from fivevec.review.catalogue import (
    INJECTED_DETECTORS,
    RUN_TIMES,
    HardwareInjection,
    injections_in,
)
from fivevec.review.hardware_verdict import (
    CONFIRMED,
    FAILURES,
    LOUD,
    NO_DATA,
    ON_A_LINE,
    TOO_FAINT,
    HardwareFollowUp,
    allowed_deviations,
    verdict,
)
from fivevec.review.outcome import HARDWARE, Outcome
from fivevec.stages.review.hardware_jobs import hardware_jobs
from fivevec.stages.searches import configured

_MEASURED = ("frequency", "h0", "cosi", "psi")

COLUMNS = [
    *("pulsar", "run", "verdict", "expected_snr", "snr"),
    *(
        f"amplitude_ratio{detector}{suffix}"
        for detector in ("", *(f"_{name}" for name in INJECTED_DETECTORS))
        for suffix in ("", "_error")
    ),
    *(name + suffix for name in _MEASURED for suffix in ("_true", "", "_error")),
    *("epoch", "follow_up", "statistic_ratio", "meets_line", "simulated"),
]

# How a sentence tells why some injections do not count.
_LEFT_OUT = {TOO_FAINT: "too faint", ON_A_LINE: "hidden by lines", NO_DATA: "without data"}


def tabulate_hardware(
    plan: Plan, records: Mapping[str, HardwareFollowUp]
) -> tuple[pd.DataFrame, Outcome]:
    """Return the table `review_hardware` and the check's verdict.

    `records` has the injections' follow-ups, by names such as `O3-8`. One failure fails the check,
    and marks every search, since all share the data, their weights and the timing.
    """
    jobs, deviations = hardware_jobs(plan), allowed_deviations(list(records.values()))
    rows = [
        _row(jobs[name].injection, record) | {"verdict": verdict(record, deviations)}
        for name, record in records.items()
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["simulated"] = plan.config.data.format == "simulated"
    verdicts = table["verdict"]
    found, failures = int((verdicts == CONFIRMED).sum()), int(verdicts.isin(FAILURES).sum())
    passed = not failures if found or failures else None
    failed = tuple(name for search in configured(plan) for name in search.names(plan) if failures)
    note = _note(table) if rows else _why_none(plan)
    return table, Outcome(HARDWARE, len(table), found + failures, found, passed, note, failed)


def _row(one: HardwareInjection, record: HardwareFollowUp) -> dict[str, Any]:
    """Return an injection's row of the table, without its verdict.

    The follow-up's estimates are given only if it found a signal, as they would otherwise be those
    of noise or of a line. The true ψ is turned by a multiple of π/2, which only changes the wave's
    sign, to lie nearest to the measured one.
    """
    row: dict[str, Any] = {"pulsar": one.number, "run": one.run, "epoch": one.start}
    row |= {f"{name}_true": getattr(one.wave, name) for name in _MEASURED}
    row |= {"follow_up": record.follow_up, "meets_line": record.meets_line}
    if record.detectors:
        row |= {"expected_snr": record.expected_snr, "statistic_ratio": record.statistic_ratio}
    if record.expected_snr:
        row |= {"snr": record.snr, "amplitude_ratio": record.amplitude_ratio}
        row["amplitude_ratio_error"] = 1 / record.expected_snr
    for name, ratio, snr in zip(record.detectors, record.ratio, record.expected, strict=True):
        if snr:
            row |= {f"amplitude_ratio_{name}": abs(ratio), f"amplitude_ratio_{name}_error": 1 / snr}
    if record.follow_up == SIGNAL:
        row |= {n + end: record.rows[n + end][0] for n in _MEASURED for end in ("", "_error")}
    near = row.get("psi", 0.0)
    row["psi_true"] = near + math.remainder(one.wave.psi - near, math.pi / 2)
    return row


def _note(table: pd.DataFrame) -> str:
    """Return the sentences that sum up a table of at least one injection."""
    verdicts, several_runs = table["verdict"], table["run"].nunique() > 1
    found, failures = (verdicts == CONFIRMED).sum(), table[verdicts.isin(FAILURES)]
    if loud := found + len(failures):
        told = [
            f"{found} of {counted(loud, 'hardware injection')} loud enough to tell "
            f"{'was' if 1 in (found, loud) else 'were'} recovered with the right amplitude."
        ]
    else:
        told = [f"No hardware injection is loud enough to tell, which takes an SNR of {LOUD:g}."]
    if len(failures):
        names = (
            f"pulsar {row['pulsar']}{f' of {run}' * several_runs} ({row['verdict']})"
            for run, row in zip(failures["run"], failures.to_dict("records"), strict=True)
        )
        told.append(f"The check fails on {listing(names)}.")
    counts = {why: int((verdicts == name).sum()) for name, why in _LEFT_OUT.items()}
    if others := listing(f"{count} {why}" for why, count in counts.items() if count):
        told.append(f"Not counted: {others}.")
    if table["simulated"].any():
        told.append("This is a rehearsal: the data are simulated, and the check added the waves.")
    return " ".join(told)


def _why_none(plan: Plan) -> str:
    """Return the sentence that says why no hardware injection was followed up."""
    review, span = plan.config.review, plan.config.span
    if not (review and review.hardware):
        return "The hardware injections were not followed up, as `review.hardware` is off."
    if not set(plan.detectors) & set(INJECTED_DETECTORS):
        return (
            f"Only {listing(INJECTED_DETECTORS)} had hardware injections, and neither is searched."
        )
    if not injections_in(span.periods):
        return f"The span lies outside {listing(RUN_TIMES)}, whose hardware injections are known."
    return "No hardware injection lies within the frequencies and times that the data hold."
