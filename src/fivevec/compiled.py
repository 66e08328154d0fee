"""Kernels that are compiled once for each kind of CPU, however many jobs start together.

numba's own cache has one index for all CPUs, which jobs overwrite for each other. It has no lock
and no checksum, fails without a writable folder, and misses changes in imported code. Here each
kernel is one file, whose name holds all that its machine code depends on.
"""

import ast
import fcntl
import functools
import importlib.util
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import llvmlite
import numba
import numpy as np
import xxhash
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from fivevec.errors import warn
from fivevec.files import atomic

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "nogil": True}

# Seconds to wait for a job that is compiling, and may have been suspended.
_PATIENCE = 300


def inline(function: Callable[..., Any]) -> Any:
    """Make a function a part of each kernel that calls it."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that loads a function's machine code at once, or else compiles it."""

    def decorate(function: Callable[..., Any]) -> Any:
        if vars(config)["DISABLE_JIT"]:
            return function
        dispatcher: Any = numba.njit(**_OPTIONS)(function)
        with ExitStack() as locks:
            dispatcher._cache = _Cache(function, locks)
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return decorate


class _Cache(NullCache):
    """What numba asks before it compiles, and tells afterwards. The lock is held in between."""

    def __init__(self, function: Callable[..., Any], locks: ExitStack) -> None:
        self.function, self.locks = function, locks
        self.target: Path | None = None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        module = self.function.__module__
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        switches = [vars(config).get(name) for name in ("BOUNDSCHECK", "OPT", "ENABLE_AVX")]
        cpu = target_context.codegen().magic_tuple()
        key = xxhash.xxh3_64_hexdigest(repr((_code(module), versions, switches, cpu)).encode())
        name = f"{module}.{self.function.__name__}-{key}.kernel"
        paths = [folder / name for folder in _folders(module)]
        content = next(filter(None, map(_read, paths)), None) or self._take_turn(paths)
        return CompileResult._rebuild(target_context, *pickle.loads(content)) if content else None

    def _take_turn(self, paths: list[Path]) -> bytes | None:
        """Return what another job has compiled meanwhile; with None, it is this job's turn."""
        for path in paths:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = self.locks.enter_context(path.with_suffix(".lock").open("ab"))
                self.target = path
                return _wait(lock, path)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            raise TypeError(f"{self.function.__name__} uses a large global array; pass it instead")
        if self.target:
            content = dumps(data._reduce())
            with suppress(OSError):
                with atomic(self.target) as partial:
                    partial.write_bytes(xxhash.xxh3_64_digest(content) + content)
                return
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warn("the compiled kernels cannot be saved; set NUMBA_CACHE_DIR to a writable folder")


def _wait(lock: IO[bytes], path: Path) -> bytes | None:
    """Wait for the file or for its lock, which NFS honours and which ends with its holder."""
    deadline, busy = time.monotonic() + _PATIENCE, True
    while True:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            busy = False
        except (BlockingIOError, PermissionError):
            time.sleep(0.25)
        except OSError:
            busy = False  # Without locks jobs repeat the work, but each file is still whole.
        # Opening the folder makes NFS forget that the file was missing.
        os.scandir(path.parent).close()
        if (content := _read(path)) or not busy or time.monotonic() > deadline:
            return content


def _read(path: Path) -> bytes | None:
    """Return a file's content, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[8:] if stored[:8] == xxhash.xxh3_64_digest(stored[8:]) else None


def _folders(module: str) -> list[Path]:
    """Return where kernels are looked for. A new one goes to the first that can be written."""
    own = Path(str(sys.modules[module].__file__)).parent / "__pycache__"
    chosen = vars(config)["CACHE_DIR"]
    folders = [Path(chosen, "fivevec") if chosen else own]
    if os.path.isdir(".snakemake"):  # noqa: PTH112 (Path.is_dir raises without permission)
        folders.append(Path(".snakemake/cache/fivevec").absolute())
    if cache := os.environ.get("XDG_CACHE_HOME"):
        folders.append(Path(cache, "fivevec"))
    elif home := os.environ.get("HOME"):
        folders.append(Path(home, ".cache/fivevec"))
    return folders


@functools.cache
def _code(module: str) -> str:
    """Return a digest of a module, and of all in its top package that it imports, however far."""
    names = [module]
    for name in names:
        names += sorted(_source(name)[1] - set(names))
    return xxhash.xxh3_64_hexdigest(b"".join(_source(name)[0] for name in names))


@functools.cache
def _source(name: str) -> tuple[bytes, set[str]]:
    """Return a module's text, and the modules of its top package that it imports as it loads."""
    module, imported = sys.modules[name], set()
    text = Path(module.__file__).read_bytes() if module.__file__ else b""
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(written, module.__package__)
            imported |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    top = name.partition(".")[0]
    return text, {one for one in imported if one.partition(".")[0] == top and one in sys.modules}
