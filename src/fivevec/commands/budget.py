"""Predict the cost of a whole search, or compare that with what its finished jobs cost.

It refuses what a run would. For only the work that is still to do, ask Snakemake: `snakemake -n`.
"""

import argparse
import json
from pathlib import Path

from fivevec.budget import compare_costs, make_budget
from fivevec.budget.as_json import budget_values
from fivevec.budget.budget import OLD_RULES
from fivevec.budget.grid import make_grid_budget
from fivevec.commands import add_configfile, check_as_a_run_would, load_plan, load_plan_and_warn
from fivevec.errors import InputError, warn
from fivevec.grid.packing import Packer
from fivevec.plan import Plan
from fivevec.quantities import size, table
from fivevec.stages.real_cost import Comparison
from fivevec_plugin import GridSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec budget` to its parser."""
    add_configfile(parser)
    parser.add_argument("--json", action="store_true", help="print the budget as one JSON object")
    parser.add_argument("--grid", action="store_true", help="for --jobs N with the profile grid")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--cores", type=_positive_int, default=1, help="for N cores of one machine")
    choice.add_argument("--jobs", type=_positive_int, help="for N cluster jobs at a time")
    choice.add_argument("--compare", action="store_true", help="show predicted and real costs")
    choice.add_argument(
        "--calibrate",
        action="store_true",
        help="print the configuration that fits the model to the real costs",
    )


def run(options: argparse.Namespace) -> int:
    """Print the whole search's predicted cost, as a table or as JSON, and return 0.

    With `--compare` it prints the finished jobs' predicted and real costs instead, and with
    `--calibrate` the configuration that fits the one to the other.
    """
    if options.json and (options.compare or options.calibrate):
        raise InputError("--json prints the budget; it cannot go with --compare or --calibrate")
    if options.grid and options.jobs is None:
        raise InputError("--grid needs --jobs N, the most cluster jobs at a time")
    if options.compare:
        print(_comparison_table(_finished_costs(load_plan_and_warn(options), calibrated=True)))
    elif options.calibrate:
        print(_calibration_yaml(_finished_costs(load_plan_and_warn(options), calibrated=False)))
    else:
        check_as_a_run_would(plan := load_plan(options))
        _warn_of_old_rules(plan)
        if options.grid:
            budget = make_grid_budget(
                Packer.for_image(plan, GridSettings.image), None, options.jobs
            )
        else:
            budget = make_budget(plan, None, options.jobs or options.cores, bool(options.jobs))
        if options.json:
            print(json.dumps(budget_values(plan, budget), indent=2, allow_nan=False))
        else:
            print(f"Budget of the whole search\n{budget}")
    return 0


def _warn_of_old_rules(plan: Plan) -> None:
    """Warn if `search.keep_extracted` is false, and this folder's rules are too old to obey it."""
    rules = Path("rules/extract.smk")
    ignored = rules.is_file() and b"keep_extracted" not in rules.read_bytes()
    if ignored and not plan.config.search.keep_extracted:
        warn(OLD_RULES)


def _positive_int(text: str) -> int:
    """Return an option's text as an integer of at least 1, or raise argparse's error."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def _finished_costs(plan: Plan, calibrated: bool) -> list[Comparison]:
    """Return the predicted and the real cost of the finished jobs, for each stage that has any.

    If `calibrated`, the prediction includes the factors of `cluster.calibration`. Raises an
    `InputError` if no job has finished.
    """
    if stages := compare_costs(plan, calibrated):
        return stages
    raise InputError(f"no job has finished in {plan.paths.results}; run some of the search first")


def _comparison_table(stages: list[Comparison]) -> str:
    """Return a text table of predicted against real costs, with a row per stage and their total."""
    header = ["stage", "jobs", "CPU s", "real", "memory", "real", "written", "real", "over request"]
    rows = [_comparison_row(stage.stage, [stage]) for stage in stages]
    return "Predicted and real cost of the finished jobs\n" + table(
        header, [*rows, _comparison_row("total", stages)]
    )


def _comparison_row(name: str, stages: list[Comparison]) -> list[str]:
    """Return the cells of one row, labelled `name`, that sums up the costs of these stages.

    They are the number of jobs; the predicted and the real CPU seconds, peak memory and bytes
    written; and the number of jobs that used more memory than they asked for.
    """
    sides = [stage.predicted for stage in stages], [stage.real for stage in stages]
    return [
        name,
        f"{sum(stage.jobs for stage in stages):,}",
        *(f"{sum(cost.cpu for cost in side):,.1f}" for side in sides),
        *(size(max(cost.memory for cost in side)) for side in sides),
        *(size(sum(cost.disk for cost in side)) for side in sides),
        str(sum(stage.over_request for stage in stages)),
    ]


def _calibration_yaml(stages: list[Comparison]) -> str:
    """Return the YAML of `cluster.calibration`: each rule's real cost divided by its prediction.

    There is a factor for CPU time, memory and disk, unless the real or the predicted cost is 0.
    That for memory is never below 1.
    """
    lines = ["cluster:", "  calibration:"]
    for stage in stages:
        factors = {
            name: real / predicted
            for name in ("cpu", "memory", "disk")
            if (real := getattr(stage.real, name)) and (predicted := getattr(stage.predicted, name))
        }
        # The model's memory allows for survivors, which these jobs may not have had.
        factors["memory"] = max(factors["memory"], 1)
        listed = ", ".join(f"{name}: {factor:.3g}" for name, factor in factors.items())
        lines.append(f"    {stage.stage}: {{{listed}}}")
    return "\n".join(lines)
