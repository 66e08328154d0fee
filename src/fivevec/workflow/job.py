"""What every script does around its work: the log, errors, provenance and the cost."""

import gc
import logging
import os
import re
import resource
import runpy
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fivevec import hdf5
from fivevec.errors import DamagedFileError, InputError
from fivevec.files import damage_mark, remove_partials, write_text
from fivevec.installation import LAYOUT
from fivevec.logs import FORMAT, Receipt, Start
from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.plan import Plan, digest
from fivevec.stages.band_data import BandData
from fivevec.stages.batches import recorded_inputs
from fivevec.stages.listed import STAGES, load
from fivevec.stages.provenance import check_side_files, origin
from fivevec.stages.stage import Tables
from fivevec.stages.store import transform_stretch
from fivevec.workflow.leftover_tables import TABLES, expectations

log = logging.getLogger("fivevec")


class Job:
    """One run of a rule, as `job` hands it to the rule's script.

    `input`, `output`, `wildcards` and `params` are Snakemake's, and `plan` is the search.

    Parameters
    ----------
    snakemake : snakemake.script.Snakemake
        The object that Snakemake defines in every script.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     job.save(steps.tabulate_timing(job.plan, job.wildcards.detector))
    """

    def __init__(self, snakemake: Any) -> None:
        """Take the job's files, wildcards, parameters and plan from a script's `snakemake` object.

        The rule's name, inputs and settings are also noted in `provenance`, which `save` records
        with a result.
        """
        self.input, self.output, self.params = snakemake.input, snakemake.output, snakemake.params
        self.plan: Plan = self.params.plan
        self.wildcards, self.rule = snakemake.wildcards, self.plan.stage_name(snakemake.rule)
        settings = self.params.get("settings")
        inputs = recorded_inputs(self.plan, self.rule, self.wildcards, self.input)
        self.provenance = {"rule": self.rule, "inputs": inputs, "settings": settings}
        #: The bytes of memory that the job asked a cluster for, or 0.
        self.requested: int = (snakemake.resources.get("mem_mb") or 0) * 10**6

    @property
    def band(self) -> Band:
        """The band of frequencies that this job works on, which its wildcard `band` names.

        Returns
        -------
        Band
            Its edges `low` and `high` in Hz, and its `label`.

        Examples
        --------
        >>> from fivevec import steps
        >>> with steps.job(snakemake) as job:  # doctest: +SKIP
        ...     job.save(steps.extract_band(job.plan, job.band, steps.load(job.input.timing)))
        """
        return self.plan.bands[self.wildcards.band]

    @property
    def orbit(self) -> Orbit:
        """The configured binary orbit whose name is this job's wildcard `template`.

        Returns
        -------
        Orbit
            Its elements.

        Examples
        --------
        >>> from fivevec import steps
        >>> with steps.job(snakemake) as job:  # doctest: +SKIP
        ...     series, timing = steps.load(job.input.band), steps.load(job.input.timing)
        ...     job.save(steps.resample(job.plan, series, timing, job.orbit))
        """
        return self.plan.named_orbits[self.wildcards.template]

    def load_band(self) -> BandData:
        """Return the job's band in all detectors, from the files of `extract` and `timing`.

        Returns
        -------
        BandData
            The band. Each file is read only when a step asks for it.

        Examples
        --------
        >>> from fivevec import steps
        >>> with steps.job(snakemake) as job:  # doctest: +SKIP
        ...     job.save(steps.measure_exposure(series for series, _ in job.load_band()))
        """
        return BandData.in_files(self.plan, self.band)

    def load_all(self, rule: str) -> list[Any]:
        """Return the contents of those of this job's input files that the given `rule` wrote.

        Parameters
        ----------
        rule : str
            The rule's name in fivevec's own Snakefile, such as `threshold`.

        Returns
        -------
        list
            What `load` returns for each such file, in the order of the inputs.

        Examples
        --------
        >>> from fivevec import steps
        >>> with steps.job(snakemake) as job:  # doctest: +SKIP
        ...     job.save(steps.apply_vetoes(job.plan, job.load_all("threshold")))
        """
        return [load(path) for path in self.input if hdf5.provenance(path).get("rule") == rule]

    def save(self, result: Any) -> None:
        """Write what a step returned as the rule's output.

        Parameters
        ----------
        result : dataclass, Tables or callable
            A dataclass becomes an HDF5 file, with a record of how it was made. `Tables` become CSV
            files and the rule's part of the closing text. A callable writes the file itself.

        Returns
        -------
        None
            The result is in the rule's output files.

        Examples
        --------
        >>> from fivevec import steps
        >>> with steps.job(snakemake) as job:  # doctest: +SKIP
        ...     job.save(steps.tabulate_signals(job.plan))
        """
        if isinstance(result, Tables):
            from fivevec.tables import write_table

            for name, table in result.tables.items():
                write_table(self.plan.paths.table(name), table)
            for path in result.obsolete:
                path.unlink()
            write_text(self.output.result, result.text)
        elif callable(result):
            result(self.output[0], provenance=self.provenance)
        else:
            hdf5.save(self.output[0], result, self.provenance)


