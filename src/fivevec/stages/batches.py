"""Sharing out the stretches of the store among a few jobs, by their predicted work.

A stretch, 65,536 s of one detector, is the unit that has settings, a cost and a file. A batch is
the consecutive stretches that one job stores, and is named `FIRST-LAST` by their GPS starts. No
result depends on the batches, so they may differ from one run to the next.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from fivevec.plan import Plan, digest, remembered
from fivevec.stages.cost import MB, Cost
from fivevec.stages.stage import Settings, Wildcards
from fivevec.stages.store import DOWNLOAD, SFDB, stretch_files

Job = tuple[str, Wildcards]

_STAGES = {stage.name: stage for stage in (DOWNLOAD, SFDB)}

#: The rules whose jobs may each take a batch.
RULES = tuple(_STAGES)

# The predicted seconds of a job that downloads. Margin: it asks for five times as long, and twice
# that after each failure, so its three attempts ask for about 6, 12 and 24 hours. Longer jobs would
# not fit a limit of one day, and shorter ones would wait in the queue more often.
_DOWNLOAD_SECONDS = 3850

# The predicted seconds of a job that stores the user's files. Margins: a shorter job than the first
# would spend much of its time starting, and the second is long beside a usual wait in a queue.
_SHORTEST, _LONGEST = 10, 600

# The jobs for each detector, as long as they lie between those two times. Margin: that keeps the
# cores of a workstation busy.
_USUAL_JOBS = 12


def is_batch(rule: str, wildcards: Wildcards) -> bool:
    """Tell whether the job of `rule` with these wildcards stores a batch of stretches."""
    return rule in RULES and "batch" in wildcards


def storing_rule(plan: Plan) -> str:
    """Return the name of the rule whose jobs write the short FFTs: `download` or `sfdb`.

    A job that downloads also stores each stretch, so that raw files never pile up. The exception is
    a download on the submit host, which leaves that heavier work to the cluster.
    """
    data = plan.config.data
    return "download" if data.downloaded and not data.download.on_submit_host else "sfdb"


@remembered
def batches_of(plan: Plan, detector: str) -> dict[str, list[int]]:
    """Return the GPS starts of the stretches in each of a detector's batches, by the batch's name.

    The batches have about equal work. After a download on the submit host each has one stretch, so
    that its raw files are deleted as soon as possible.
    """
    data, starts = plan.config.data, plan.archive(detector).to_write
    if not starts or (data.downloaded and data.download.on_submit_host):
        return {_name([start]): [start] for start in starts}
    seconds = np.array([_seconds(plan, detector, start) for start in starts])
    total = float(seconds.sum())
    if data.downloaded:
        count = max(total / _DOWNLOAD_SECONDS, data.download.parallel)
    else:
        count = max(total / _LONGEST, min(total / _SHORTEST, _USUAL_JOBS))
    numbers = ((np.cumsum(seconds) - seconds / 2) / total * math.ceil(count)).astype(int)
    parts = np.split(np.array(starts), np.flatnonzero(np.diff(numbers)) + 1)
    return {_name(part.tolist()): part.tolist() for part in parts}


def _seconds(plan: Plan, detector: str, start: int) -> float:
    """Return the predicted wall seconds to fetch, if need be, and store the stretch at GPS `start`.

    They leave out the time to write to disk.
    """
    which = {"detector": detector, "stretch": str(start)}
    stages = (DOWNLOAD, SFDB) if plan.config.data.downloaded else (SFDB,)
    speed = plan.config.cluster.download_speed * MB
    costs = (stage.predict(plan, which) for stage in stages)
    return sum(cost.cpu + cost.download / speed for cost in costs)


def _name(starts: list[int]) -> str:
    """Return the name of the batch that runs from the first to the last of these GPS starts."""
    return f"{min(starts)}-{max(starts)}"


def _within(batch: str, starts: Iterable[int]) -> list[int]:
    """Return those of the GPS `starts` of stretches that lie in the batch of this name."""
    first, last = map(int, batch.split("-"))
    return [start for start in starts if first <= start <= last]


def due_in(plan: Plan, detector: str, batch: str) -> list[int]:
    """Return the GPS starts of the stretches of a batch that this run has to write.

    Outside a run, as in the budget of a whole search, that is all of them.
    """
    due = plan.backlog.due[detector] if plan.backlog else plan.archive(detector).to_write
    return _within(batch, due)


def only_fetches(plan: Plan, rule: str, wildcards: Wildcards) -> bool:
    """Tell whether the job of `rule` with these wildcards downloads strain and stores nothing.

    Such a job serves a user who asks for the raw files of a stretch that is stored already. Its
    batch is that one stretch.
    """
    if rule != "download" or "batch" not in wildcards or plan.backlog is None:
        return False
    detector, (first, last) = wildcards["detector"], map(int, wildcards["batch"].split("-"))
    stored = first in plan.archive(detector).stretches and first not in plan.backlog.due[detector]
    return first == last and stored


def mark_for(plan: Plan, detector: str, start: int) -> str:
    """Return the output of the job that stores the stretch at GPS `start`, and downloads it.

    If the stretch is not due, that job `only_fetches` it.
    """
    batch = next(name for name, starts in batches_of(plan, detector).items() if start in starts)
    name = batch if start in due_in(plan, detector, batch) else _name([start])
    return plan.paths.batch(storing_rule(plan), detector, name)


def jobs(plan: Plan, rule: str) -> Iterator[Wildcards]:
    """Yield the wildcards of every job that the rule `download` or `sfdb` has in a whole search."""
    if rule == storing_rule(plan):
        for detector in plan.stored_detectors:
            yield from ({"detector": detector, "batch": one} for one in batches_of(plan, detector))
    elif rule == "download":
        yield from DOWNLOAD.jobs(plan)


def pieces(plan: Plan, rule: str, wildcards: Wildcards) -> list[Job]:
    """Return the work of the job of `rule` with these wildcards, as pairs of a rule and wildcards.

    A batch has a pair for the download of each due stretch, if it fetches them, and one for its
    transform. Any other job is its own single piece.
    """
    if not is_batch(rule, wildcards):
        return [(rule, wildcards)]
    detector = wildcards["detector"]
    if only_fetches(plan, rule, wildcards):
        return [(rule, {"detector": detector, "stretch": wildcards["batch"].partition("-")[0]})]
    return [
        (stage, {"detector": detector, "stretch": str(start)})
        for start in due_in(plan, detector, wildcards["batch"])
        for stage in RULES[RULES.index(rule) :]
    ]


def regroup(plan: Plan, work: Iterable[Job]) -> list[Job]:
    """Return the jobs that do `work`, in which each stretch's download and transform stand apart.

    This undoes `pieces`. A batch is cut down to run from its first to its last stretch in `work`.
    """
    rule, others, starts = storing_rule(plan), [], defaultdict(list)
    for stage, wildcards in work:
        if stage == "sfdb":
            starts[wildcards["detector"]].append(int(wildcards["stretch"]))
        elif stage != rule:
            others.append((stage, wildcards))
    return others + [
        (rule, {"detector": detector, "batch": _name(inside)})
        for detector in starts
        for batch in batches_of(plan, detector)
        if (inside := _within(batch, starts[detector]))
    ]


def at_once(plan: Plan, counts: Mapping[str, int]) -> dict[str, int]:
    """Return the most stretches that can be in hand at one time, for `download` and `sfdb`.

    `counts` has the number of jobs by rule. A rule is left out if only the free cores limit it.
    """
    if counts.get("sfdb"):
        return {"sfdb": counts["sfdb"]}
    return dict.fromkeys(RULES, min(plan.config.data.download.parallel, counts.get("download", 1)))


def settings(plan: Plan, detector: str, batch: str) -> Settings:
    """Return the settings of a batch's job, which are a hash of those of all its stretches."""
    source = plan.archive(detector)
    return {"stretches": digest([source.settings(one) for one in _within(batch, source.stretches)])}


