"""Lay out the workflow in a folder: the Snakefile, rules, scripts, examples and profiles.

With --thin it lays out only the configurations, the profiles, and a short Snakefile that takes the
rules from the installed package. A file that exists already is never overwritten, unless --update
is given.
"""

import argparse
import itertools
import shlex
from collections.abc import Iterator, Sequence
from os.path import lexists
from pathlib import Path

import fivevec
from fivevec.errors import InputError
from fivevec.files import write_bytes
from fivevec.installation import LAYOUT

#: What a working copy holds. `pyproject.toml` puts the same into the wheel.
PARTS = ("Snakefile", "rules", "scripts", "config", "envs", "profiles")

#: The parts that are the user's, which an update only adds to.
USERS_PARTS = ("config", "profiles")

#: `snakemake --profile NAME` looks for ./NAME, so these profiles get a link at the top.
LINKED_PROFILES = ("slurm", "htcondor", "grid")


_THIN_SNAKEFILE = b"""\
# The search's rules and scripts come from the installed fivevec. Add rules of your own below.

import fivevec


module cw:
    snakefile:
        fivevec.SNAKEFILE
    config:
        config


use rule * from cw
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec init` to its parser."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")
    parser.add_argument("--thin", action="store_true", help="lay out only what a user edits")
    parser.add_argument(
        "--update",
        action="store_true",
        help="bring the Snakefile, rules, scripts and envs up to date, and keep a copy of the old",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the workflow's files that the folder lacks, list those that differ, and return 0.

    With --update, the files that differ are replaced and a copy is kept, unless they are
    configurations or profiles. With --thin, or in a folder that was made so, the only files are
    those two kinds and a short Snakefile that takes the rules from the installed package.
    """
    folder: Path = arguments.folder.expanduser()
    snakefile = folder / "Snakefile"
    is_thin = snakefile.is_file() and b"fivevec.SNAKEFILE" in snakefile.read_bytes()
    files = dict(_workflow_files(USERS_PARTS if arguments.thin or is_thin else PARTS))
    if arguments.thin and not is_thin:
        files[Path("Snakefile")] = _THIN_SNAKEFILE
    for parent in sorted({parent for name in files for parent in (folder / name).parents}):
        if lexists(parent) and not parent.is_dir():
            raise InputError(f"{parent} is in the way of a folder; move it, or choose another DIR")
    if arguments.update:
        _update(folder, {n: path for n, path in files.items() if n.parts[0] not in USERS_PARTS})

    written, different = 0, []
    for name, original in files.items():
        target = folder / name
        if not lexists(target):
            write_bytes(target, original)
            written += 1
        elif _differs(target, original):
            different.append(target)
    for profile in LINKED_PROFILES:
        link, target = folder / profile, Path("profiles", profile)
        if not lexists(link):
            link.symlink_to(target, target_is_directory=True)
        elif link.resolve() != (folder / target).resolve():
            different.append(link)

    if arguments.update:
        print(f"Added {written} missing file{'s' * (written != 1)}.")
    else:
        print(f"Wrote {written} of the workflow's {len(files)} files to {folder}.")
    if different:
        print(f"These were kept, and differ from those of fivevec {fivevec.__version__}:")
        print(*(f"  {path}" for path in different), sep="\n")
        print("To get this version of one, move it away and run this command again.")
    if arguments.update:
        return 0
    if any(path.relative_to(folder).parts[0] in {*PARTS} - {*USERS_PARTS} for path in different):
        options = "--thin --update" if arguments.thin else "--update"
        print(f"With {options} it replaces the workflow's own files, and keeps a copy of them.")
    print(f"Try it:\n  cd {shlex.quote(str(folder))}")
    print("  snakemake --cores all --configfile config/demo.yaml --quiet rules host")
    return 0


def _update(folder: Path, files: dict[Path, bytes]) -> None:
    """Replace each file in `folder` that differs from its content in `files`, by relative path.

    The replaced files are first copied to a new folder `replaced-N`, and what was done is printed.
    Missing files are not written. Raises an `InputError` if the folder has no Snakefile of fivevec.
    """
    snakefile = folder / "Snakefile"
    if not snakefile.is_file() or b"fivevec" not in snakefile.read_bytes():
        raise InputError(f"{folder} has no Snakefile of fivevec; without --update one is laid out")
    old = [n for n, new in files.items() if lexists(folder / n) and _differs(folder / n, new)]
    if not old:
        print(f"Nothing in {folder} needs replacing.")
        return
    for target in (folder / name for name in old):
        if not target.is_file():
            raise InputError(f"{target} is in the way of a file; move it")
    kept = next(path for n in itertools.count(1) if not lexists(path := folder / f"replaced-{n}"))
    for name in old:
        write_bytes(kept / name, (folder / name).read_bytes())
    for name in old:
        write_bytes(folder / name, files[name])
    print(f"Replaced {len(old)} of the workflow's files with those of {fivevec.__version__}.")
    print(f"The old ones are in {kept}. If you had edited any, make your changes again.")
    for path in sorted(folder.glob("rules/**/*.smk")):
        if not (LAYOUT / path.relative_to(folder)).exists():
            print(f"Your own {path} was kept, and needs an `include` in the Snakefile.")


def _differs(target: Path, content: bytes) -> bool:
    """Tell whether `target` is anything but a file with exactly this content."""
    return not target.is_file() or target.read_bytes() != content


def _workflow_files(parts: Sequence[str]) -> Iterator[tuple[Path, bytes]]:
    """Yield the relative path and the content of each of the installation's files in `parts`.

    `parts` are names at the top of a working folder, such as `Snakefile` or `rules`.
    """
    for part in (LAYOUT / name for name in parts):
        if not part.exists():
            raise InputError(f"{part} is missing from this installation; install fivevec again")
        for path in [part, *sorted(part.rglob("*"))]:
            name = path.relative_to(LAYOUT)
            if path.is_file() and not any(step.startswith((".", "__")) for step in name.parts):
                yield name, path.read_bytes()
