"""Whether the results are those of this configuration, whole and finished."""

from itertools import accumulate
from pathlib import Path

from fivevec.errors import InputError
from fivevec.logs import Log, Receipt, read_log
from fivevec.plan import Plan, digest
from fivevec.plan.catalogue import Catalogue
from fivevec.stages.catalogue.stage import CATALOGUE
from fivevec.stages.catalogue.summary import is_finished
from fivevec.stages.listed import STAGES
from fivevec.stages.results.stages import REPORT
from fivevec.stages.rules import note_lacking_rules
from fivevec.stages.stage import Stage
from fivevec.stages.stored import check_raw_files

_ADVICE = "run the workflow to its end with this configuration, and export again"


def check_finished(plan: Plan) -> dict[Stage, Log]:
    """Raise an `InputError` unless the search has finished with exactly this configuration.

    Every band's results and every table must have been made with the plan's settings. The plan is
    told which rules an older folder lacks. The result is that of `table_logs`.
    """
    results = plan.paths.results
    if not Path(results).is_dir():
        raise InputError(f"results: {results} does not exist; {_ADVICE}")
    check_raw_files(plan)
    note_lacking_rules(plan)
    if undone := _lacking_results(plan):
        raise InputError(
            f"{len(undone)} of the {len(plan.bands)} bands in {results} (the first is "
            f"{undone[0]}) are unfinished, or were searched with other settings; {_ADVICE}"
        )
    return table_logs(plan)


def check_catalogue_finished(plan: Catalogue) -> Log:
    """Raise an `InputError` unless a catalogue's search has finished with this configuration.

    The result is the log of the job that joined the stars' results.
    """
    if undone := [star.source.name for star in plan.stars.values() if not is_finished(star)]:
        raise InputError(
            f"{len(undone)} of the {len(plan.stars)} stars in {plan.paths.results} (the first is "
            f"{undone[0]}) are unfinished, or were searched with other settings; {_ADVICE}"
        )
    log = read_log(plan.paths.log(CATALOGUE.name))
    if log is None or not CATALOGUE.has_finished(plan):
        raise InputError(f"{plan.paths.table('targets')} is not that of this catalogue; {_ADVICE}")
    return log


def _lacking_results(plan: Plan) -> list[str]:
    """Return the labels of the bands that lack a result with the plan's settings, in order.

    The parts of a scan, and other files that only lead to a band's results, need not exist.
    """
    stages = [s for s in STAGES.values() if s.runs(plan) and not (s.dispensable or s.parts)]
    jobs = ((stage, job) for stage in stages for job in stage.jobs(plan) if "band" in job)
    return sorted(
        {job["band"] for stage, job in jobs if not stage.is_current(plan, **job)}, key=float
    )


def table_logs(plan: Plan) -> dict[Stage, Log]:
    """Return the log of each job that wrote tables of this search, by its stage.

    An `InputError` is raised if a table is missing, unfinished, changed since, or made with other
    settings. The rules that the plan's folder is known to lack are not asked for.
    """
    logs = {}
    for stage in (stage for stage in STAGES.values() if stage.tables and stage.runs(plan)):
        tables = [Path(plan.paths.table(name)) for name in stage.tables]
        log = read_log(plan.paths.log(stage.name))
        what = plan.paths.report() if stage is REPORT else tables[0]
        if log is None or log.receipt is None:
            raise InputError(f"{what}: no log shows that its job has finished; {_ADVICE}")
        if log.receipt.settings != digest(stage.settings(plan)):
            raise InputError(
                f"{what} was made with another configuration, or by an earlier fivevec; {_ADVICE}"
            )
        if not _is_whole(plan, stage, log.receipt):
            names = [table.name for table in tables] + ["report.html"] * (stage is REPORT)
            raise InputError(
                f"{', '.join(names)} in {plan.paths.results}: a file of the rule `{stage.name}` "
                f"was changed or deleted after it was written; {_ADVICE}"
            )
        logs[stage] = log
    return logs


def _is_whole(plan: Plan, stage: Stage, receipt: Receipt) -> bool:
    """Tell whether the outputs of a stage that writes tables have the size in its job's `receipt`.

    The rules of an older folder declare only the first of the stage's tables, and count only those.
    """
    others = [plan.paths.result(stage.text)] if stage.text else []
    others += [plan.paths.report()] * (stage is REPORT)
    files = [Path(path) for path in (*others, *map(plan.paths.table, stage.tables))]
    if not all(map(Path.is_file, files)):
        return False
    sizes = list(accumulate(file.stat().st_size for file in files))
    return receipt.written in sizes[len(others) :]
