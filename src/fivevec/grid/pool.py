"""An HTCondor pool to which parcels are submitted, as container jobs with file transfer."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import classad2
import htcondor2

from fivevec.cluster.htcondor import HTCondor, description
from fivevec.cluster.queue import Request, Seen
from fivevec.grid import returned
from fivevec.grid.image import PYTHON
from fivevec.grid.label import is_remote
from fivevec.grid.parcel import IMAGE, Parcel

_COMMAND = [PYTHON, "-I", "-m", "fivevec.grid.worker"]

# Measured on emulated CPUs: the wheel of the FFT library ducc0 crashes on one without AVX.
_CPU = "TARGET.has_avx =?= true"


class Pool(HTCondor):
    """The jobs of one run on a grid. Each carries its parcel's name as `FivevecParcel`."""

    def __init__(self, run: str, schedd: str | None, image: str) -> None:
        """Set up access to the run called `run`, whose jobs run in the container `image`.

        They go to the named or the default schedd, which must see the parcels' folders.
        """
        super().__init__(run, schedd)
        self._image = image if is_remote(image) else IMAGE
        self._parcels: dict[str, Parcel] = {}
        self._shunned: set[str] = set()

    def submit(self, request: Request, command: list[str], log: Path) -> str:
        """Submit the parcel whose folder is the one word of `command`, and return the ClusterId.

        What the job prints comes back to `log`.
        """
        parcel = Parcel(Path(command[0]))
        values = description(request, _COMMAND) | {
            "universe": "container",
            "container_image": self._image,
            "initialdir": str(parcel.stem).replace("$", "$(DOLLAR)"),
            "transfer_input_files": f"{returned.SENT}, {returned.RETURNED}",
            "transfer_output_files": returned.RETURNED,
            "transfer_checkpoint_files": returned.RETURNED,
            "checkpoint_exit_code": str(returned.CHECKPOINT),
            "when_to_transfer_output": "ON_EXIT_OR_EVICT",
            **dict.fromkeys(("output", "error"), f"../{log.name}"),
            "MY.FivevecParcel": classad2.quote(parcel.stem.name),
        }
        values["requirements"] = f"({values.get('requirements', 'true')}) && {_CPU}"
        if self._shunned and "rank" not in values:
            names = ", ".join(map(classad2.quote, sorted(self._shunned)))
            values["rank"] = f"ifThenElse(member(Machine, {{{names}}}), -1, 0)"
        job = self._send(values)
        self._parcels[job] = parcel
        return job

    def take_over(self, parcel: Parcel) -> str | None:
        """Make the job that an earlier run submitted for a parcel one of this run's.

        The result is its ClusterId, or None if the parcel has no job in the queue.
        """
        with self._schedd() as schedd:
            for ad in schedd.query(_live_job_of(parcel), ["ClusterId"]):
                job = str(ad["ClusterId"])
                schedd.edit(
                    f"ClusterId == {job}", "FivevecRun", classad2.quote(self.address["run"])
                )
                self._parcels[job] = parcel
                return job
        return None

    def give_up(self, parcel: Parcel) -> None:
        """Remove any job that an earlier run submitted for a parcel."""
        with self._schedd() as schedd:
            if schedd.query(_live_job_of(parcel), ["ClusterId"]):
                schedd.act(htcondor2.JobAction.Remove, _live_job_of(parcel))

    def cancel(self, jobs: Collection[str]) -> None:
        """Remove the jobs with these ClusterIds, and first rescue the results that they have saved.

        HTCondor keeps those in the schedd's spool, and deletes them with the job. They are rescued
        only if this host can read them there.
        """
        for job in jobs:
            if parcel := self._parcels.get(job):
                # This is where the schedd keeps the files of a cluster's first job.
                own = f"{int(job) % 10000}/0/cluster{job}.proc0.subproc0/{returned.RETURNED}"
                with suppress(OSError):
                    parcel.rescue(Path(str(htcondor2.param.get("SPOOL", "")), own))
        super().cancel(jobs)

    def _read(self, ad: Any) -> Seen:
        """Return the state of one of the run's jobs, from its ClassAd and from what came back.

        A job counts as lost if its worker's disk was full, or if its results are damaged. That is
        no fault of the job's, and later jobs prefer other machines than that one.
        """
        seen, parcel = super()._read(ad), self._parcels.get(str(ad["ClusterId"]))
        host = re.sub(".*@", "", str(ad.get("LastRemoteHost", "")))
        if seen.state == "failed" and ad.get("ExitCode") == returned.DISK_FULL:
            words = f"the disk of the worker {host} was full"
        elif seen.state == "done" and parcel and parcel.status() is None:
            words = f"a result from the worker {host} came back damaged"
        else:
            return seen
        self._shunned.add(host)
        return replace(seen, state="lost", words=words)


def _live_job_of(parcel: Parcel) -> str:
    """Return HTCondor's constraint for a parcel's job, unless that has ended or been removed."""
    ended = "JobStatus == 3 || JobStatus == 4"
    return f"FivevecParcel == {classad2.quote(parcel.stem.name)} && !({ended})"
