"""What every script does around its work: the log, errors, and the provenance of its output."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fivevec import hdf5
from fivevec.errors import DamagedFileError, InputError
from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.workflow.plan import Plan

log = logging.getLogger("fivevec")


class Job:
    """One run of a rule whose parameters are `plan` and `settings`."""

    def __init__(self, snakemake: Any) -> None:
        self.plan: Plan = snakemake.params.plan
        self.input, self.output = snakemake.input, snakemake.output
        self.wildcards = snakemake.wildcards
        self.provenance = {
            "rule": snakemake.rule,
            "inputs": list(snakemake.input),
            "settings": snakemake.params.get("settings"),
        }

    @property
    def band(self) -> Band:
        """The band that the wildcards name."""
        return self.plan.bands[self.wildcards.band]

    @property
    def orbit(self) -> Orbit:
        """The orbit of the template that the wildcards name."""
        return self.plan.templates[self.wildcards.template]

    def save(self, record: Any) -> None:
        """Write a dataclass as the rule's first output."""
        hdf5.save(self.output[0], record, self.provenance)


@contextmanager
def job(snakemake: Any) -> Iterator[Job]:
    """Run a script's body. Failures go to the rule's log; a user's mistake has no traceback."""
    handler = logging.FileHandler(snakemake.log[0], "w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    log.info("%s started", snakemake.rule)
    try:
        yield Job(snakemake)
    except DamagedFileError as error:
        # Out of the way, the file counts as missing, and the next run makes it again.
        if error.path.exists():
            error.path.replace(Path(f"{error.path}.damaged"))
        # Snakemake remakes a stretch of the store only for a manifest that is missing too.
        if error.path.stem.isdigit():
            Path(snakemake.params.plan.paths.manifest(error.path.parent.name)).unlink(True)
        _fail(f"{error}; it was set aside, and running again remakes it")
    except (InputError, OSError) as error:
        _fail(str(error))
    except Exception:
        log.exception("%s failed", snakemake.rule)
        raise
    log.info("%s finished", snakemake.rule)


def _fail(message: str) -> None:
    log.error(message)
    sys.exit(f"fivevec: {message}")
