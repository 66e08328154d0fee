"""All that a working folder's Snakefile and rules take from the package.

Users keep their copies of those through upgrades, so what `Folder` offers only ever grows.
"""

import importlib
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.config.schema import TEMPLATE_NAME, Config
from fivevec.errors import InputError, plain_warnings
from fivevec.paths import TARGET
from fivevec.plan import Plan
from fivevec.plan.catalogue import make_plan
from fivevec.progress import progress
from fivevec.stages import batches, store
from fivevec.stages.catalogue.stage import star_plans
from fivevec.stages.checks import check_plan
from fivevec.stages.exact.limits import injection_detectors
from fivevec.stages.listed import STAGES, job_settings
from fivevec.stages.review.slots import shares, trial_searches
from fivevec.stages.searches import configured, kernel_modules
from fivevec.stages.stage import Settings
from fivevec.workflow.engine.backlog import show_stretches
from fivevec.workflow.engine.forked import fork_scripts
from fivevec.workflow.engine.frozen import thaw
from fivevec.workflow.engine.interrupt import watch_for_ctrl_c
from fivevec.workflow.engine.module import configuration_layers
from fivevec.workflow.engine.run import begin, report_failures, supervise, wants_everything
from fivevec.workflow.engine.scratch import scratch_pattern

Input = Callable[[Any], list[str]]


