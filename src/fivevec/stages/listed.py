"""Every stage, by the name of its rule."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fivevec import hdf5
from fivevec.errors import InputError
from fivevec.paths import TARGET
from fivevec.plan import Plan
from fivevec.stages import batches
from fivevec.stages.catalogue.stage import CATALOGUE
from fivevec.stages.cost import Cost
from fivevec.stages.results.stages import REPORT, REPORTED
from fivevec.stages.stage import Settings, Stage, Wildcards

#: Every stage by the name of its rule, in the order in which they run.
STAGES: dict[str, Stage] = {stage.name: stage for stage in (*REPORTED, REPORT, CATALOGUE)}

#: The rules that run as one cluster job for each band.
BAND_RULES = tuple(name for name, stage in STAGES.items() if stage.grouped)


def planned_jobs(plan: Plan, shared: bool | None = None) -> Iterator[tuple[str, Wildcards]]:
    """Yield the rule's name and the wildcards of every job of a search.

    In a catalogue, those of a star have the wildcard `target`. With `shared` true or false, only
    those are yielded that the stars of a catalogue have in common, or only the others.
    """
    for rule, listed in STAGES.items():
        if shared not in (None, listed.shared):
            continue
        if rule in batches.RULES:
            yield from ((rule, wildcards) for wildcards in batches.jobs(plan, rule))
        elif listed.shared or not plan.stars:
            yield from ((rule, wildcards) for wildcards in listed.jobs(plan))
        else:
            for folder, star in plan.stars.items():
                yield from (
                    (rule, {**wildcards, TARGET: folder}) for wildcards in listed.jobs(star)
                )


def job_settings(plan: Plan, rule: str, wildcards: Wildcards) -> Settings:
    """Return all that the result of the job of `rule` with these wildcards depends on."""
    plan, wildcards = plan.for_job(wildcards)
    if "batch" in wildcards:
        return batches.settings(plan, **wildcards)
    return STAGES[rule].settings(plan, **wildcards)


def predict(plan: Plan, rule: str, wildcards: Wildcards, calibrated: bool = True) -> Cost:
    """Return the predicted CPU time, memory and disk of the job of `rule` with these wildcards.

    If `calibrated`, they are scaled by the factors in `cluster.calibration`. A rule that the user
    has added is given the cost of starting a job.
    """
    plan, wildcards = plan.for_job(wildcards)
    if batches.is_batch(rule, wildcards):
        return batches.predict(plan, rule, wildcards, calibrated)
    return STAGES[rule].predict(plan, wildcards, calibrated) if rule in STAGES else Cost()


def load(path: str | Path) -> Any:
    """Read the result that one of the workflow's rules saved in an HDF5 file.

    This step holds no physics; the files' layout is in `fivevec.hdf5`.

    Parameters
    ----------
    path : str or Path
        A file below `results`. The stretches of the store cannot be read in this way.

    Returns
    -------
    dataclass
        What the rule's step returned, such as a `Timing` or a `Selection`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> timing = steps.load(plan.paths.timing("L1"))  # doctest: +SKIP
    """
    stage = STAGES.get(hdf5.provenance(path).get("rule", ""))
    if stage is None or stage.record is None:
        raise InputError(f"{path} is not the result of a rule that `load` can read")
    # The rule `statistic` overwrites a resampled series, so that needs a copy of its own. Other
    # arrays are mapped from the file, and so jobs share the system's cache of it.
    return hdf5.load(path, stage.record, mapped=stage.name != "resample")
