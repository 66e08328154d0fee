"""The label that says which fivevec a container image holds, and the check that it is this one."""

import functools
import json
import struct
from pathlib import Path
from typing import Any

import xxhash

from fivevec.errors import InputError
from fivevec.version import __version__

#: The name of the label, both as an object of the image's file and as a file in its root folder.
LABEL = "fivevec.json"

_REBUILD = "build it again with `make container` or `fivevec container`"

# From the specification of the Singularity Image Format: the header, with its magic word and the
# number and offset of the descriptors, and a descriptor, with its object's offset, size and name.
_HEADER = struct.Struct("<32x10s46xqq")
_DESCRIPTOR = struct.Struct("<4x?12xqq40x128s384x")

# Margin: an image has a few dozen descriptors, and a label a few kB. More means a damaged file.
_MOST_DESCRIPTORS, _LARGEST_LABEL = 1000, 10**6


@functools.cache
def software() -> dict[str, str]:
    """Return this fivevec's `version`, and as `source` a digest of its code and its ephemeris.

    The digest tells two checkouts of one version apart, and is the same however either is
    installed.
    """
    package, summed = Path(__file__).parents[1], xxhash.xxh3_64()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.bsp")]):
        if (name := path.relative_to(package)).parts[0] != "layout":
            summed.update(name.as_posix().encode() + path.read_bytes())
    return {"version": __version__, "source": summed.hexdigest()}


def difference(held: dict[str, str], wanted: dict[str, str]) -> str | None:
    """Return why an image that has the software `held` cannot serve a run, or None if it can.

    `wanted` is the run's own software. Both are as `software` returns them.
    """
    if held["version"] != wanted["version"]:
        return (
            f"holds fivevec {held['version']}, but this run is of {wanted['version']}; {_REBUILD}"
        )
    if held["source"] != wanted["source"]:
        return f"holds fivevec {held['version']} with other code than this run's; {_REBUILD}"
    return None


def is_remote(image: str) -> bool:
    """Tell whether the workers fetch this image for themselves: from a URL, or from CVMFS."""
    return "://" in image or image.startswith("/cvmfs/")


def check_image(image: str) -> dict[str, Any]:
    """Return the label of the image file, or raise an `InputError` unless it holds this fivevec.

    The label has the `software`, and the bytes of the image when `unpacked`. An image that only the
    workers can read gives an empty label, and is checked by each job instead.
    """
    if is_remote(image) and not Path(image).is_file():
        return {}
    try:
        label = _read_label(Path(image))
    except FileNotFoundError:
        raise InputError(
            f"the image {image} does not exist; build it with `make container` or "
            "`fivevec container`, or name yours as fivevec-grid-image in the profile"
        ) from None
    except OSError as error:
        raise InputError(f"the image {image} cannot be read: {error.strerror}") from None
    except (ValueError, struct.error):
        raise InputError(f"{image} is cut short, or is no image of fivevec; {_REBUILD}") from None
    if cause := difference(label["software"], software()):
        raise InputError(f"the image {image} {cause}")
    return label


def _read_label(image: Path) -> dict[str, Any]:
    """Return the label from an image's file, without Apptainer, or raise a `ValueError`.

    The label is the file's last object, so a copy that was cut short has none.
    """
    with image.open("rb") as file:
        magic, count, offset = _HEADER.unpack(file.read(_HEADER.size))
        if not magic.startswith(b"SIF_MAGIC") or not 0 < count <= _MOST_DESCRIPTORS:
            raise ValueError("it is not in the Singularity Image Format")
        file.seek(offset)
        for used, start, size, name in _DESCRIPTOR.iter_unpack(file.read(count * _DESCRIPTOR.size)):
            if used and name.rstrip(b"\0") == LABEL.encode():
                file.seek(start)
                return json.loads(file.read(min(size, _LARGEST_LABEL)))
    raise ValueError("it has no label")
