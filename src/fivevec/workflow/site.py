"""Trying a site with one tiny job, which Snakemake sends with the user's own profile."""

import json
import math
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any

from fivevec.config.data import STORED_FORMATS
from fivevec.data.reading.series import used_files
from fivevec.errors import InputError
from fivevec.grid.label import check_image
from fivevec.grid.packing import Packer, band_bytes
from fivevec.plan import Plan
from fivevec.plan.store_checks import shared_archives
from fivevec.stages.cost import MB
from fivevec.stages.grouping import band_of
from fivevec.stages.listed import planned_jobs
from fivevec.stages.provenance import side_files
from fivevec.version import __version__
from fivevec.workflow.engine.grid import grid_settings
from fivevec.workflow.engine.requests import memory_mb
from fivevec.workflow.engine.run import NO_CLUSTER
from fivevec_plugin import GridSettings

#: Margin: the seconds that the job may take, with its wait in the queue. A user is waiting for the
#: answer, but a smaller value would give up on more queues that are merely long.
WAIT = 600

# Margin: the MB of memory for the tiny search that the test job runs on a grid.
_GRID_PROBE_MB = 700

_SNAKEFILE = """\
import sys
from fivevec.workflow.engine.run import supervise_probe

supervise_probe(workflow)


rule probe:
    input:
        {questions!r},
    output:
        {answers!r},
    resources:
        mem_mb={memory},
        htcondor_request_mem_mb={memory},
        htcondor_request_disk_mb=100,
        runtime=5,
        impatient=1,
    shell:
        "{{sys.executable:q}} -m fivevec.cluster.probe {{input:q}} {{output:q}}"
"""

_GRID_SNAKEFILE = """\
rule probe:
    input:
        {questions!r},
    output:
        {answers!r},
    resources:
        mem_mb={memory},
        disk_mb={disk},
        runtime=10,
        impatient=1,
    script:
        "probe.py"
"""

_GRID_SCRIPT = "from fivevec.grid.probe import probe\n\nprobe(snakemake)\n"


def try_site(plan: Plan, profiles: Sequence[str]) -> tuple[str, dict[str, str | None]]:
    """Run one test job on a cluster, and return its worker's name and the outcome of each check.

    Snakemake submits the job with these `profiles`. The checks are `environment`, `results` and, if
    the search needs them, `data` and `network`. An outcome is why the check failed, or None if it
    passed. On a grid they are `image`, `transfer` and `kernels`. Raises an `InputError` with the
    cause if the job does not run.
    """
    grid = _grid_of(profiles)
    for parent in (plan.paths.results, ".snakemake"):
        Path(parent).mkdir(parents=True, exist_ok=True)
    with (
        tempfile.NamedTemporaryFile(dir=plan.paths.results, prefix=".probe-") as mark,
        tempfile.TemporaryDirectory(dir=".snakemake", prefix="probe-") as name,
    ):
        folder = Path(".snakemake", Path(name).name)
        questions, answers, snakefile = (folder / n for n in ("q.json", "a.json", "probe.smk"))
        questions.write_text(json.dumps(_questions(plan, mark.name)), encoding="utf-8")
        # If the largest job of the search finds no machine, so should this one.
        files = {"questions": str(questions), "answers": str(answers)}
        if grid:
            text = _GRID_SNAKEFILE.format(**files, **_largest_on_grid(plan, grid))
            (folder / "probe.py").write_text(_GRID_SCRIPT, encoding="utf-8")
        else:
            memory = max(memory_mb(plan, *job) for job in planned_jobs(plan))
            text = _SNAKEFILE.format(**files, memory=memory)
        snakefile.write_text(text, encoding="utf-8")
        output = _run_snakemake(snakefile, profiles)
        if not answers.exists():
            raise InputError(_cause_of_failure(output))
        found = json.loads(answers.read_text(encoding="utf-8"))
    return found["host"], found["causes"]


def _grid_of(profiles: Sequence[str]) -> GridSettings | None:
    """Return the grid's settings in these Snakemake profiles, or None if they use no grid.

    Raises an `InputError` if they do, and the image is missing or holds another fivevec.
    """
    from snakemake.cli import parse_args

    # Snakemake itself reports a profile that it cannot read, when it is started with it.
    with suppress(SystemExit), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        options = parse_args(["--workflow-profile=none", *(f"--profile={p}" for p in profiles)])[1]
        if grid := grid_settings(options):
            check_image(grid.image)
        return grid
    return None


def _largest_on_grid(plan: Plan, grid: GridSettings) -> dict[str, int]:
    """Return the MB of `memory` and of `disk` for its band that the largest travelling job needs.

    They are never less than the test job needs for itself.
    """
    packer = Packer.for_image(plan, grid.image)
    jobs = [job for job in planned_jobs(plan) if packer.travels(*job)]
    bands = (math.ceil(band_bytes(plan, band_of(wildcards)) / MB) for _, wildcards in jobs)
    return {
        "memory": max([_GRID_PROBE_MB, *(memory_mb(plan, *job) for job in jobs)]),
        "disk": 100 + max(bands, default=0),
    }


def _questions(plan: Plan, mark: str) -> dict[str, Any]:
    """Return the checks that a cluster's worker must pass for this search, with what each needs.

    `environment` has fivevec's version and the modules to import. `results` is `mark`, a file in
    the results folder that the worker must see. If the search needs them, `data` lists input files
    and `network` names the host to download from.
    """
    data = plan.config.data
    modules = ["lalframe"] if data.format == "frames" else []
    questions: dict[str, Any] = {
        "environment": {"version": __version__, "modules": modules},
        "results": mark,
    }
    if paths := [*side_files(plan), *_one_file_per_folder(plan)]:
        questions["data"] = paths
    for archive in shared_archives(plan):
        for file in list(archive.stored.values())[:1]:
            questions["data"] = [*questions.get("data", ()), str(archive.folder / file.name)]
    if data.downloaded and not data.download.on_submit_host:
        questions["network"] = data.download.host
    return questions


def _one_file_per_folder(plan: Plan) -> Iterator[str]:
    """Yield the path of one file from each folder of the user's strain, SFT or SFDB data."""
    data = plan.config.data
    for detector in plan.detectors if data.format in STORED_FORMATS and not data.downloaded else ():
        files = used_files(plan.archive(detector))
        yield from {file.path.parent: str(file.path) for file in files}.values()


def _run_snakemake(snakefile: Path, profiles: Sequence[str]) -> str:
    """Run Snakemake on a Snakefile with these profiles, and return all that it printed.

    After `WAIT` seconds the run is cancelled, and an `InputError` is raised.
    """
    command = [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), "--nolock"),
        *("--retries=0", "--workflow-profile=none", "--scheduler=greedy"),
        *(f"--profile={profile}" for profile in profiles),
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        try:
            return process.communicate(timeout=WAIT)[0]
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGINT)  # Snakemake then cancels the job.
            process.communicate()
    raise InputError(
        f"the job did not end within {WAIT // 60} minutes, and was cancelled. Nothing seems to "
        "block it, so the queue may just be long"
    )


def _cause_of_failure(output: str) -> str:
    """Return the message in Snakemake's `output` that best says why the test job did not run."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    ours = [line.partition("fivevec: ")[2] for line in lines if "fivevec: " in line]
    errors = [line.removeprefix("Error: ") for line in lines if line.startswith("Error: ")]
    if errors and errors[-1].startswith("cores have to be specified for local execution"):
        return NO_CLUSTER
    return (ours or errors or [" ".join(lines[-3:])])[-1]
