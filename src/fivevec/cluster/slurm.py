"""Slurm, through sbatch, squeue and scancel, with sinfo and scontrol for its limits."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from fivevec.cluster.queue import JobState, Limit, Obstacle, Request, SchedulerError, Seen, Size
from fivevec.cluster.sizes import exceeded
from fivevec.cluster.slurm_partitions import SCONTROL, SINFO, largest_job
from fivevec.cluster.slurm_words import read_reason, read_refusal

_STATES: dict[str, JobState] = {
    "COMPLETED": "done",
    **dict.fromkeys(("FAILED", "OUT_OF_MEMORY", "TIMEOUT"), "failed"),
    **dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE"), "lost"),
    **dict.fromkeys(("REVOKED", "SPECIAL_EXIT"), "lost"),
    **dict.fromkeys(("PENDING", "REQUEUED", "REQUEUE_FED", "RESV_DEL_HOLD"), "queued"),
    "REQUEUE_HOLD": "held",
}

# A line of squeue: the job's number, its state, the reason for that, and its partition.
_LISTED = r"^\s*(\d+)\|(\w+)[^|\n]*\|?([^|\n]*)\|?(.*)"

_RAN_OUT: dict[str, Size] = {"OUT_OF_MEMORY": "memory", "TIMEOUT": "time"}

# Margin: the seconds after which a Slurm command counts as unanswered, and is tried again later.
_TIMEOUT = 120


class Slurm:
    """The Slurm jobs of one run, which all have the job name `run`.

    A job's id is its number, or `number;cluster` if it went to a cluster that was chosen by name.
    """

    title = "Slurm"

    def __init__(
        self,
        run: str,
        clusters: Collection[str] = (),
        settings: Any = None,
        user: int | None = None,
    ) -> None:
        """Set up access to the Slurm jobs named `run`, without contacting Slurm yet.

        `clusters` are those that have taken jobs of the run, with "" for the default one. `user` is
        the id of the jobs' owner, by default ours. `settings` are the options of the executor
        `fivevec-slurm`, which only submitting needs.
        """
        user = os.getuid() if user is None else user
        self.address: dict[str, Any] = {"run": run, "clusters": list(clusters), "user": user}
        self._settings = settings
        self._partitions: dict[str, tuple[str, str]] = {}

    def submit(self, request: Request, command: list[str], log: Path) -> str:
        """Submit `command` with sbatch, and return the job's id. Its output is appended to `log`.

        The request's resources become the options that Snakemake's own Slurm plugin would give.
        """
        from snakemake_executor_plugin_slurm.submit_string import get_submit_command

        resources = _Resources(request.resources)
        if re.search(r"(^|\s)['\"]?(-J|--job-name)", str(resources.get("slurm_extra", ""))):
            advice = "Set fivevec-slurm-jobname-prefix in the profile instead"
            raise SchedulerError("slurm_extra hides the jobs by renaming them", "settings", advice)
        account, partition = resources.get("slurm_account"), resources.get("slurm_partition")
        names = {
            "run_uuid": self.address["run"],
            "slurm_logfile": str(log).replace("%", "%%"),
            "comment_str": request.name,
            "account": f"-A {shlex.quote(_first_account(account))}" if account else "",
            "partition": f"-p {shlex.quote(str(partition))}" if partition else "",
            "workdir": None,
        }
        job = SimpleNamespace(resources=resources, threads=request.threads, name=request.name)
        excluded = re.findall(r"[^,\s]+", getattr(self._settings, "exclude_failed_nodes", "") or "")
        call = get_submit_command(job, names, self._settings, set(excluded))
        arguments = shlex.split(call)
        try:
            answer = _call([*arguments, "--open-mode=append", f"--wrap={shlex.join(command)}"])
        except SchedulerError as error:
            raise self._with_limits(error, arguments) from None
        pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?"
        if not (found := re.findall(pattern, answer, re.M)):
            raise SchedulerError(f"sbatch gave no job id: {answer}")
        number, cluster = found[-1]
        if cluster not in self.address["clusters"]:
            self.address["clusters"].append(cluster)
        return _job_id(number, cluster)

    def look(self) -> dict[str, Seen]:
        """Return the state of each of the run's jobs that squeue lists, by job id.

        This includes the jobs that have just ended. Each cluster is asked on its own, since two
        clusters may give their jobs the same number.
        """
        ours = [f"--name={self.address['run']}", f"--user={self.address['user']}"]
        # Without --all, it leaves out those in a hidden partition.
        options = ["--noheader", "--all", "--states=all", "--format=%i|%T|%r|%P"]
        jobs = {}
        for cluster in self.address["clusters"] or [""]:
            text = _call(["squeue", *_on(cluster), *ours, *options])
            for number, *fields in re.findall(_LISTED, text, re.M):
                jobs[_job_id(number, cluster)] = _seen(*map(str.strip, fields))
        return jobs

    def fate(self, job: str) -> None:
        """Return None, as Slurm is never asked how a job ended that squeue no longer lists.

        Not every site has an accounting database, and the job's own files tell.
        """

    def obstacle(self, job: str, seen: Seen, request: Request) -> Obstacle:
        """Return what the pending job with this id waits for, from squeue's reason in `seen`.

        A job that names several partitions shows the reason of only one. It is therefore given up
        only if its `request` is known to be too large for them all.
        """
        obstacle = read_reason(seen.reason)
        if limit := obstacle.limit:
            limit = self._measured(limit, job.partition(";")[2], seen.partition)
            obstacle = replace(obstacle, limit=limit)
        too_large = limit is not None and bool(exceeded(request, limit))
        if obstacle.kind == "never" and "," in seen.partition and not too_large:
            words = f"{obstacle.words} in one of the partitions {seen.partition}"
            return replace(obstacle, kind="limit", words=words)
        return obstacle

    def cancel(self, jobs: Collection[str]) -> None:
        """Cancel the jobs with these ids, each on its own cluster. They may have ended already."""
        numbers: dict[str, list[str]] = {}
        for number, _, cluster in (job.partition(";") for job in sorted(jobs)):
            numbers.setdefault(cluster, []).append(number)
        errors = []
        for cluster, listed in numbers.items():
            try:
                _call(["scancel", "--quiet", *_on(cluster), *listed])
            except SchedulerError as error:
                errors.append(error)  # The other clusters may still answer.
        if errors:
            raise errors[0]

    def _with_limits(self, error: SchedulerError, arguments: list[str]) -> SchedulerError:
        """Return the `error` of sbatch with these `arguments`, with what the partition allows."""
        cluster = _option(arguments, "-M|--clusters", "SBATCH_CLUSTERS", "SLURM_CLUSTERS")
        partition = _option(arguments, "-p|--partition", "SBATCH_PARTITION")
        if error.limit:
            error.limit = self._measured(error.limit, cluster, partition)
        elif "--tmp" in error.advice and (found := self._largest(cluster, partition))[0]:
            allowed = f"{_place(found[0])} allows at most {found[1]['disk']:,.0f} MB"
            advice = f"It asks for --tmp={_option(arguments, '--tmp')}, and {allowed}"
            return SchedulerError(error.words, error.kind, f"{advice}. {error.advice}")
        return error

    def _measured(self, limit: Limit, cluster: str, partition: str) -> Limit:
        """Return the `limit` with the most that a cluster's partition allows, if Slurm tells."""
        names, largest = self._largest(cluster, partition)
        largest.pop("disk", None)  # A job's disk_mb is not passed to Slurm.
        return replace(limit, largest=largest, place=_place(names))

    def _largest(self, cluster: str, partition: str) -> tuple[list[str], dict[Size, float]]:
        """Return the partitions that `partition` names, and the most that they allow of each size.

        It lists them with commas, or is empty for the default one. Both results are empty if Slurm
        does not answer. Each cluster is asked only once in a run.
        """
        if cluster not in self._partitions:
            nodes = partitions = ""
            with suppress(SchedulerError):
                nodes = _call(["sinfo", *_on(cluster), *SINFO])
                partitions = _call(["scontrol", *_on(cluster), *SCONTROL])
            self._partitions[cluster] = nodes, partitions
        return largest_job(*self._partitions[cluster], re.findall("[^,]+", partition))