def predict(plan: Plan, rule: str, wildcards: Wildcards, calibrated: bool = True) -> Cost:
    """Return the predicted cost of the job of `rule` that stores the batch in these wildcards.

    The CPU time and the bytes written and downloaded are sums over its due stretches, and the
    memory is the largest. If `calibrated`, the factors of `cluster.calibration` are applied.
    """
    work = pieces(plan, rule, wildcards)
    costs = [_STAGES[stage].predict(plan, which, calibrated) for stage, which in work] or [Cost()]
    return Cost(
        cpu=sum(cost.cpu for cost in costs),
        memory=max(cost.memory for cost in costs),
        disk=sum(cost.disk for cost in costs),
        download=sum(cost.download for cost in costs),
        wait=3600 * plan.config.data.download.outage if rule == "download" else 0,
    )


def awaited_downloads(plan: Plan, detector: str, batch: str) -> list[str]:
    """Return the folders of strain that the submit host downloads for a batch, if it does so."""
    data = plan.config.data
    apart = data.downloaded and data.download.on_submit_host
    return [plan.paths.download(detector, one) for one in due_in(plan, detector, batch) if apart]


def manifest_inputs(plan: Plan, detector: str) -> list[str]:
    """Return the paths that the index of a detector's short FFTs waits for.

    They are the files of the stretches that are up to date, and the marks of the batches that hold
    the others. Snakemake deletes a failed job's output, so that cannot be the stretches themselves.
    The files that a shared store has already are in no batch, and are not waited for.
    """
    inputs = []
    for batch, starts in batches_of(plan, detector).items():
        due = due_in(plan, detector, batch)
        inputs += [plan.paths.stretch(detector, start) for start in starts if start not in due]
        inputs += [plan.paths.batch(storing_rule(plan), detector, batch)] if due else []
    return inputs


def recorded_inputs(plan: Plan, rule: str, wildcards: Any, inputs: Iterable[str]) -> list[str]:
    """Return the paths that a job's result records as its origin, given Snakemake's `inputs`.

    These are the same, except for the rule `manifest`. It records all stretches in order of time,
    and no marks of batches, so that its file does not depend on which run wrote them.
    """
    if rule != "manifest" or plan.backlog is None:
        return list(inputs)
    detector = wildcards.detector
    if plan.shares_store:
        return stretch_files(plan, detector)
    written = [plan.paths.stretch(detector, start) for start in plan.backlog.due[detector]]
    found = [str(path) for path in inputs if path.endswith(".h5")]
    return sorted({*found, *written}, key=lambda path: (len(path), path))
