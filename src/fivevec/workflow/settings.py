"""What each stage's result depends on, as plain values.

A rule carries these as a parameter, so Snakemake reruns a job when they change and only then.
Each stage includes those before it, because their files may be temporary and gone. Files record
the settings that made them, so that a stale one is never taken for current.
"""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xxhash

from fivevec.search.normalisation import has_few_bins

if TYPE_CHECKING:
    from fivevec.workflow.plan import Plan

Settings = dict[str, Any]

# Raised when the summary's tables gain columns, so that they are made again from the bands' files.
_TABLES = 2


def stage_settings(plan: Plan, stage: str, **wildcards: str) -> Settings:
    """Return the settings of one job, given its `band` label, `detector` or `template`."""
    key = (stage, *sorted(wildcards.items()))
    if key not in plan.memo:
        plan.memo[key] = _STAGES[stage](plan, **wildcards)
    return plan.memo[key]


def has_settings(stage: str) -> bool:
    """Tell whether `stage_settings` knows a stage. The store's rules have settings of their own."""
    return stage in _STAGES


def digest(values: Any) -> str:
    """Return a short fingerprint of anything that JSON can hold."""
    return xxhash.xxh3_64_hexdigest(json.dumps(values, sort_keys=True).encode())


def _content(path: str) -> str:
    return xxhash.xxh3_64_hexdigest(Path(path).read_bytes())


def _timing(plan: Plan, detector: str) -> Settings:
    source, span = plan.source, plan.config.span
    return {
        "span": [span.start, span.end],
        "position": [source.ra, source.dec],
        "spindown": list(source.spindown),
        "frequency": source.frequency,
    }


def _input(plan: Plan, detector: str) -> Settings:
    data = plan.config.data
    values: Settings = {"format": data.format, "weights": data.weights}
    values["segments"] = digest(plan.segments(detector).tolist())
    if data.format == "simulated":
        asd = data.asd.get(detector)
        values |= {"asd": _content(asd) if isinstance(asd, str) else asd, "seed": data.seed}
        values |= {"drift": data.drift, "duty_cycle": data.duty_cycle}
    elif data.format == "heterodyned" and plan.pulsar:
        values["files"] = sorted(map(_content, plan.files("files", detector)))
        values["track"] = [plan.pulsar.frequency, *dataclasses.astuple(plan.pulsar.orbit)]
    else:
        values["store"] = plan.stores.get(detector)
    return values


def _extract(plan: Plan, band: str, detector: str) -> Settings:
    edges, span = plan.bands[band], plan.config.span
    grid = plan.grid(edges)
    lines = plan.config.data.simulated_lines.get(detector, ())
    return {
        **stage_settings(plan, "timing", detector=detector),
        **stage_settings(plan, "input", detector=detector),
        "band": [edges.low, edges.high],
        "wings": [grid.low, grid.high],
        "injections": [
            dataclasses.asdict(signal)
            for signal in plan.signals
            if grid.overlaps(*signal.arrival_range(plan.source, span.duration))
        ],
        "simulated_lines": [
            line.model_dump()
            for line in lines
            if grid.overlaps(line.frequency - line.wander, line.frequency + line.wander)
        ],
    }


def _resample(plan: Plan, band: str, detector: str, template: str) -> Settings:
    return {
        "extract": digest(stage_settings(plan, "extract", band=band, detector=detector)),
        "orbit": dataclasses.asdict(plan.templates[template]),
        "days": plan.days,
    }


def _statistic(plan: Plan, band: str, detector: str, template: str) -> Settings:
    search = plan.config.search
    values = stage_settings(plan, "resample", band=band, detector=detector, template=template)
    # A file that does not name its normalisation serves `auto`, and `paper` where that is the same.
    if search.normalisation == "robust" or (
        search.normalisation == "paper" and has_few_bins(plan.bands[band], plan.days, search)
    ):
        return values | {"normalisation": search.normalisation}
    return values


def _threshold(plan: Plan, band: str, detector: str, template: str) -> Settings:
    search = plan.config.search
    values = stage_settings(plan, "statistic", band=band, detector=detector, template=template)
    values = values | {"threshold": search.threshold}
    if isinstance(search.threshold, str):
        values["false_alarm"] = search.false_alarm / len(plan.templates)
    return values | {"lines": digest(plan.lines(detector, plan.bands[band]).tolist())}


