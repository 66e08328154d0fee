"""One Snakemake job as plain values, from which a worker runs its script without Snakemake."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec.grid.label import software
from fivevec.plan import digest


class Named(list):
    """Stands in for Snakemake's list of a job's inputs, outputs or the like, with named entries."""

    def __init__(self, values: Iterable[Any] = (), names: Mapping[str, Any] | None = None) -> None:
        """Make the list of these `values`, whose attributes are the entries of `names`."""
        super().__init__(values)
        vars(self).update(names or {})

    def get(self, name: str, default: Any = None) -> Any:
        """Return the entry with this name, or `default` if there is none."""
        return vars(self).get(name, default)

    def items(self) -> Iterable[tuple[str, Any]]:
        """Return (name, entry) for each entry that has a name."""
        return vars(self).items()

    def __getitem__(self, key: Any) -> Any:
        """Return the entry with this name, or the entries at this index or slice."""
        return vars(self)[key] if isinstance(key, str) else super().__getitem__(key)


@dataclass(frozen=True)
class Errand:
    """What a worker needs to run one job. The job's script gets it as `snakemake`.

    `script` is the script's text, and `script_name` the name of its file. The other fields are
    Snakemake's, with each path as the worker has it.
    """

    rule: str
    script: bytes
    script_name: str
    input: Named
    output: Named
    log: Named
    wildcards: Named
    params: Named
    resources: Named
    threads: int = 1


def job_key(job: Any) -> str:
    """Return a digest of all that the result of a Snakemake job depends on.

    That is the software, the script, the parameters, and the input files with their dates. A result
    that comes back after Snakemake was killed is used only for a job with the same key.
    """
    files = {str(path): Path(path).stat() for path in job.input}
    stamps = {path: [found.st_size, found.st_mtime_ns] for path, found in files.items()}
    params = {name: repr(value) for name, value in job.params.items() if name != "plan"}
    script = script_path(job).read_bytes().hex()
    return digest([software(), script, params, stamps, list(map(str, job.output))])


def script_path(job: Any) -> Path:
    """Return the path of the Python script that a Snakemake job runs."""
    return Path(job.rule.basedir) / job.rule.script


def place_on_worker(path: str) -> str:
    """Return where a file or folder of the submit host lies below a worker's own folder.

    A path below the working folder stays as it is, so that results record the same names as at
    home. Any other is put below `host/`.
    """
    if Path(path).is_absolute() or ".." in Path(path).parts:
        return f"host{os.path.abspath(path)}"  # noqa: PTH100 (a link must keep its name)
    return str(path)


def make_errand(job: Any, plan: Any) -> Errand:
    """Return the errand for a Snakemake job. `plan` is the search's plan as a worker needs it."""

    def placed(files: Any) -> Named:
        """Return one of the job's lists of files, with each path as the worker has it."""
        names = {
            name: place_on_worker(one) if isinstance(one, str) else list(map(place_on_worker, one))
            for name, one in files.items()
        }
        return Named(map(place_on_worker, files), names)

    params = {name: plan if name == "plan" else value for name, value in job.params.items()}
    plain = {name: one for name, one in job.resources.items() if type(one) in (int, str)}
    return Errand(
        job.rule.name,
        script_path(job).read_bytes(),
        script_path(job).name,
        placed(job.input),
        placed(job.output),
        placed(job.log),
        Named(job.wildcards_dict.values(), job.wildcards_dict),
        Named(params.values(), params),
        Named(plain.values(), plain),
    )