class Folder:
    """The search that Snakemake's `workflow` was started with, as the Snakefile and rules see it.

    It holds the search's `plan`, `config` and `paths`. Its methods give the rules their inputs,
    parameters and hooks. `template_name` is the pattern that the name of an orbit must match.

    In a catalogue, the `paths` of a star's files have the wildcard `target`, and the `plan` that a
    star's job is given is that star's own.
    """

    template_name = TEMPLATE_NAME

    def __init__(self, workflow: Any) -> None:
        """Read and check the configuration of Snakemake's `workflow`, and attach fivevec's hooks.

        This sets the search's `plan`, `config` and `paths`, for the Snakefile and its rules to use.
        A mistake in the input exits with one message.
        """
        self._workflow, self.plan = workflow, plan_workflow(workflow)
        self.config, self.paths = self.plan.config, self.plan.paths
        if self.plan.stars:
            self.paths = self.paths.of_star()
            workflow.global_wildcard_constraints(**{TARGET: "[^/]+"})

    def _star(self, wildcards: Any) -> Plan:
        """Return the plan of a job with these wildcards: in a catalogue, that of the job's star."""
        return self.plan.for_job(wildcards or {})[0]

    def _stars(self, wildcards: Any) -> list[Plan]:
        """Return the plans whose files a job means: its star's, or without one those of all."""
        return star_plans(self._star(wildcards))

    def params(self, rule: str) -> dict[str, Any]:
        """Return a rule's Snakemake `params`: the search's `plan`, and the function `settings`.

        That function takes a job's wildcards, and returns the values that its result depends on.
        Snakemake reruns a job when they change.
        """

        def settings(wildcards: Any) -> Settings:
            """Return all that the result of the rule's job with these wildcards depends on."""
            return job_settings(self.plan, rule, dict(wildcards.items()))

        vars(settings)["stage"] = rule  # By this the rule is known, whatever `use rule` calls it.
        of_star = self.plan.stars and not STAGES[rule].shared
        return {"plan": self._star if of_star else self.plan, "settings": settings}

    def files(self, *rules: str) -> Input:
        """Return a Snakemake input function that lists the outputs of all jobs of these rules.

        An optional rule that the folder lacks has none.
        """

        def outputs(wildcards: Any) -> list[str]:
            """Return the outputs of the rules' jobs, for the wildcards' star or for all stars."""
            pairs = itertools.product(self._stars(wildcards), (STAGES[rule] for rule in rules))
            return [path for plan, one in pairs if one.runs(plan) for path in one.files(plan)]

        return outputs

    def parts(self, rule: str) -> Input:
        """Return a Snakemake input function that lists all outputs of `rule` in a job's band.

        The rule must be one that shares a band's templates among several jobs, its parts.
        """

        def outputs(job: Any) -> list[str]:
            """Return the outputs of all parts in the band that a job's wildcards name."""
            stage, plan = STAGES[rule], self._star(job)
            assert stage.parts is not None
            return [stage.path(plan, band=job.band, part=p) for p in stage.parts(plan, job.band)]

        return outputs

    def raw_input(self, wildcards: Any) -> list[str]:
        """Return the input paths of the job that makes one file of short FFTs (rule `sfdb`).

        They are the user's data files or, if the data are downloaded, the folder of the download.
        The rules of 0.2.0 use this, as they have one job for each such file.
        """
        return store.raw_input(self.plan, wildcards)

    def stretches(self, wildcards: Any) -> list[str]:
        """Return the paths of all files of short FFTs of the detector that `wildcards` names."""
        return store.stretch_files(self.plan, wildcards.detector)

    def batch_downloads(self, wildcards: Any) -> list[str]:
        """Return the folders of downloaded strain that the job of a batch of stretches waits for.

        There are none unless the submit host fetches them (`data.download.on_submit_host`).
        """
        return batches.awaited_downloads(self.plan, wildcards.detector, wildcards.batch)

    def show_stretches(self, rules: Any) -> None:
        """Let users' rules find the stretches and downloads as outputs in Snakemake's `rules`."""
        show_stretches(rules, self.plan)

    def store_parts(self, wildcards: Any) -> list[str]:
        """Return the input paths of the job that indexes the short FFTs of one detector.

        They are the files of short FFTs that are up to date, and the mark of each job that has to
        write others.
        """
        return batches.manifest_inputs(self.plan, wildcards.detector)

    def deciding_detectors(self, wildcards: Any) -> tuple[str, ...]:
        """Return the detectors whose data an `injection` job needs to tell if a wave is recovered.

        That is the job's own detector alone or, with `upper_limits.vetoes`, all detectors.
        """
        return injection_detectors(self._star(wildcards), wildcards.detector)

    def scratch(self, rule: str) -> str:
        """Return the output path, with wildcards, of the `rule` named `resample` or `statistic`.

        It lies on the node's own disk in a cluster job that alone needs the file, and else among
        the results.
        """
        return scratch_pattern(self._workflow, self.plan, rule)

    def follow_ups(self, wildcards: Any) -> list[str]:
        """Return the paths of the tested candidates' files, one per configured search and band."""
        return self.files(*(search.followed_by.name for search in configured(self.plan)))(wildcards)

    def limit_files(self, wildcards: Any) -> list[str]:
        """Return the paths that all searches' upper limits are read from, or [] without limits."""
        searches = configured(self.plan) if self.config.upper_limits else ()
        pairs = itertools.product(self._stars(wildcards), searches)
        return [path for plan, search in pairs for path in search.limit_files(plan)]

    def stores(self, _: Any) -> list[str]:
        """Return the paths of the indexes of all detectors' short FFTs; [] without a store."""
        return [self.paths.manifest(detector) for detector in self.plan.stored_detectors]

    def trial_scans(self, wildcards: Any) -> list[str]:
        """Return the paths of the scans that share the templates of one trial of the review.

        The list is empty if the trial is small enough for one job.
        """
        search = trial_searches(plan := self._star(wildcards)).get(wildcards.trial)
        parts = shares(plan, search) if search else ()
        return [plan.paths.review_scan(wildcards.trial, part) for part in parts]

    def reviewed(self, wildcards: Any) -> list[str]:
        """Return the paths of the review's tables, or [] if the configuration has no `review`."""
        names = STAGES["review"].tables if self.config.review else ()
        return [plan.paths.table(name) for plan in self._stars(wildcards) for name in names]

    def summaries(self, wildcards: Any) -> list[str]:
        """Return the paths of the CSV tables and text files that the report's job waits for.

        The texts are those that are printed at the end of a run.
        """
        return [path for plan in self._stars(wildcards) for path in _summaries(plan)]

    def star_results(self, wildcards: Any) -> list[str]:
        """Return the paths of the tables, the texts and the report of every star of the search."""
        reports = (plan.paths.report() for plan in self._stars(wildcards))
        return [*self.summaries(wildcards), *reports]

    @property
    def joined_review(self) -> list[str]:
        """The path of the review's table for a whole catalogue, in a list; [] without a review."""
        return [self.plan.paths.table("review")] if self.config.review else []

    def everything(self, wildcards: Any) -> list[str]:
        """Return the paths of all results, and of the large files that the user asked to keep."""
        options = self.config.search
        kept = {"resample": options.keep_resampled, "statistic": options.keep_statistic}
        large = self.files(*(rule for rule, keep in kept.items() if keep))(wildcards)
        return list(
            dict.fromkeys([*self.star_results(wildcards), self.plan.paths.report(), *large])
        )

    def started(self) -> None:
        """Write the file that marks the run as live, and compile the numba kernels. For `onstart`.

        It also deletes the logs of failed attempts, and has the causes of new failures logged.
        """
        begin(self._workflow, self.plan)
        compile_kernels(self.plan)

    def succeeded(self) -> None:
        """Print the search's result and the path of its report. For `onsuccess`.

        Nothing is printed unless the report was among the targets, since the texts may then be out
        of date.
        """
        if not wants_everything(self._workflow, self.plan):
            return
        paths = self.plan.paths
        for part in map(
            Path, [paths.result("targets")] if self.plan.stars else _summaries(self.plan)
        ):
            if part.suffix == ".txt" and part.exists() and (text := part.read_text("utf-8")):
                print(f"\n{text}", flush=True)
        print(f"\nThe report is {paths.report()}\n", flush=True)

    def failed(self) -> None:
        """Have the search's status and its failures printed when Snakemake exits. For `onerror`."""
        report_failures(self.plan)


