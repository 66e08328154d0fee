"""Year-long searches by Snakemake: a further band beside 0.1.0, and the budget against the bill."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from benchmarks.watch import Watched, disk, watch
from fivevec.budget import compare_costs, make_budget
from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.plan import Plan
from fivevec.workflow.folder import compile_kernels

RELEASED = "fdcac14"
MOST_SHARE, TOLERANCE = 2 / 3, 0.3
PAPER_HOURS = 42.7

BIN = Path(sys.executable).parent
SNAKEMAKE = (BIN / "snakemake", "--cores", "1", "--quiet", "rules")


def unpack_release(folder: Path, commit: str = RELEASED) -> dict[str, str]:
    """Lay out an earlier commit in a folder, and return the environment that runs it."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", commit]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"this benchmark needs git, and a clone whose history has the commit {commit}")
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    where = "import fivevec; print(fivevec.__file__)"
    if (
        str(folder)
        not in watch(folder, sys.executable, "-c", where, environment=environment).printed
    ):
        sys.exit(f"PYTHONPATH does not select the commit {commit}")
    return environment


def simulate(folder: Path, paper: dict[str, Any], bands: list[int], **sections: Any) -> None:
    """Configure the paper's search in these bands of simulated data."""
    config = {key: value for key, value in paper.items() if key != "upper_limits"}
    config |= {"bands": {"only": bands}, "data": {"format": "simulated"}} | sections
    (folder / DEFAULT_CONFIG).write_text(yaml.safe_dump(config), encoding="utf-8")


def beside_the_release(root: Path) -> list[str]:
    """Add a band, and plan all 990, in both versions by turns. Return the broken limits."""
    old, new = root / "released", root / "present"
    environments = {old: unpack_release(old), new: dict(os.environ)}
    watch(root, BIN / "fivevec", "init", new)
    text = (old / DEFAULT_CONFIG).read_text(encoding="utf-8")

    def both(bands: list[int] | None, *arguments: str) -> list[Watched]:
        for folder in environments:
            (folder / DEFAULT_CONFIG).write_text(text, encoding="utf-8")
            if bands:
                simulate(folder, yaml.safe_load(text), bands)
        return [watch(f, *SNAKEMAKE, *arguments, environment=e) for f, e in environments.items()]

    # The first band also compiles what is compiled once after an installation.
    both([229])
    before, after = both([229, 230])
    for folder in environments:
        shutil.rmtree(folder / "results")
    plans = zip(*(both(None, "--dry-run") for _ in range(2)), strict=True)
    slow, quick = (min(run.cpu for run in runs) for runs in plans)
    rows = {
        "a further band, CPU s": (before.cpu, after.cpu, MOST_SHARE),
        "its largest process, GB": (before.largest / 1e9, after.largest / 1e9, 1),
        "all its processes, GB": (before.together / 1e9, after.together / 1e9, 1),
        "planning 990 bands, CPU s": (slow, quick, 1),
    }
    print(f"{'':26}{RELEASED:>8}     now  ratio  limit")
    for name, (then, now, limit) in rows.items():
        print(f"{name:26}{then:8.2f}{now:8.2f}{now / then:7.2f}{limit:7.2f}")
    print(
        "The band bears all of Snakemake's start, the summaries and the report. It takes "
        f"{PAPER_HOURS * 3600 / after.cpu:,.0f} times less than the paper's {PAPER_HOURS} h.\n",
        flush=True,
    )
    return [f"{name}: over its limit" for name, (a, b, limit) in rows.items() if b > limit * a]


def against_the_budget(folder: Path) -> list[str]:
    """Search two bands, one with upper limits and one with a signal. Return the bad predictions."""
    watch(folder.parent, BIN / "fivevec", "init", folder)
    paper = yaml.safe_load((folder / DEFAULT_CONFIG).read_text(encoding="utf-8"))
    limits = paper["upper_limits"] | {"bands": [229]}
    signal = {"frequency": 999.5, "h0": 3e-25, "cosi": 0.3, "orbit": "nominal"}
    simulate(folder, paper, [229, 999], upper_limits=limits, injections=[signal])
    plan = Plan(load_config(folder / DEFAULT_CONFIG, {"results": str(folder / "results/o3")}))
    budget, real = make_budget(plan).total, watch(folder, *SNAKEMAKE)
    rows = {
        "CPU s": (budget.cpu, real.cpu),
        "peak disk, MB": (budget.peak_disk / 1e6, real.disk / 1e6),
        "final disk, MB": (budget.final_disk / 1e6, disk(folder) / 1e6),
    }
    print("229 and 999 Hz   predicted     real")
    for name, (predicted, found) in rows.items():
        print(f"{name:17}{predicted:9.1f}{found:9.1f}")
    print(f"\n{watch(folder, BIN / 'fivevec', 'budget', '--compare').printed}")
    broken = [
        f"{name}: the prediction is off by more than {TOLERANCE:.0%}"
        for name, (predicted, found) in rows.items()
        if abs(predicted / found - 1) > TOLERANCE
    ]
    if real.disk > budget.peak_disk:
        broken.append("the search took more disk than the budget's peak")
    if any(stage.over_request for stage in compare_costs(plan)):
        broken.append("a job used more memory than it asked for")
    return broken


def main() -> None:
    """Print the costs, and fail if one is over its limit or far from its prediction."""
    compile_kernels()  # This happens once after an installation.
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        if shutil.disk_usage(root).free < 7e9:
            sys.exit(f"this benchmark needs 7 GB in {root.parent}; set TMPDIR")
        broken = beside_the_release(root) + against_the_budget(root / "budget")
    if broken:
        sys.exit("\n".join(broken))
