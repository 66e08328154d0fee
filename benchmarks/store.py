"""Storing a year of narrow-band SFTs by Snakemake, beside the last commit with a job a stretch."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import lal
import lalpulsar
import numpy as np
import yaml

from benchmarks.workflow import BIN, SNAKEMAKE, unpack_release
from tests.support.workflow import O3_END, O3_START, small_search

BEFORE = "318ea13"
MOST_JOBS = 30

#: By name, the most SFTs in one file, and the largest share of the earlier CPU time that passes.
#: The earlier jobs each read every header of their files, so they cost more with long files.
#: A fifth is the aim. Short files do not reach it, and their limit only guards what was gained.
LAYOUTS = {"one file a detector": (10**6, 1 / 5), "files of 48 SFTs": (48, 0.4)}

DETECTORS, DURATION, LOW, WIDTH, DUTY_CYCLE = ("H1", "L1"), 1800, 228.5, 2, 0.77


def write_sfts(folder: Path, detector: str, per_file: int) -> None:
    """Write O3's span of noise as SFTs with LAL, with gaps in units of four hours."""
    random = np.random.default_rng(ord(detector[0]))
    times = np.arange(O3_START, O3_END - DURATION, DURATION)
    times = times[np.repeat(random.random(len(times) // 8 + 1) < DUTY_CYCLE, 8)[: len(times)]]
    for starts in np.split(times, range(per_file, len(times), per_file)):
        sfts = lalpulsar.CreateSFTVector(len(starts), WIDTH * DURATION)
        for sft, start in zip(sfts.data, starts.tolist(), strict=True):
            sft.name, sft.epoch = detector, lal.LIGOTimeGPS(start)
            sft.f0, sft.deltaF = LOW, 1 / DURATION
            noise = random.standard_normal(2 * WIDTH * DURATION, np.float32) * np.float32(1e-22)
            sft.data.data = noise.view(np.complex64)
        label = f"{detector[0]}-{len(starts)}_{detector}_{DURATION}SFT"
        path = folder / f"{label}-{starts[0]}-{starts[-1] + DURATION - starts[0]}.sft"
        lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "tukey", 0.001, "benchmark")


def store(folder: Path, config: Path, environment: Mapping[str, str]) -> tuple[int, float]:
    """Make the store anew, and return the jobs of `sfdb` and the CPU seconds of the whole run."""
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    command = [*SNAKEMAKE, "--until", "manifest", "--configfile", config]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, process.returncode, used = os.wait4(process.pid, 0)
        log.seek(0)
        printed = log.read()
    jobs = re.search(r"^sfdb +(\d+)$", printed, re.M)
    if process.returncode or not jobs:
        sys.exit(printed)
    return int(jobs[1]), used.ru_utime + used.ru_stime


def contents(path: Path) -> dict[str, bytes]:
    """Return the bytes of every array in an HDF5 file, by name."""
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        return {n: file[n][()].tobytes() for n in names if isinstance(file[n], h5py.Dataset)}


def same_stores(old: Path, new: Path) -> bool:
    """Tell whether two folders' stores have the same files, and every array the same bytes."""
    first, second = (sorted(one.glob("results/sfdb/*/*.h5")) for one in (old, new))
    pairs = zip(first, second, strict=False)
    return 0 < len(first) == len(second) and all(contents(a) == contents(b) for a, b in pairs)


def main() -> None:
    """Print the jobs and the CPU time of both versions, and fail if one is over its limit."""
    broken = []
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        old, new, config = root / "before", root / "present", root / "search.yaml"
        earlier = unpack_release(old, BEFORE)
        for plugin in old.glob("src/*plugin*"):  # Snakemake loads the installed ones in any case.
            shutil.rmtree(plugin)
        subprocess.run([BIN / "fivevec", "init", new], check=True, capture_output=True)
        print(f"{'':21}{'jobs':>16}{'CPU s':>17}\n{'':21}{f' {BEFORE}     now' * 2}  ratio  limit")
        for layout, (per_file, limit) in LAYOUTS.items():
            with tempfile.TemporaryDirectory(dir=root) as data:
                for detector in DETECTORS:
                    write_sfts(Path(data), detector, per_file)
                files = {detector: f"{data}/{detector[0]}-*.sft" for detector in DETECTORS}
                span = {"start": O3_START, "end": O3_END}
                search = small_search(span=span, data={"format": "sft", "files": files})
                config.write_text(yaml.safe_dump(search), encoding="utf-8")
                # A machine's speed drifts, so this version is repeated while the earlier one runs.
                with ThreadPoolExecutor(1) as pool:
                    before = pool.submit(store, old, config, earlier)
                    runs = [store(new, config, os.environ)]
                    while not before.done():
                        runs.append(store(new, config, os.environ))
            many, slow = before.result()
            few, quick = runs[0][0], sum(cpu for _, cpu in runs) / len(runs)
            figures = f"{many:8}{few:8}{slow:8.0f}{quick:8.0f}{quick / slow:7.2f}{limit:7.2f}"
            print(f"{layout:21}{figures}", flush=True)
            if few > MOST_JOBS or quick > limit * slow:
                broken.append(f"{layout}: over the limit of jobs or of CPU time")
            if not same_stores(old, new):
                broken.append(f"{layout}: the stored numbers differ")
    if broken:
        sys.exit("\n".join(broken))