def _veto(plan: Plan, band: str, template: str) -> Settings:
    search = plan.config.search
    values: Settings = {
        name: digest(stage_settings(plan, "threshold", band=band, detector=name, template=template))
        for name in plan.detectors
    }
    return values | {"peaks": [search.internal_peaks, search.coincident_peaks]}


def _followup(plan: Plan, band: str) -> Settings:
    vetoes = [
        [name, stage_settings(plan, "veto", band=band, template=name)] for name in plan.templates
    ]
    return {"vetoes": digest(vetoes), **plan.config.followup.model_dump()}


def _scan(plan: Plan, band: str, part: str = "") -> Settings:
    if not plan.config.bank or not plan.bank_box:
        return {}
    return {
        **{
            name: digest(stage_settings(plan, "extract", band=band, detector=name))
            for name in plan.detectors
        },
        "box": dataclasses.asdict(plan.bank_box),
        "mismatch": plan.config.bank.mismatch,
    }


def _bank_followup(plan: Plan, band: str) -> Settings:
    if not plan.config.bank:
        return {}
    values = {"scan": digest(stage_settings(plan, "scan", band=band))}
    return (
        values | plan.config.followup.model_dump() | {"false_alarm": plan.config.bank.false_alarm}
    )


def _bank_injection(plan: Plan, band: str, part: str = "") -> Settings:
    options = plan.config.upper_limits
    drawn = options.model_dump(include={"injections", "central_share", "seed"}) if options else {}
    return {"scan": digest(stage_settings(plan, "scan", band=band)), **drawn}


def _bank_limit(plan: Plan, band: str) -> Settings:
    options = plan.config.upper_limits
    stages = [stage_settings(plan, name, band=band) for name in ("bank_followup", "bank_injection")]
    counted = options.model_dump(include={"confidence", "vetoes"}) if options else {}
    return {"bank": digest(stages), **counted}


def _bank_summary(plan: Plan) -> Settings:
    bands = [stage_settings(plan, "bank_followup", band=band) for band in plan.bands]
    return {"bands": digest(bands), "detectors": list(plan.detectors)}


def _signals(plan: Plan) -> Settings:
    return {
        "bands": digest([stage_settings(plan, "followup", band=band) for band in plan.bands]),
        "bank": digest(stage_settings(plan, "bank_summary")),
        "tables": _TABLES,
    }


def _injection(plan: Plan, band: str, detector: str) -> Settings:
    if not (options := plan.config.upper_limits) or not plan.limits_box:
        return {}
    values = options.model_dump(exclude={"bands", "offsets", "distance", "torque_balance"})
    which = {"band": band, "template": options.template}
    search = (
        stage_settings(plan, "veto", **which)
        if options.vetoes
        else stage_settings(plan, "resample", detector=detector, **which)
    )
    selection = stage_settings(plan, "threshold", detector=detector, **which)
    if "normalisation" in selection:
        values["normalisation"] = selection["normalisation"]
    return values | {"search": digest(search), "box": dataclasses.asdict(plan.limits_box)}


def _upper_limits(plan: Plan) -> Settings:
    options = plan.config.upper_limits
    return {
        "signals": digest(stage_settings(plan, "signals")),
        "options": digest(options and options.model_dump()),
    }


def _summary(plan: Plan) -> Settings:
    return {
        "vetoes": digest(
            [
                [band, template, stage_settings(plan, "veto", band=band, template=template)]
                for band in plan.bands
                for template in plan.templates
            ]
        ),
        "false_alarm": plan.config.search.false_alarm,
        "tables": _TABLES,
    }


def _report(plan: Plan) -> Settings:
    return {
        "tables": digest([stage_settings(plan, stage) for stage in ("summary", "upper_limits")]),
        "configuration": digest([plan.source.name, plan.config.described()]),
    }


_STAGES: dict[str, Any] = {
    "timing": _timing,
    "input": _input,
    "extract": _extract,
    "resample": _resample,
    "statistic": _statistic,
    "threshold": _threshold,
    "veto": _veto,
    "followup": _followup,
    "scan": _scan,
    "bank_followup": _bank_followup,
    "bank_injection": _bank_injection,
    "bank_limit": _bank_limit,
    "bank_summary": _bank_summary,
    "signals": _signals,
    "injection": _injection,
    "upper_limits": _upper_limits,
    "summary": _summary,
    "report": _report,
}