def work(snakemake: Any) -> None:
    """Run the installed package's script for the rule of the job that `snakemake` describes.

    The scripts in working folders made by version 0.2.0 do nothing but call this.
    """
    if snakemake.rule == "sfdb":  # Its job makes one stretch there, and a batch of them here.
        with job(snakemake) as run:
            which = run.wildcards.detector, run.wildcards.stretch
            run.save(transform_stretch(run.plan, *which, run.input))
    else:
        runpy.run_path(str(LAYOUT / "scripts" / f"{snakemake.rule}.py"), {"snakemake": snakemake})


@contextmanager
def job(snakemake: Any) -> Iterator[Job]:
    """Open the job of a rule's script, and keep its log.

    The log records the job's start, any failure, and its cost. A user's mistake ends the job with
    one line and no traceback. This step holds no physics; the log's format is in `fivevec.logs`.

    Parameters
    ----------
    snakemake : snakemake.script.Snakemake
        The object that Snakemake defines in every script.

    Returns
    -------
    context manager of Job
        The job's plan, wildcards and files, with methods to load its input and save its result.

    Examples
    --------
    >>> from fivevec import steps
    >>> with steps.job(snakemake) as job:  # doctest: +SKIP
    ...     job.save(steps.tabulate_timing(job.plan, job.wildcards.detector))
    """
    handler = logging.FileHandler(snakemake.log[0], "w", encoding="utf-8")
    handler.setFormatter(FORMAT)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    run = Job(snakemake)
    start = Start(run.rule, run.plan.for_job(run.wildcards)[1], digest(run.provenance["settings"]))
    log.info("%s", start)
    started = time.monotonic()
    # Python would search all that was imported for garbage, which costs a short job a quarter.
    gc.freeze()
    try:
        for output in snakemake.output:
            remove_partials(output)
        try:
            yield run
            expects = expectations(run.plan) if start.rule in TABLES else None
        finally:
            check_side_files(run.plan)
        for output in snakemake.output:
            damage_mark(output).unlink(missing_ok=True)
    except KeyboardInterrupt:
        # Snakemake has had the same Ctrl-C, and says so once for all jobs.
        sys.exit(128 + signal.SIGINT)
    except DamagedFileError as error:
        # The file stays, since other bands may be reading sound parts of it.
        try:
            damage_mark(error.path).touch()
        except OSError:
            _fail(f"{error}, and its folder is read-only; have its owner delete it and run again")
        _fail(f"{error}; running again remakes it")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(describe_os_error(error, snakemake.output[0]))
    except Exception as error:
        log.exception("%s: %s", type(error).__name__, error)
        raise
    log.info("%s", _receipt(snakemake, start, time.monotonic() - started, expects))
    gc.freeze()


def describe_os_error(error: OSError, output: str) -> str:
    """Return one line with a system error's file, or else the job's `output`, and its cause."""
    # A full disk raises an error that names no file, or one of many lines.
    return f"{error.filename or output}: {os.strerror(error.errno) if error.errno else error}"


def _receipt(snakemake: Any, start: Start, wall: float, expects: dict[str, Any] | None) -> Receipt:
    """Return the record that ends a finished job's log: CPU time, peak memory and bytes written.

    It repeats the rule, wildcards and hash of the settings in `start`. `wall` is the job's duration
    in seconds. `expects` is None unless the job writes result tables, and then says which settings
    all those tables should have.
    """
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    folders = STAGES[start.rule].folders if start.rule in STAGES else ()
    return Receipt(
        **vars(start),
        origin=origin(snakemake.params.get("settings"), snakemake.input),
        cpu=round(own.ru_utime + own.ru_stime + children.ru_utime + children.ru_stime, 3),
        wall=round(wall, 3),
        memory=peak_memory(),
        requested=(snakemake.resources.get("mem_mb") or 0) * 10**6,
        written=_bytes_in(snakemake.output),
        expects=expects,
        in_folders=_bytes_in(getattr(snakemake.params.plan.paths, name)() for name in folders),
    )


def _bytes_in(paths: Iterable[str]) -> int:
    """Return the total size in bytes of the files at these `paths`, or below them if folders."""
    found = (file for path in map(Path, paths) for file in (path, *path.rglob("*")))
    return sum(file.stat().st_size for file in found if file.is_file())


def peak_memory() -> int:
    """Return the most memory that this process has held, in bytes."""
    # On Linux, rusage starts from the size of the parent process, which is Snakemake.
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(rb"VmHWM:\s*(\d+)", status.read_bytes())):
        return int(found[1]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _fail(message: str) -> None:
    """Log a message as the job's error, and exit with it and without a traceback."""
    log.error(message)
    sys.exit(f"fivevec: {message}")