def _seen(state: str, reason: str, partition: str) -> Seen:
    """Return how a job stands, from the state, the reason and the partition that squeue lists."""
    words = state if reason in ("", "None") else f"{state} ({reason})"
    held = re.search("requeued (held|in held)", reason) or reason == "JobHoldMaxRequeue"
    ours = "held" if held and state == "PENDING" else _STATES.get(state, "running")
    return Seen(ours, words, _RAN_OUT.get(state), reason, partition)


def _job_id(number: str, cluster: str) -> str:
    """Return a job's id as sbatch prints it: its number, and its cluster if that has a name."""
    return f"{number};{cluster}" if cluster else number


def _on(cluster: str) -> list[str]:
    """Return the option that sends a Slurm command to a cluster, or [] for the default one."""
    return [f"--clusters={cluster}"] if cluster else []


def _place(partitions: list[str]) -> str:
    """Return how a message names these partitions."""
    return f"the partition {' or '.join(partitions)}"


def _option(arguments: list[str], names: str, *variables: str) -> str:
    """Return the value that sbatch takes for an option, or "" if it is not set.

    It is the last one among the `arguments` under any of its `names`, which are separated by `|`.
    Failing that, it is the first of the environment `variables` that is set.
    """
    given = re.findall(rf"\0(?:{names})[=\0]?([^\0]+)", "\0".join(arguments))
    return next(filter(None, [*given[-1:], *map(os.environ.get, variables)]), "")


class _Resources(dict[str, Any]):
    """A job's resources, readable both as keys and as attributes, as Snakemake's plugin needs."""

    __getattr__ = dict.__getitem__


def _first_account(accounts: Any) -> str:
    """Return the first of a list of Slurm accounts that are separated by commas or spaces."""
    return str(accounts).replace(",", " ").split()[0]


def _call(command: list[str]) -> str:
    """Run a Slurm command, such as sbatch, and return what it prints.

    Raises a `SchedulerError` if the command is missing, fails or does not answer in time.
    """
    # Inside a job, its own allocation would be applied to the new ones, and a user's defaults for
    # the other commands would hide jobs. SLURM_CLUSTERS only chooses where new jobs go.
    kept = ("SLURM_CONF", "SLURM_JWT", *["SLURM_CLUSTERS"] * (command[0] == "sbatch"))
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SLURM_", "SQUEUE_", "SCANCEL_", "SINFO_")) or name.startswith(kept)
    }
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except FileNotFoundError:
        raise read_refusal(f"{command[0]} was not found") from None
    except subprocess.TimeoutExpired:
        raise SchedulerError(f"{command[0]} gave no answer in {_TIMEOUT} s", "busy") from None
    if done.returncode:
        raise read_refusal(done.stderr or done.stdout or f"{command[0]} failed")
    return done.stdout
