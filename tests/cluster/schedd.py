"""Snakemake, with a stand-in for HTCondor's schedd: `python schedd.py --profile htcondor`.

The plugin is the real one. So are HTCondor's parser, which turns a submission into a job ad, and
its reader of the event log. The stand-in runs the jobs in turn on this machine, each with its own
scratch folder, holds one that outgrows its memory, and lists them all in jobs.jsonl.
"""

import json
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import htcondor2
import psutil
from snakemake.cli import main

import htcondor

USAGE = "".join(
    f"\t\tUsr 0 00:00:00, Sys 0 00:00:00  -  {name} Usage\n"
    for name in ("Run Remote", "Run Local", "Total Remote", "Total Local")
)
HELD = "Job has gone over its memory limit"

clusters, slot = count(1), ThreadPoolExecutor(1)


class Schedd:
    def submit(self, description):
        cluster = next(clusters)
        (ad,) = htcondor.Submit(str(description)).jobs(clusterid=cluster)
        log_event(ad, 0, "Job submitted from host: <127.0.0.1:0>\n")
        slot.submit(execute, ad).add_done_callback(lambda done: abort_on_error(ad, done))
        return SimpleNamespace(cluster=lambda: cluster)


def log_event(ad, number, text):
    head = f"{number:03} ({ad['ClusterId']:03}.000.000) {time.strftime('%Y-%m-%d %H:%M:%S')}"
    with Path(ad["UserLog"]).open("a") as log:
        log.write(f"{head} {text}...\n")


def abort_on_error(ad, done):
    if done.exception():
        print(f"the stand-in failed: {done.exception()!r}")
        log_event(ad, 9, "Job was aborted.\n")


def execute(ad):
    log_event(ad, 1, "Job executing on host: <127.0.0.1:0>\n")
    variables = dict(entry.partition("=")[::2] for entry in split(ad.get("Environment", "")))
    with (
        tempfile.TemporaryDirectory() as scratch,
        Path(ad["Iwd"], ad["Out"]).open("w") as out,
        Path(ad["Iwd"], ad["Err"]).open("w") as err,
    ):
        process = psutil.Popen(
            [ad["Cmd"], *ad["Args"].split()],
            cwd=ad["Iwd"],
            env=variables | {"TMPDIR": scratch, "_CONDOR_SCRATCH_DIR": scratch},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
        used = watch(process, Path(scratch), ad["RequestMemory"] * 2**20)
    names = ("JobBatchName", "RequestCpus", "RequestMemory", "RequestDisk", "AcctGroup")
    record = {name: ad.get(name) for name in names} | used | {"code": process.returncode}
    with Path("jobs.jsonl").open("a") as jobs:
        print(json.dumps(record), file=jobs)
    if used["held"]:
        log_event(ad, 12, f"Job was held.\n\t{HELD}\n\tCode 34 Subcode 0\n")
    else:
        ending = f"\t(1) Normal termination (return value {process.returncode})\n"
        log_event(ad, 5, f"Job terminated.\n{ending}{USAGE}")


def split(environment):
    """Split at the spaces outside single quotes. Inside them, a quote is doubled."""
    entries, quoted = [""], False
    for n, character in enumerate(environment):
        if character == "'":
            quoted = not quoted
            entries[-1] += "'" if quoted and environment[n - 1 : n] == "'" else ""
        elif character == " " and not quoted:
            entries.append("")
        else:
            entries[-1] += character
    return filter(None, entries)


def watch(process, scratch, limit):
    """Return a job's peak bytes of memory and of scratch, and whether it was held."""
    memory = disk = 0
    while process.poll() is None and memory <= limit:
        with suppress(psutil.Error, OSError):
            family = [process, *process.children(recursive=True)]
            memory = max(memory, sum(member.memory_info().rss for member in family))
            disk = max(disk, sum(path.stat().st_size for path in scratch.rglob("*.h5*")))
        time.sleep(0.1)
    if process.returncode is None:
        os.killpg(process.pid, 9)
        process.wait()
    return {"memory": memory, "disk": disk, "held": memory > limit}


if __name__ == "__main__":
    htcondor2.Schedd = Schedd
    htcondor2.Submit.issue_credentials = lambda description: None
    main()