def _summaries(plan: Plan) -> list[str]:
    """Return the paths of the CSV tables and the closing texts of one star's search."""
    stages = [stage for stage in STAGES.values() if stage.text and stage.runs(plan)]
    tables = [plan.paths.table(name) for stage in stages for name in stage.tables]
    return tables + [plan.paths.result(stage.text) for stage in stages if stage.text]


def plan_workflow(workflow: Any, kind: Callable[[Config], Plan] = make_plan) -> Plan:
    """Return the checked `Plan` of the search that Snakemake's `workflow` was started with.

    The plan holds the configuration and what follows from it, and `kind` makes it. A cluster
    job gets the one that its run started with. This also attaches fivevec's hooks to the workflow.
    A mistake in the input exits with one message.
    """
    if workflow.is_main_process:
        watch_for_ctrl_c()
    try:
        plan = thaw(workflow) or kind(_read_config(workflow))
        # Each `use rule` reads a module's Snakefile again.
        if (first := vars(workflow).setdefault("fivevec_plan", plan)) is not plan:
            if first.config != plan.config:
                raise InputError("one workflow can hold only one search; run the other by itself")
            return first
        if workflow.is_main_process:
            with plain_warnings():
                check_plan(plan)
    except InputError as error:
        sys.exit(f"fivevec: {error}")
    supervise(workflow, plan)
    fork_scripts(workflow, plan)
    return plan


def _read_config(workflow: Any) -> Config:
    """Return the validated configuration that Snakemake's `workflow` was given, or the default one.

    The files are read again here, because Snakemake would merge them over the default configuration
    and guess their types.
    """
    default = Path(DEFAULT_CONFIG)
    _refuse_targets_as_configuration(workflow.overwrite_configfiles)
    default = default if default.exists() else Path(workflow.basedir) / default
    return load_config(*configuration_layers(workflow, default))


def _refuse_targets_as_configuration(files: Sequence[Path]) -> None:
    """Raise an `InputError` if a target seems to be among the `files` after --configfile.

    Snakemake takes every word after that option for a configuration file. The first is not checked.
    A later one counts as a target if it is not named as YAML or JSON, and is missing, a folder, or
    named like a result of the workflow.
    """
    for path in files[1:]:
        named_as_one = path.suffix.lower() in (".yaml", ".yml", ".json")
        if not named_as_one and (not path.exists() or path.is_dir() or _looks_like_result(path)):
            raise InputError(
                f"{os.path.relpath(path)} is no configuration file, but every word after "
                "--configfile is taken for one; put targets before --configfile"
            )


def _looks_like_result(path: Path) -> bool:
    """Tell from its name alone whether a path is of a kind that the workflow writes."""
    text = path.suffix == ".txt" and path.parent.name == "summary"
    return text or path.suffix in (".h5", ".csv", ".html", ".log")


def compile_kernels(plan: Plan | None = None) -> None:
    """Compile and cache the numba kernels that a search needs, or all without a `plan`.

    Jobs on this machine's kind of CPU then need not wait for the compiler.
    """
    for name in progress(kernel_modules(plan), "Compiling, once for each kind of CPU"):
        importlib.import_module(name)
