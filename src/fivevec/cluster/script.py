"""The shell script of one submission, which needs no environment and reports its own end."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fivevec.files import atomic

# What a job takes from the submit host, unless its worker sets it.
_PASSED = re.compile(
    r"PYTHON(PATH|HOME|USERBASE)|LD_LIBRARY_PATH|LANG|LC_ALL|CONDA_\w+|LAL_\w+|NUMBA_CACHE_DIR|"
    r"FIVEVEC_\w+|(?i:(https?|no)_proxy)|SSL_CERT_(FILE|DIR)|REQUESTS_CA_BUNDLE"
)

_SCRIPT = """\
exec >>{log} 2>&1
rm -f {exit}
cd {folder} || exit 1
{variables}
export PATH={path}
export XDG_CACHE_HOME={cache} MPLCONFIGDIR={cache}/matplotlib
if test -x {python}; then
    ({command})
else
    echo "fivevec: the worker cannot run" {python} "- put the environment on a shared file system"
    false
fi
status=$?
echo $status >{exit}.partial && mv {exit}.partial {exit}
exit $status
"""


@dataclass(frozen=True)
class Ticket:
    """The files of one submission, whose names start with the absolute path `stem`."""

    stem: Path

    @property
    def script(self) -> Path:
        """What the job runs. Deleting it disarms a job that the scheduler took without saying."""
        return Path(f"{self.stem}.sh")

    @property
    def log(self) -> Path:
        """All that the job prints."""
        return Path(f"{self.stem}.log")

    @property
    def exit(self) -> Path:
        """The job's exit status, unless it was killed."""
        return Path(f"{self.stem}.exit")

    def write(self, command: str, variables: Mapping[str, str]) -> None:
        """Write the script of a command that runs in the present folder."""
        passed = {name: value for name, value in os.environ.items() if _PASSED.fullmatch(name)}
        lines = [f'test "${n}" || export {n}={shlex.quote(value)}' for n, value in passed.items()]
        lines += [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
        words = {
            "log": self.log,
            "exit": self.exit,
            "folder": Path.cwd(),
            "path": f"{Path(sys.executable).parent}:{os.environ.get('PATH', os.defpath)}",
            "cache": Path.cwd() / ".snakemake/cache",
            "python": sys.executable,
        }
        quoted = {name: shlex.quote(str(word)) for name, word in words.items()}
        text = _SCRIPT.format(**quoted, variables="\n".join(lines), command=command)
        with atomic(self.script) as partial:
            partial.touch(mode=0o600)  # A proxy's address may hold a password.
            partial.write_bytes(os.fsencode(text))

    def launcher(self, latency: float) -> list[str]:
        """Return the command that runs the script, once a worker's file system shows it."""
        tries = " ".join(["."] * (1 + int(latency) // 5))
        loop = f'for i in {tries}; do test -r "$0" && exec /bin/sh "$0"; /bin/sleep 5; done; exit 1'
        return ["/bin/sh", "-c", loop, str(self.script)]

    def status(self) -> int | None:
        """Return the exit status, if the job has written one."""
        try:
            return int(self.exit.read_text(encoding="ascii"))
        except (OSError, ValueError):
            return None

    def printed(self) -> str | None:
        """Return the log, or None if the job never opened it."""
        try:
            return self.log.read_text(encoding="utf-8", errors="replace")
        except OSError:
            return None

    def discard(self, log: bool) -> None:
        """Delete the script and the status, and perhaps the log."""
        for path in (self.script, self.exit, *[self.log] * log):
            path.unlink(missing_ok=True)
