"""What runs on a grid's worker, inside the image: the jobs of one parcel, one after another.

It starts as `python -m fivevec.grid.worker` in HTCondor's scratch folder, and writes nowhere else.
Each job runs in a process of its own, so that one that fails or is killed leaves the others alone.
"""

import errno
import importlib
import json
import os
import pickle
import runpy
import socket
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from fivevec.grid import returned
from fivevec.grid.cpus import choose_kernels, this_cpu
from fivevec.grid.label import LABEL, difference, software

# The errors of a disk that is full, or of a quota or a limit on a file's size that is used up.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def main() -> int:
    """Run the jobs of the parcel in this folder that have not ended, and return the exit status.

    It is 0 once all have ended, failed ones included, and otherwise one of those in `returned`.
    """
    scratch, started = Path.cwd(), time.monotonic()
    sent, back = scratch / returned.SENT, scratch / returned.RETURNED
    order = json.loads((sent / returned.ORDER).read_bytes())
    if cause := difference(software(), order["software"]):
        print(f"fivevec: the worker's image {cause}", file=sys.stderr)
        return returned.WRONG_IMAGE
    try:
        _move_in(scratch / "work", sent, order["inputs"])
        errands = pickle.loads((sent / returned.ERRANDS).read_bytes())
        left = {key: one for key, one in errands.items() if not returned.read_note(back, key)}
        for number, (key, errand) in enumerate(left.items()):
            if number and time.monotonic() - started >= order["checkpoint_seconds"]:
                return returned.CHECKPOINT
            _run_and_hand_in(key, errand, back)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        with suppress(OSError):
            os.write(2, f"fivevec: the worker {socket.gethostname()} has a full disk\n".encode())
        return returned.DISK_FULL
    return 0


def _move_in(folder: Path, sent: Path, inputs: list[str]) -> None:
    """Make `folder` the working folder, and set up the environment before numba is imported.

    The numbered files in `sent` are linked to the paths `inputs` below it. It also serves as the
    home, the cache and the temporary folder, since a worker may have no other that can be written.
    """
    for number, name in enumerate(inputs):
        if not (path := folder / name).is_symlink():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(sent / str(number))
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ.update(dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(folder)))
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    if (label := Path("/", LABEL)).exists():
        os.environ.update(choose_kernels(this_cpu(), json.loads(label.read_bytes())["builder"]))


def _run_and_hand_in(key: str, errand: Any, back: Path) -> None:
    """Run one job's `Errand`, and move its outputs and logs into the folder `back`, under `key`.

    Raises an `OSError` instead if the job failed for lack of disk space, which is not its fault.
    """
    files = [Path(name) for name in (*errand.output, *errand.log)]
    script = Path("scripts", errand.script_name)
    for path in (*files, script):
        path.parent.mkdir(parents=True, exist_ok=True)
    script.write_bytes(errand.script)
    if plan := errand.params.get("plan"):
        from fivevec.stages.searches import kernel_modules

        for name in ("fivevec.steps", *kernel_modules(plan)):
            importlib.import_module(name)  # Once here, for all jobs.
    status = _run_forked(script, errand)
    if status == returned.DISK_FULL:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if status:
        for name in errand.output:
            Path(name).unlink(missing_ok=True)
    from fivevec.files import damage_mark

    damaged = [number for number, path in enumerate(errand.input) if damage_mark(path).exists()]
    returned.hand_in(back, key, files, status, damaged)


def _run_forked(script: Path, errand: Any) -> int:
    """Run a script in a new process, with `errand` as its `snakemake`, and return its exit status.

    The status is negative if a signal ended the process, and `DISK_FULL` if that is why it failed.
    """
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 1
    try:
        runpy.run_path(str(script), {"snakemake": errand}, "__main__")
        status = 0
    except BaseException as end:
        if any(os.strerror(number) in str(end) for number in _NO_ROOM):
            status = returned.DISK_FULL
        if not isinstance(end, SystemExit):
            traceback.print_exc()
        elif isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        else:
            status = end.code or 0
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


if __name__ == "__main__":
    sys.exit(main())
