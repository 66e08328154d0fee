"""The dry run of a catalogue of 200 stars, beside that of 20."""

import csv
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.scale import BIN, measure

FEW, MANY = 20, 200
MOST_SECONDS, MOST_RATIO = 60, 11

PLANS = {"local": (), "slurm": ("--profile", "slurm")}

# The real search: O3's strain, downloaded into a shared store. It is only planned.
REAL_DATA = "data: {format: gwosc, store: store, store_range: [100, 1260]}\n"


def write_stars(folder: Path, count: int) -> None:
    """Write a catalogue that repeats the example's stars, each at a slightly different spin."""
    lines = (folder / "config/amxp.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    with (folder / "stars.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        for n in range(count):
            row = rows[n % len(rows)]
            spin = float(row["spin (Hz)"]) + n // len(rows)
            writer.writerow(row | {"name": f"{row['name']} {n}", "spin (Hz)": spin})


def dry_run(folder: Path, options: tuple[str, ...]) -> tuple[float, float, float]:
    """Return the wall seconds, the CPU seconds and the peak GB of a dry run of the catalogue."""
    started = time.monotonic()
    files = "--configfile", "config/amxp.yaml", "real.yaml"
    cost = measure(str(folder), BIN / "snakemake", "-n", *options, *files)
    return time.monotonic() - started, *cost


def main() -> None:
    """Print the costs, and fail if the large catalogue takes too long."""
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), {}
        measure(name, BIN / "fivevec", "init", ".")
        (folder / "real.yaml").write_text(f"targets: stars.csv\n{REAL_DATA}", encoding="utf-8")
        for count in (FEW, MANY):
            write_stars(folder, count)
            costs |= {(plan, count): dry_run(folder, options) for plan, options in PLANS.items()}
    print("profile  stars  wall s   CPU s  peak GB")
    for (plan, count), (wall, cpu, memory) in sorted(costs.items()):
        print(f"{plan:7} {count:6} {wall:7.1f} {cpu:7.1f} {memory:8.2f}")
    for plan in PLANS:
        ratio = costs[plan, MANY][1] / costs[plan, FEW][1]
        print(f"{plan}: {MANY} stars take {ratio:.1f} times the CPU time of {FEW}")
        if max(costs[plan, MANY][:2]) > MOST_SECONDS or ratio > MOST_RATIO:
            sys.exit(f"{plan}: over the limits of {MOST_SECONDS} s and {MOST_RATIO} times")
