"""Lay out the workflow in a folder: the Snakefile, rules, scripts, examples and profiles.

A file that exists already is never overwritten.
"""

import argparse
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path

import fivevec
from fivevec.errors import InputError
from fivevec.files import atomic

#: What a working copy holds. `pyproject.toml` puts the same into the wheel.
PARTS = ("Snakefile", "rules", "scripts", "config", "envs", "profiles")

#: `snakemake --profile NAME` looks for ./NAME, so these profiles get a link at the top.
LINKED_PROFILES = ("slurm", "htcondor")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")


def run(arguments: argparse.Namespace) -> int:
    """Copy what is missing, and name the existing files that differ."""
    folder: Path = arguments.folder.expanduser()
    files = dict(_workflow_files())
    for parent in sorted({parent for name in files for parent in (folder / name).parents}):
        if _taken(parent) and not parent.is_dir():
            raise InputError(f"{parent} is in the way of a folder; move it, or choose another DIR")

    written, different = 0, []
    for name, original in files.items():
        target = folder / name
        if not _taken(target):
            with atomic(target) as partial:
                shutil.copyfile(original, partial)
            written += 1
        elif not target.is_file() or target.read_bytes() != original.read_bytes():
            different.append(target)
    for profile in LINKED_PROFILES:
        link, target = folder / profile, Path("profiles", profile)
        if not _taken(link):
            link.symlink_to(target, target_is_directory=True)
        elif link.resolve() != (folder / target).resolve():
            different.append(link)

    print(f"Wrote {written} of the workflow's {len(files)} files to {folder}.")
    if different:
        print(f"These were kept, and differ from those of fivevec {fivevec.__version__}:")
        print(*(f"  {path}" for path in different), sep="\n")
        print("To get this version of one, move it away and run this command again.")
    print(f"Try it:\n  cd {shlex.quote(str(folder))}")
    print("  snakemake --cores all --configfile config/demo.yaml --quiet rules host")
    return 0


def _taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _workflow_files() -> Iterator[tuple[Path, Path]]:
    """Yield each file's name in a working copy, and its original."""
    package = Path(fivevec.__file__).parent
    # An editable installation runs from the checkout, which holds the originals.
    top = package / "layout" if (package / "layout").is_dir() else package.parents[1]
    for part in (top / name for name in PARTS):
        if not part.exists():
            raise InputError(f"{part} is missing from this installation; install fivevec again")
        for path in [part, *sorted(part.rglob("*"))]:
            name = path.relative_to(top)
            if path.is_file() and not any(step.startswith((".", "__")) for step in name.parts):
                yield name, path
