"""Whether a folder's rules are the ones that a configuration needs."""

import re
from collections.abc import Collection
from pathlib import Path

from fivevec.config.base import suggest
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.stages.catalogue.stage import CATALOGUE, star_plans
from fivevec.stages.listed import STAGES
from fivevec.stages.stage import Stage, do_without

_RULE = re.compile(r"^ *(?:rule|checkpoint) +(\w+) *:", re.M)
_INCLUDE = re.compile(r"""^include: *["']([^"'{}]+)["'] *(?:#.*)?$""", re.M)
_ANY_DECLARATION = re.compile(r"^\s*(?:include *:|(?:rule|checkpoint)\b.*:|use rule\b)", re.M)


def check_rules(plan: Plan, rules: Collection[str]) -> None:
    """Raise an `InputError` if the configuration does not fit the Snakemake `rules` of a folder.

    `rules` are their names. The error comes if `cluster.memory` or `cluster.calibration` names an
    unknown rule, or if a section of the configuration needs a rule that is not among them. An older
    folder would pass over such a section in silence. A missing rule that is `optional` is no error:
    it is noted in the `plan`, and the search does without it.
    """
    known = {*STAGES, *rules}
    for key in ("memory", "calibration"):
        for name in getattr(plan.config.cluster, key).keys() - known:
            raise InputError(
                f"cluster.{key}: no rule is called '{name}'{suggest(name, sorted(known))}"
            )
    do_without(plan, (name for name, one in STAGES.items() if one.optional and name not in rules))
    star = star_plans(plan)[0]
    for name, stage in {CATALOGUE.name: CATALOGUE, **STAGES}.items():
        if name not in rules and stage.needs and stage.runs(plan if stage.shared else star):
            raise InputError(
                f"{stage.needs[0]}: this folder's workflow has no rule `{name}`; bring it up to "
                "date with `fivevec init --update .`"
            )


def note_lacking_rules(plan: Plan) -> None:
    """Note in a plan which `optional` rules its folder lacks, without starting Snakemake.

    The Snakefile in the present folder tells. If it cannot, the results do: a workflow that has
    written this search's report without a trace of a rule does not have that rule.
    """
    optional = [stage for stage in STAGES.values() if stage.optional]
    rules = declared_rules(Path("Snakefile"))
    if rules is not None and "extract" in rules:
        do_without(plan, (stage.name for stage in optional if stage.name not in rules))
        return
    if STAGES["report"].has_finished(plan):
        do_without(plan, (stage.name for stage in optional if not _has_run(plan, stage)))


def _has_run(plan: Plan, stage: Stage) -> bool:
    """Tell whether any job of a rule has left a file or a log among the search's results."""
    files = stage.files(plan) if stage.record else [plan.paths.log(stage.name)]
    return any(Path(path).exists() for path in files)


def declared_rules(snakefile: Path) -> set[str] | None:
    """Return the names of the rules in a Snakefile and the files that it includes.

    The result is None if only Snakemake can tell: a file is missing, or computes its rules.
    """
    try:
        text = snakefile.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None
    names, included = _RULE.findall(text), _INCLUDE.findall(text)
    if len(names) + len(included) < len(_ANY_DECLARATION.findall(text)):
        return None
    rules = set(names)
    for name in included:
        if (further := declared_rules(snakefile.parent / name)) is None:
            return None
        rules |= further
    return rules
