"""Build the container image in which `snakemake --profile grid` runs the scans.

It holds this very fivevec, with the libraries of its lock file. Building it needs micromamba, mamba
or conda, the network, and 3 GB of temporary disk space, but no root.
"""

import argparse
import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from fivevec.errors import InputError
from fivevec.quantities import size
from fivevec_plugin import GridSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec container` to its parser."""
    parser.add_argument(
        "image",
        nargs="?",
        type=Path,
        default=Path(GridSettings.image),
        help="the file to write (default: %(default)s)",
    )
    parser.add_argument(
        "--keep-parts",
        metavar="DIR",
        type=Path,
        help="build in this folder and keep it, so that the next build is quick",
    )


def run(options: argparse.Namespace) -> int:
    """Build the image, print each step and the image's size, and return 0."""
    from fivevec.grid.image import build_image

    image, kept = options.image.expanduser(), options.keep_parts
    if image.is_dir():
        raise InputError(f"{image} is a folder; name the image's file")
    with nullcontext(kept) if kept else tempfile.TemporaryDirectory(prefix="fivevec-") as parent:
        folder = Path(parent).expanduser().absolute() / "fivevec-image"
        folder.mkdir(parents=True, exist_ok=True)
        build_image(image.absolute(), folder, partial(print, flush=True))
    print(f"Wrote {image} ({size(image.stat().st_size)}).")
    return 0
