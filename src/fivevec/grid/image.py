"""Building the container image in which the scans run on a grid.

The image needs no base image, no registry of containers and no root. Python, a shell and the C
library come from conda-forge, the libraries from the lock file, and fivevec is a copy of the one
that is running, with its ephemeris and its kernels already compiled.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fivevec.errors import InputError
from fivevec.files import atomic
from fivevec.grid.cpus import LEVELS, level_variables, this_cpu
from fivevec.grid.label import LABEL, software
from fivevec.installation import LAYOUT
from fivevec.stages.searches import kernel_modules

#: The image's Python.
PYTHON = "/usr/bin/python"

# The C library is the oldest that all wheels of the lock file accept, so that old CPUs run it.
_TOOLS = ("apptainer=1.4.5", "sysroot_linux-64=2.34")
_SYSTEM = ("python={}.{}".format(*sys.version_info), "pip", "bash", "coreutils", "libstdcxx")

# Every job carries the image, so what no job reads is left out. The paths are below /usr.
_UNUSED = (
    *("include", "share/doc", "share/info", "share/locale", "share/man", "share/terminfo"),
    *("lib/terminfo", "lib/*.a", "lib/libicu*", "lib/python*/test", "lib/python*/idlelib"),
    *(f"lib/python*/site-packages/{name}" for name in ("pandas/tests", "scipy/**/tests")),
)

# The libraries that a scan imports. Python cannot save their bytecode in a read-only image.
_IMPORTED = ("fivevec", "h5py", "llvmlite", "numba", "numpy", "pandas", "pydantic", "scipy", "yaml")

_COMMAND = f"#!{PYTHON}\nimport sys\nfrom fivevec.cli import main\nsys.exit(main())\n"


def build_image(target: Path, folder: Path, tell: Callable[[str], None]) -> None:
    """Build the image of this fivevec as the file `target`, and `tell` the user of each step.

    `folder` holds the parts. What an earlier build left there is used again if it is still right.
    Raises an `InputError` if this machine cannot build it, or if a tool fails.
    """
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        raise InputError("the image is for Linux on x86-64, and must be built on such a machine")
    tools, root = folder / "tools", folder / "root"
    lock, stamp = LAYOUT / "envs/requirements.txt", folder / "installed"
    wanted = "\n".join([*_TOOLS, *_SYSTEM, lock.read_text(encoding="utf-8")])
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        stamp.unlink(missing_ok=True)
        tell("Installing Apptainer and Python from conda-forge, and the lock file's libraries")
        _install_system(tools, root, lock)
        stamp.write_text(wanted, encoding="utf-8")
    tell(f"Compiling the kernels for this CPU, {' and '.join(LEVELS)}")
    _install_fivevec(root)
    files = (path for path in root.rglob("*") if not path.is_symlink())
    unpacked = sum(path.stat().st_blocks * 512 for path in files)
    label = {"software": software(), "builder": this_cpu(), "unpacked": unpacked}
    (root / LABEL).write_text(json.dumps(label), encoding="utf-8")
    tell("Packing the image")
    apptainer = tools / "bin/apptainer"
    variables = {
        "PATH": f"{tools / 'bin'}:{os.environ.get('PATH', os.defpath)}",
        **dict.fromkeys(("APPTAINER_TMPDIR", "APPTAINER_CACHEDIR"), str(folder)),
    }
    with atomic(target) as partial:
        # Chosen: any worker's kernel reads gzip, and this level is quicker than the default.
        quick = "--mksquashfs-args=-Xcompression-level 4"
        _run(apptainer, "build", quick, partial, root, variables=variables)
        # The data type 6 is that of any JSON.
        add = "sif", "add", "--datatype=6", f"--filename={LABEL}"
        _run(apptainer, *add, partial, root / LABEL, variables=variables)


def _install_system(tools: Path, root: Path, lock: Path) -> None:
    """Install Apptainer in the folder `tools`, and all of the image but fivevec in `root`.

    That is the C library, a shell, Python, and the libraries that the file `lock` pins.
    """
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        raise InputError("building the image needs micromamba, mamba or conda on the PATH")
    for old in (tools, root):
        shutil.rmtree(old, ignore_errors=True)
    # With links in place of copies, pruning and pip would change conda's own cache.
    create = conda, "create", "--yes", "--copy", "--override-channels", "--channel=conda-forge"
    _run(*create, "--prefix", tools, *_TOOLS)
    _run(*create, "--prefix", root / "usr", *_SYSTEM)
    pip = root / PYTHON[1:], "-I", "-m", "pip", "install"
    _run(*pip, "--no-deps", "--no-compile", "--no-warn-script-location", "--requirement", lock)
    for path in (path for pattern in _UNUSED for path in list((root / "usr").glob(pattern))):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    for name in ("lib64", "etc", "tmp", "var/tmp", "srv", "home", "dev", "proc", "sys"):
        (root / name).mkdir(parents=True)
    for library in (tools / "x86_64-conda-linux-gnu/sysroot/lib64").glob("*.so.[0-9]"):
        shutil.copy(library, root / "lib64")
    for name in ("passwd", "group", "hosts", "resolv.conf", "localtime"):
        (root / "etc" / name).touch()  # Apptainer mounts the worker's own over them.
    for link, goal in {"bin": "usr/bin", "usr/lib64": "lib", "usr/bin/sh": "bash"}.items():
        (root / link).unlink(missing_ok=True)
        (root / link).symlink_to(goal)
    (root / "usr/bin/fivevec").write_text(_COMMAND, encoding="utf-8")
    (root / "usr/bin/fivevec").chmod(0o755)


def _install_fivevec(root: Path) -> None:
    """Copy the running fivevec into the image's folder `root`, and compile its code and kernels.

    The kernels of an earlier build stay, so that only those whose code has changed are compiled.
    """
    packages = root / "usr/lib/python{}.{}/site-packages".format(*sys.version_info)
    copy = packages / "fivevec"
    for path in list(copy.rglob("*")):
        if path.is_file() and path.suffix != ".kernel":
            path.unlink()
    options = {"ignore": shutil.ignore_patterns("__pycache__", ".*"), "dirs_exist_ok": True}
    shutil.copytree(Path(__file__).parents[1], copy, **options)  # type: ignore[arg-type]
    shutil.copytree(LAYOUT / "scripts", copy / "layout/scripts", **options)  # type: ignore[arg-type]
    python = root / PYTHON[1:], "-I"
    compile_all = *python, "-m", "compileall", "-q", "-j0", "--invalidation-mode=unchecked-hash"
    new = [packages / name for name in _IMPORTED if not (packages / name / ".compiled").exists()]
    _run(*compile_all, *new)
    for path in new:
        (path / ".compiled").touch()
    imports = f"import fivevec.steps, {', '.join(kernel_modules())}"
    cpus = [{}, *map(level_variables, LEVELS)]
    with ThreadPoolExecutor(len(cpus)) as pool:
        list(pool.map(lambda cpu: _run(*python, "-c", imports, variables=cpu), cpus))
    # The builder's umask must not keep a worker's user out.
    _run("chmod", "-R", "a+rX", root)


def _run(*command: str | Path, variables: Mapping[str, str] | None = None) -> None:
    """Run a tool with these further environment `variables`, and none of the user's for numba.

    Raises an `InputError` with the end of its output if it fails.
    """
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        command,
        env=kept | dict(variables or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        ending = "\n".join(done.stdout.strip().splitlines()[-15:])
        raise InputError(f"{Path(command[0]).name} failed while building the image:\n{ending}")
