"""The steps that grow with a search: the plan and summary of the paper's, and a grid's plan."""

import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import cpu_time, isolated, peak_memory
from fivevec import hdf5
from fivevec.config.loader import DEFAULT_CONFIG, load_config
from fivevec.physics.ephemeris import compute_timing
from fivevec.plan import Plan
from fivevec.search.threshold import PEAK, Selection, select
from fivevec.search.veto import apply_vetoes
from fivevec.stages.listed import STAGES

CANDIDATES = 1_000_000
MOST_SECONDS = 60
MOST_GB = {"plan": 1, "summary": 2}

# Sco X-1's whole prior up to 340 Hz has more than this many scan jobs. Its dry run has its limits.
SCANS, GRID_SECONDS, GRID_GB = 30_000, 120, 2
MANY_SCANS = "bands: {start: 20, end: 340}\n"

BIN = Path(sys.executable).parent

# A process that measures a command, and is too small to add to its peak memory.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""


def measure(folder: str, *command: str | Path) -> tuple[float, float]:
    """Return a command's CPU seconds and peak GB."""
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    seconds, memory = map(float, done.stdout.split())
    return seconds, memory


def plan_for_grid(folder: str) -> tuple[float, float]:
    """Return the CPU seconds and peak GB of a dry run of many scans, and print its wall time."""
    Path(folder, "many.yaml").write_text(MANY_SCANS, encoding="utf-8")
    options = "-n --profile grid --configfile config/scox1-prior.yaml many.yaml"
    started = time.monotonic()
    cost = measure(folder, "sh", "-c", f'"$0" {options} >printed 2>&1', BIN / "snakemake")
    wall, printed = time.monotonic() - started, Path(folder, "printed").read_text(encoding="utf-8")
    scans = int(re.findall(r"^scan +([\d,]+) +[\d.]", printed, re.M)[-1].replace(",", ""))
    print(f"The dry run for a grid has {scans:,} scan jobs, and took {wall:.0f} s of wall time.")
    if scans < SCANS or max(wall, cost[0]) > GRID_SECONDS or cost[1] > GRID_GB:
        sys.exit(f"grid: {SCANS:,} scans must take under {GRID_SECONDS} s and {GRID_GB} GB: {cost}")
    return cost


def example_selection() -> Selection:
    """Return the selection of a short search, for its curves and its fit."""
    from fivevec.search.resample import resample
    from fivevec.search.statistic import compute_statistic
    from fivevec.stages.extract import extract_band

    plan = Plan(load_config("config/demo.yaml"))
    timing = compute_timing("H1", plan.source, plan.config.span.start, plan.config.span.end)
    series = extract_band(plan, next(iter(plan.bands.values())), timing)
    statistic = compute_statistic(resample(series, timing, plan.named_orbits[plan.main_orbit]))
    return select(statistic, plan.config.search)


def write_bands(plan: Plan) -> None:
    """Write every band's selections and vetoes, with a million made-up candidates in all."""
    example, generator = example_selection(), np.random.default_rng(0)
    count = -(-CANDIDATES // (len(plan.bands) * len(plan.detectors) * len(plan.named_orbits)))

    def save(record: object, stage: str, **wildcards: str) -> None:
        path = getattr(plan.paths, stage)(**wildcards)
        hdf5.save(path, record, {"settings": STAGES[stage].settings(plan, **wildcards)})

    for label, band in plan.bands.items():
        for template in plan.named_orbits:
            selections = []
            for detector in plan.detectors:
                exposure = replace(example.exposure, detector=detector, band=band)
                peaks = np.zeros(count, PEAK)
                # So close together, some of them survive the vetoes.
                offsets = generator.choice(50 * count, count, replace=False)
                peaks["bin"] = exposure.bins.start + np.sort(offsets)
                peaks["s_prime"] = 18 + generator.exponential(10, count)
                peaks["s"] = example.mean + example.std * peaks["s_prime"]
                selections.append(replace(example, exposure=exposure, peaks=peaks))
                save(selections[-1], "threshold", band=label, detector=detector, template=template)
            save(
                apply_vetoes(selections, plan.config.search), "veto", band=label, template=template
            )


def summary(plan: Plan) -> tuple[float, float]:
    """Return the CPU seconds and peak GB of the rule's work, start-up and writing included."""
    from fivevec.stages.exact.tables import describe, summarise
    from fivevec.tables import write_table

    tables = summarise(plan)
    for name, table in vars(tables).items():
        write_table(plan.paths.table(name), table)
    describe(tables)
    if len(tables.candidates) < CANDIDATES:
        raise RuntimeError(f"the summary has only {len(tables.candidates):,} candidates")
    return cpu_time(), peak_memory()


def main() -> None:
    """Print the costs, and fail if one is over its limit."""
    with tempfile.TemporaryDirectory() as folder:
        measure(folder, BIN / "fivevec", "init", ".")
        costs = {
            "budget": measure(folder, BIN / "fivevec", "budget"),
            "plan": measure(folder, BIN / "snakemake", "-n"),
            "grid": plan_for_grid(folder),
        }
        changes = {"results": folder, "data": {"format": "simulated"}}
        plan = Plan(load_config(DEFAULT_CONFIG, changes))
        isolated(write_bands, plan)
        costs["summary"] = isolated(summary, plan)
    print("step     CPU s  peak GB")
    for name, (seconds, memory) in costs.items():
        print(f"{name:7} {seconds:6.1f} {memory:8.2f}")
    for name, most in MOST_GB.items():
        if costs[name][0] > MOST_SECONDS or costs[name][1] > most:
            sys.exit(f"{name}: over the limits of {MOST_SECONDS} CPU seconds and {most} GB")
