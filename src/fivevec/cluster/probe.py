"""The job of `fivevec check --profile`: `python -m fivevec.cluster.probe QUESTIONS ANSWERS`."""

import importlib
import json
import os
import socket
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fivevec.files import write_text
from fivevec.version import __version__

_NEEDED = ("ducc0", "h5py", "numba", "pandas", "scipy")


def probe(questions: dict[str, Any]) -> dict[str, Any]:
    """Return this host's name, and for each question the cause of its failure, or None."""
    causes: dict[str, str | None] = {}
    for name, given in questions.items():
        try:
            causes[name] = _CHECKS[name](given)
        except (ImportError, OSError) as error:
            causes[name] = str(error)
    return {"host": socket.gethostname(), "causes": causes}


def _environment(asked: dict[str, Any]) -> str | None:
    for name in (*_NEEDED, *asked["modules"]):
        importlib.import_module(name)
    return None if asked["version"] == __version__ else f"it has fivevec {__version__}"


def _results(mark: str) -> str | None:
    """Look for a file from the submit host: the worker may have its own folder of that name."""
    if not Path(mark).exists():
        return f"it does not share {Path(mark).parent} with this host"
    with tempfile.NamedTemporaryFile(dir=Path(mark).parent):
        return None


def _data(paths: list[str]) -> str | None:
    hidden = [path for path in paths if not os.access(path, os.R_OK)]
    return f"it cannot read {hidden[0]} ({len(hidden)} of {len(paths)} tried)" if hidden else None


def _network(host: str) -> str | None:
    import requests

    try:
        requests.head(host, timeout=20)
    except requests.RequestException as error:
        return f"it cannot reach {host} ({type(error).__name__}); set data.download.on_submit_host"
    return None


_CHECKS: dict[str, Callable[[Any], str | None]] = {
    "environment": _environment,
    "results": _results,
    "data": _data,
    "network": _network,
}

if __name__ == "__main__":
    asked = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    write_text(sys.argv[2], json.dumps(probe(asked)))
