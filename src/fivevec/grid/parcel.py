"""The folder on the submit host from which one cluster job's files go to a worker, and come back.

It holds `sent/`, with links to the bands and the jobs' settings, and `returned/`. Both go to the
worker, so a parcel that is submitted again brings its finished results along and skips those jobs.
"""

import copy
import json
import pickle
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fivevec.cluster.script import Ticket
from fivevec.files import atomic, write_bytes, write_text
from fivevec.grid.errand import make_errand, place_on_worker
from fivevec.grid.label import is_remote, software
from fivevec.grid.returned import ERRANDS, ORDER, RETURNED, SENT, Note, read_note
from fivevec.paths import Paths
from fivevec.plan import Plan

#: The name under which a parcel links to the image.
IMAGE = "fivevec.sif"


@dataclass(frozen=True)
class Parcel(Ticket):
    """One cluster job's folder, at the absolute path `stem`. What the job prints lies beside it."""

    def fill(self, jobs: Mapping[str, Any], image: str, checkpoint_seconds: int) -> None:
        """Make the folder for these Snakemake jobs, which are given by their keys.

        They run in the container `image`, and their results are saved whenever one ends after
        `checkpoint_seconds`. The order is written last, and a folder without one is not a parcel.
        """
        sent = self.stem / SENT
        for folder in (sent, self.stem / RETURNED):
            folder.mkdir(parents=True)
        if not is_remote(image):
            (self.stem / IMAGE).symlink_to(Path(image).absolute())
        inputs = list(dict.fromkeys(str(path) for job in jobs.values() for path in job.input))
        for number, path in enumerate(inputs):
            (sent / str(number)).symlink_to(Path(path).absolute())
        plans = {job.params.get("plan") for job in jobs.values()}
        moved = {plan: plan and _for_worker(plan) for plan in plans}
        errands = {
            key: make_errand(job, moved[job.params.get("plan")]) for key, job in jobs.items()
        }
        write_bytes(sent / ERRANDS, pickle.dumps(errands))
        order = {
            "software": software(),
            "checkpoint_seconds": checkpoint_seconds,
            "inputs": list(map(place_on_worker, inputs)),
            "outputs": {key: list(map(str, job.output)) for key, job in jobs.items()},
        }
        write_text(sent / ORDER, json.dumps(order, indent=1))

    @cached_property
    def outputs(self) -> dict[str, list[str]]:
        """The paths of each job's outputs on the submit host, by key; empty without an order."""
        try:
            return json.loads((self.stem / SENT / ORDER).read_bytes())["outputs"]
        except (KeyError, OSError, ValueError):
            return {}

    def note(self, key: str) -> Note | None:
        """Return how the job with this key ended, or None unless its files have come back whole."""
        return read_note(self.stem / RETURNED, key)

    def succeeded(self, key: str) -> bool:
        """Tell whether the job with this key has succeeded, and its files have come back whole."""
        note = self.note(key)
        return note is not None and note.status == 0

    def delivered(self, key: str) -> bool:
        """Tell whether the outputs of the job with this key exist among the results."""
        return all(Path(path).exists() for path in self.outputs[key])

    def deliver(self, key: str, note: Note, targets: Sequence[str]) -> None:
        """Copy the files that a job's `note` lists to `targets`: its outputs, and then its logs."""
        for number, (target, checksum) in enumerate(zip(targets, note.checksums, strict=True)):
            if checksum:
                with atomic(target) as partial:
                    shutil.copyfile(self.stem / RETURNED / f"{key}.{number}", partial)

    def rescue(self, saved: Path) -> None:
        """Copy from the folder `saved` the files of each job that is whole there, but not here."""
        for key in self.outputs:
            if read_note(saved, key) and not self.note(key):
                for path in saved.glob(f"{key}.*"):
                    shutil.copyfile(path, self.stem / RETURNED / path.name)

    def remove(self, log: bool = True) -> None:
        """Delete the folder, and if `log` is true also what the cluster job printed."""
        (self.stem / SENT / ORDER).unlink(missing_ok=True)
        shutil.rmtree(self.stem, ignore_errors=True)
        if log:
            self.log.unlink(missing_ok=True)

    def status(self) -> int | None:
        """Return 0 if all jobs have come back whole, whether they failed or not, or else None."""
        return 0 if all(map(self.note, self.outputs)) else None

    def printed(self) -> str:
        """Return the text that the cluster job has printed, as far as that has come back."""
        return super().printed() or ""

    def launcher(self, latency: float) -> list[str]:
        """Return the parcel's folder as a list of one, which is what a `Pool` submits."""
        return [str(self.stem)]

    def write(self, command: str, variables: Mapping[str, str]) -> None:
        """Do nothing, since the same folder serves every submission."""

    def discard(self, log: bool) -> None:
        """Do nothing, since the results must stay until Snakemake has taken them."""


def parcels_in(folder: Path) -> list[Parcel]:
    """Return the parcels that lie in a folder, which is an absolute path, in order of name."""
    return [parcel for parcel in map(Parcel, sorted(folder.glob("*/"))) if parcel.outputs]


def kind_of(output: str) -> str:
    """Return the path of a job's output without its part, so that it names a rule in one band."""
    return re.sub(r"-\d+-\d+\.h5$", "", str(output))


def _for_worker(plan: Plan) -> Plan:
    """Return a copy of a plan for a worker, which has the results elsewhere and no other files."""
    plan.grid(next(iter(plan.bands.values())))  # For heterodyned data this reads their cadence.
    moved = copy.copy(plan)
    moved.paths, moved.side_files = Paths(place_on_worker(plan.paths.results)), {}
    return moved
