"""A stage describes one rule of the workflow: its jobs, and each job's settings and cost."""

import itertools
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec import hdf5
from fivevec.errors import InputError
from fivevec.logs import read_log
from fivevec.plan import Plan, digest, remembered
from fivevec.stages.cost import Cost
from fivevec.stages.provenance import is_superseded

if TYPE_CHECKING:
    import pandas as pd

Settings = dict[str, Any]
Wildcards = Mapping[str, str]
Jobs = Callable[[Plan], Iterable[Wildcards]]


@dataclass(frozen=True)
class Tables:
    """What a summary job makes: its `tables` by name, and its part of the closing `text`.

    The `obsolete` files are tables of an earlier run, which saving these removes.
    """

    tables: Mapping[str, "pd.DataFrame"]
    text: str
    obsolete: Sequence[Path] = ()


@dataclass(frozen=True, eq=False)
class Stage:
    """One rule of the workflow: its `name`, its `jobs`, and each job's `settings` and `cost`.

    `jobs` takes the plan, and yields each job's wildcards. `settings` and `cost` take the plan and
    those wildcards as keywords.

    The settings are all that a job's result depends on, as plain values. They include those of the
    stages before it, whose files may be gone. Snakemake reruns a job when they change and only
    then, and files record them, so that a stale one is never taken for current.
    """

    name: str
    jobs: Jobs
    settings: Callable[..., Settings]
    cost: Callable[..., Cost]
    #: The dataclass that each of its files holds, if it writes one.
    record: type | None = None
    #: The sections or keys of the configuration without which it has no files.
    needs: tuple[str, ...] = ()
    #: Its jobs travel with the rest of their band, as one cluster job.
    grouped: bool = False
    #: On a grid its jobs may run on a worker that has only their input files and the plan.
    portable: bool = False
    #: Its large files may be deleted, and are made again only for a job that needs them.
    dispensable: bool = False
    #: The values of the wildcard `part` in a band.
    parts: Callable[[Plan, str], Collection[str]] | None = None
    #: The summary's tables that it writes, and its part of the closing text.
    tables: tuple[str, ...] = ()
    text: str | None = None
    #: The methods of `Paths` that name the folders that it fills, which are no outputs of its rule.
    folders: tuple[str, ...] = ()
    #: A folder with older rules may lack it, and then finishes its search without it.
    optional: bool = False
    #: A catalogue has its jobs once, and not for each star.
    shared: bool = False

    def has_jobs(self, plan: Plan) -> bool:
        """Tell whether the configuration gives this rule any job, whichever rules a folder has."""
        return any(True for _ in self.jobs(plan))

    def runs(self, plan: Plan) -> bool:
        """Tell whether this rule of the workflow has any job in the configured search.

        It has none if the search's folder is known to lack the rule; see `do_without`.
        """
        return self.name not in lacking_rules(plan) and self.has_jobs(plan)

    def path(self, plan: Plan, **wildcards: str) -> str:
        """Return the path of the HDF5 file that the job with these wildcards writes."""
        return getattr(plan.paths, self.name)(**wildcards)

    def files(self, plan: Plan) -> list[str]:
        """Return the paths of the HDF5 files that all jobs of this rule write, existing or not."""
        return [self.path(plan, **wildcards) for wildcards in self.jobs(plan)]

    def is_current(self, plan: Plan, **wildcards: str) -> bool:
        """Tell whether the file of this rule's job with these wildcards exists and is up to date.

        It must open, record the settings that the `plan` gives the job, and not be one that
        `fivevec redo --older` has asked to make again.
        """
        try:
            record = hdf5.provenance(self.path(plan, **wildcards))
        except InputError:
            return False
        same = digest(record.get("settings")) == digest(self.settings(plan, **wildcards))
        return same and not is_superseded(plan, record)

    def has_finished(self, plan: Plan) -> bool:
        """Tell whether the log of this rule's only job shows it finished with the plan's settings.

        This is how a rule that writes tables is known to be up to date.
        """
        log = read_log(plan.paths.log(self.name))
        return bool(log and log.receipt and log.receipt.settings == digest(self.settings(plan)))

    def load(self, plan: Plan, kind: type[hdf5.Record], **wildcards: str) -> hdf5.Record:
        """Return the saved result of this rule's job with these wildcards, as the dataclass `kind`.

        An `InputError` is raised if the file records other settings than the `plan` gives the job,
        so that a stale file never enters a table.
        """
        path = self.path(plan, **wildcards)
        with hdf5.opened(path, kind.__name__) as file:
            recorded = json.loads(file.attrs["provenance"]).get("settings")
            if digest(recorded) != digest(self.settings(plan, **wildcards)):
                raise InputError(f"{path} was made with other settings; running again remakes it")
            return hdf5.read_group(file, kind)

    def predict(self, plan: Plan, wildcards: Wildcards, calibrated: bool = True) -> Cost:
        """Return the predicted CPU time, memory and disk of this rule's job with these wildcards.

        If `calibrated`, they are multiplied by the rule's factors in `cluster.calibration`, if any.
        """
        cost = _cost(plan, self, **wildcards)
        if not calibrated or (by := plan.config.cluster.calibration.get(self.name)) is None:
            return cost
        return replace(
            cost, cpu=cost.cpu * by.cpu, memory=cost.memory * by.memory, disk=cost.disk * by.disk
        )


def do_without(plan: Plan, rules: Iterable[str]) -> None:
    """Note in a plan that its folder lacks these `optional` rules, so that nothing waits for them.

    The note travels with the plan to every job.
    """
    vars(plan)["lacking_rules"] = frozenset(rules)


def lacking_rules(plan: Plan) -> frozenset[str]:
    """Return the names of the `optional` rules that the plan's folder is known to lack."""
    return vars(plan).get("lacking_rules", frozenset())


@remembered
def _cost(plan: Plan, stage: Stage, **wildcards: str) -> Cost:
    """Return the predicted CPU time, memory and disk of one job of the workflow's rule `stage`.

    `cluster.calibration` is not applied. The result is cached in the `plan`.
    """
    return stage.cost(plan, **wildcards)


def each(*names: str) -> Jobs:
    """Return a function of a plan that yields a rule's jobs, each as a dict of its wildcards.

    There is one job for each combination of the values of the wildcards with these `names`. They
    are among `band`, `detector` and `template`, which runs over the exact orbits. Without names
    there is one job.
    """

    def jobs(plan: Plan) -> Iterator[Wildcards]:
        """Yield a dict of wildcards for each combination of the plan's values of the `names`.

        Each dict stands for one job, and the last name varies fastest.
        """
        values = {"band": plan.bands, "detector": plan.detectors, "template": plan.exact_orbits}
        for combination in itertools.product(*(values[name] for name in names)):
            yield dict(zip(names, combination, strict=True))

    return jobs


def each_band(
    labels: Callable[[Plan], Iterable[str]],
    parts: Callable[[Plan, str], Collection[str]] | None = None,
) -> Jobs:
    """Return a function of a plan that yields a rule's jobs, each as a dict of its wildcards.

    There is one job for each `band` in `labels(plan)`. With `parts`, a band's work is shared among
    one job for each `part` in `parts(plan, band)`.
    """

    def jobs(plan: Plan) -> Iterator[Wildcards]:
        """Yield each job's wildcards: its `band`, and its `part` if several jobs share a band."""
        for band in labels(plan):
            if parts is None:
                yield {"band": band}
            else:
                yield from ({"band": band, "part": part} for part in parts(plan, band))

    return jobs
