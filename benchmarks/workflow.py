"""Whole year-long searches by Snakemake: a further band's cost, and the budget against the bill."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.measure import timed
from fivevec.budget import compare_costs
from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.plan import Plan
from fivevec.workflow.folder import compile_kernels

MOST_SECONDS, TOLERANCE = 60, 0.3
PAPER_HOURS = 42.7

BIN = Path(sys.executable).parent
SNAKEMAKE = (BIN / "snakemake", "--cores", "1", "--quiet", "rules")

_TOTAL = re.compile(r"^total +[\d,]+ +([\d.]+) +(?:[\d.]+ .B +){2}([\d.]+) (.)B", re.MULTILINE)


def run(folder: Path, *command: str | Path) -> str:
    """Return what a command prints, or exit with that if it fails."""
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        sys.exit(done.stdout)
    return done.stdout


def disk(folder: Path) -> int:
    """Return the bytes of a search's results."""
    return sum(path.stat().st_size for path in folder.glob("results/**/*") if path.is_file())


def search(folder: Path, bands: list[int], name: str) -> tuple[float, bool]:
    """Plan and run the paper's search in these bands of simulated data, on top of what is there.

    Return the CPU seconds of Snakemake and its jobs, and whether the dry run predicted the cost.
    """
    config = yaml.safe_load(Path(DEFAULT_CONFIG).read_text(encoding="utf-8"))
    config |= {"bands": {"only": bands}, "data": {"format": "simulated"}}
    config["upper_limits"]["bands"] = [229]
    config["injections"] = [{"frequency": 999.5, "h0": 3e-25, "cosi": 0.3, "orbit": "nominal"}]
    (folder / DEFAULT_CONFIG).write_text(yaml.safe_dump(config), encoding="utf-8")
    ((hours, size, prefix),) = _TOTAL.findall(run(folder, *SNAKEMAKE, "--dry-run"))
    predicted = float(hours) * 3600, float(size) * 1000 ** " kMGT".index(prefix)
    before = disk(folder)
    real = timed(lambda: run(folder, *SNAKEMAKE)), disk(folder) - before
    print(
        f"{name:22} {predicted[0]:15.0f} {real[0]:5.0f} {predicted[1] / 1e9:13.2f}"
        f" {real[1] / 1e9:5.2f}",
        flush=True,
    )
    return real[0], all(abs(a / b - 1) <= TOLERANCE for a, b in zip(predicted, real, strict=True))


def main() -> None:
    """Print the costs, and fail if one is over its limit or far from its prediction."""
    compile_kernels()  # This happens once after an installation.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if shutil.disk_usage(folder).free < 7e9:
            sys.exit(f"this benchmark needs 7 GB in {folder.parent}; set TMPDIR")
        run(folder, BIN / "fivevec", "init", ".")
        print("bands                  predicted CPU s  real  predicted GB  real")
        _, first = search(folder, [229, 999], "229 and 999")
        seconds, second = search(folder, [229, 230, 231, 999], "230 and 231 added")
        print(f"\n{run(folder, BIN / 'fivevec', 'budget', '--compare')}")
        results = {"results": str(folder / "results/o3")}
        stages = compare_costs(Plan(load_config(folder / DEFAULT_CONFIG, results)))
    each = seconds / 2
    print(
        f"Each further band: {each:.0f} CPU s, with its half of Snakemake's start and of the "
        f"summaries; {PAPER_HOURS * 3600 / each:,.0f} times less than the paper's {PAPER_HOURS} h."
    )
    if each > MOST_SECONDS:
        sys.exit(f"a further band is over the limit of {MOST_SECONDS} CPU seconds")
    if not (first and second):
        sys.exit(f"a prediction is off by more than {TOLERANCE:.0%}")
    if any(stage.over_request for stage in stages):
        sys.exit("a job used more memory than it asked for")
