"""One job's share of Sco X-1's prior at 229 Hz, in a year of H1 and L1, beside its two peers."""

import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import bank
from benchmarks.measure import cpu_time, isolated, peak_memory, timed
from benchmarks.searches import our_data, paper_plan
from fivevec import hdf5
from fivevec.config.loader import load_config
from fivevec.plan import Plan
from fivevec.stages.band_data import BandData
from fivevec.stages.bank.size import band_bank
from fivevec.stages.searches import scan_box
from fivevec.stages.semicoherent.layout import design_of, parts_of

LEAST_TIMES_BANK, LEAST_TIMES_CROSSCORR, MOST_GROWTH = 30, 5000, 11

#: Templates are counted as if they lay this many radians apart, whatever the search does.
SPACING = 1.25


def prior_plan(folder: str) -> Plan:
    """Return config/scox1.yaml for one simulated band."""
    changes = {"results": folder, "bands": {"start": 229, "end": 230}, "upper_limits": None}
    return Plan(load_config("config/scox1.yaml", changes, {"data": {"format": "simulated"}}))


def extract(plan: Plan) -> None:
    """Write what the jobs read."""
    for detector in plan.detectors:
        series, timing = our_data(plan, detector)
        hdf5.save(plan.paths.extract("0229", detector), series)
        hdf5.save(plan.paths.timing(detector), timing)


def job(plan: Plan, first: int, end: int) -> tuple[float, float, float]:
    """Return a whole job's CPU seconds and peak GB, and the templates in its share of the prior."""
    design = design_of(plan, "0229")
    scan_box(plan, "semicoherent", BandData.in_files(plan, design.band), f"{first}-{end}")
    geometry, count = design.geometry, 0.0
    slope = geometry.period_slope(geometry.box.fastest.asini, design.band.high)
    slices = math.ceil(2 * geometry.half_widths[1] * slope / SPACING)
    seconds = geometry.half_widths[2] + geometry.turns * geometry.half_widths[1] / slices
    for column, start in zip(design.tiling.columns, design.tiling.firsts, strict=False):
        share = len(range(max(start, first), min(start + column.discs, end))) / column.discs
        across = math.tau**2 * design.band.high * column.asini * seconds / geometry.centre.period
        along = math.tau * design.band.high * geometry.half_widths[0] / design.tiling.count
        count += share * slices * 4 * along * across / SPACING**2
    return cpu_time(), peak_memory(), count


def rates(plan: Plan) -> tuple[float, float]:
    """Return the GFLOP/s of the inner loops for a middling disc, and of BLAS's matrix product."""
    from fivevec.semicoherent import kernels

    design = design_of(plan, "0229")
    tables, columns = design.tiling.disc(design.discs // 2).rings.tables, 9600
    streams, side = 2 * design.segments().count, kernels.margin(tables.reach)
    row, best = kernels.aligned((streams, 2, columns + 4 * side + 80)), np.ones(columns, "f4")
    flops = 8 * streams * len(tables.terms) + 4 * len(tables.weights) + 2 * len(tables.turns)
    square = np.ones((2000, 2000), np.float32)
    ours = columns * flops / timed(lambda: kernels.screen(row, side, tables, best), 3)
    return ours / 1e9, 2 * 2000**3 / timed(lambda: square @ square, 3) / 1e9


def crosscorr(plan: Plan, folder: str, hertz: float = 1) -> float:
    """Return the CPU seconds of one more orbit in lalpulsar_crosscorr_v2, coherent for 3 days.

    It searches a band of so many `hertz`.
    """
    from benchmarks.peer import write_noise

    for detector in plan.detectors:
        write_noise(plan, detector, f"{folder}/{detector}.sft", length=450, spare=200)
    span, centre = plan.config.span, design_of(plan, "0229").geometry.centre
    options = {"resamp": "TRUE", "maxLag": 86400, "tShort": 86400, "sftLocation": "*.sft"}
    options |= {"startTime": int(span.start), "endTime": int(span.end), "fStart": 229}
    options |= {"fBand": hertz}
    options |= {"alphaRad": plan.source.ra, "deltaRad": plan.source.dec, "numCand": 10}
    options |= {"orbitAsiniSec": centre.asini, "orbitTimeAsc": centre.tasc, "orbitTimeAscBand": 0}
    options |= {"orbitPSec": centre.period, "orbitPSecBand": 0, "mismatchF": 0.8}
    options |= {f"mismatch{name}": 0.3 for name in "ATP"} | {"toplistFilename": "top.dat"}
    program = Path(sys.executable).with_name("lalpulsar_crosscorr_v2")
    environment = os.environ | {"LAL_FSTAT_FFT_PLAN_MODE": "ESTIMATE"}
    found = []
    for width in (0, 0.0007):
        more = {"orbitAsiniSecBand": width, "logFilename": "run.log"}
        command = [program, *(f"--{key}={value}" for key, value in (options | more).items())]
        start = cpu_time()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        log = Path(folder, "run.log").read_text()
        orbits = int(log.partition("TemplatenumA")[2].split()[1])
        found.append((cpu_time() - start, orbits))
    (few_seconds, few), (more_seconds, more_orbits) = found
    print(f"CrossCorr: {few_seconds:.0f} CPU s for {few}, {more_seconds:.0f} for {more_orbits}.")
    return (more_seconds - few_seconds) / (more_orbits - few)


def main() -> None:
    """Print the costs per template, and fail if ours is past a limit."""
    import fivevec.semicoherent.kernels  # noqa: F401 (They are compiled once, not in every job.)

    with tempfile.TemporaryDirectory() as folder:
        plan = prior_plan(folder)
        isolated(extract, plan)
        design, predicted = design_of(plan, "0229"), sum(parts_of(plan, "0229").values())
        # A job of this band has all its discs. These shares of them are dearer per template.
        middle = design.discs // 2
        small, large = (isolated(job, plan, middle - n, middle + n) for n in (1, 10))
        each = large[0] / large[2]
        for seconds, memory, count in (small, large):
            print(f"{count:,.0f} templates take {seconds:.0f} CPU s, in {memory:.2f} GB.")
        print(f"That is {1e3 * each:.2f} ms each. The band is predicted at {predicted:.0f} s.")
        ours, peak = isolated(rates, plan)
        print(
            f"The inner loops reach {ours:.0f} GFLOP/s, {ours / peak:.0%} of BLAS's {peak:.0f}.",
            flush=True,
        )
        paper = paper_plan(229, 361, ["H1", "L1"])
        coherent = isolated(bank.ours, paper)[0] / band_bank(paper, design.band).lattice.templates
        print(
            f"The bank takes {1e3 * coherent:.0f} ms each: {coherent / each:.0f}× ours.", flush=True
        )
        peer = crosscorr(plan, folder)
        print(f"CrossCorr takes {peer:.0f} s each: {peer / each:,.0f}× ours.")
    growth = large[0] / small[0] * 10 * small[2] / large[2]
    if coherent / each < LEAST_TIMES_BANK or peer / each < LEAST_TIMES_CROSSCORR:
        sys.exit(f"less than {LEAST_TIMES_BANK}× the bank or {LEAST_TIMES_CROSSCORR}× CrossCorr")
    if growth > MOST_GROWTH or large[1] > 1.02 * small[1]:
        sys.exit("ten times the templates take too much more time or memory")
