"""The layout of every HDF5 file that fivevec writes.

A file holds one dataclass. Arrays are datasets with a checksum, nested dataclasses are groups,
and every other field is a JSON attribute. The root names the format version, the kind of record
and its provenance. Field names are therefore the file format: a field added later needs a
default, and any other change needs a new `FORMAT_VERSION` and a migration here.

A dataclass may name, with a method `stored_parts`, the only slices of its vectors that are not 0.
Such a dataset holds just these, one after another, and says in its attribute `parts` where they go.
"""

import dataclasses
import functools
import json
import mmap
import os
import re
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import xxhash

from fivevec.errors import DamagedFileError, InputError
from fivevec.files import atomic
from fivevec.version import __version__

FORMAT_VERSION = 1

# An array of fewer bytes is simply read. This affects only speed and memory, and never a value.
_LEAST_MAPPED = 2**22

# The fields that have another name in the files than in the code.
_STORED_AS = {"filters": "templates"}

# A text attribute's type in NumPy, in the file and in memory, and its shape. h5py's `attrs` works
# these out at each use, which takes longer than the reading or writing.
_TEXT = h5py.string_dtype()
_TEXT_IN_FILE, _TEXT_IN_MEMORY = h5py.h5t.py_create(_TEXT, logical=True), h5py.h5t.py_create(_TEXT)
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)

Record = TypeVar("Record")

_type_hints: Callable[[type], dict[str, Any]] = functools.cache(typing.get_type_hints)


@dataclasses.dataclass(frozen=True)
class Blocks:
    """A vector to be saved without ever being in memory as a whole.

    It stands in a dataclass in place of an array of this `size` and `dtype`. `parts` yields its
    consecutive pieces, and each is written as it comes.
    """

    size: int
    dtype: type
    parts: Iterable[np.ndarray]


@contextmanager
def create(path: str | Path, kind: str, provenance: Mapping[str, Any]) -> Iterator[h5py.File]:
    """Yield a new HDF5 file, open for writing, that appears under `path` only once it is complete.

    Its root records the format version, `kind` (the name of the dataclass that it will hold), and
    `provenance` (the rule, inputs and settings that made it) with fivevec's version.
    """
    try:
        with atomic(path) as partial, h5py.File(partial, "w", locking=False) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            _write_text(file, "kind", kind)
            _write_text(file, "provenance", json.dumps({"fivevec": __version__, **provenance}))
            yield file
    except RuntimeError as error:
        # On a full disk it is closing that fails last, and h5py has the cause only as text.
        if not (found := re.search(r"errno = (\d+)", str(error))):
            raise
        raise OSError(int(found[1]), os.strerror(int(found[1])), str(path)) from error


@contextmanager
def opened(path: str | Path, kind: str | None = None) -> Iterator[h5py.File]:
    """Yield one of fivevec's HDF5 files, open for reading.

    Raises an `InputError` if the file is missing, may not be read, has a newer format, or holds
    another dataclass than the one named `kind`. Any other failure to read it, also inside the
    block, becomes a `DamagedFileError`.
    """
    if not Path(path).exists():
        raise InputError(f"{path} does not exist")
    try:
        with h5py.File(path, "r", locking=False) as file:
            attrs = file.attrs
            version = attrs["format_version"]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this fivevec reads up to "
                    f"{FORMAT_VERSION}: upgrade fivevec"
                )
            if kind not in (None, _read_text(file, "kind")):
                raise InputError(f"{path} holds a {attrs['kind']}, not a {kind}")
            yield file
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: permission denied") from error
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise DamagedFileError(path, str(error)) from error


def save(path: str | Path, record: Any, provenance: Mapping[str, Any] | None = None) -> None:
    """Write the dataclass `record` as an HDF5 file, with the `provenance` of how it was made."""
    with create(path, type(record).__name__, provenance or {}) as file:
        write_group(file, record)


def load(path: str | Path, kind: type[Record], mapped: bool = False) -> Record:
    """Return the dataclass of type `kind` that `save` wrote to a file, with its checksums verified.

    If `mapped`, its large arrays (not those of nested dataclasses) are memory-mapped: they share
    the system's cache of the file until they are changed, and a change never reaches the file. A
    missing, wrong or damaged file raises an error that names it.
    """
    with opened(path, kind.__name__) as file:
        return read_group(file, kind, mapped)


def load_arrays(path: str | Path, *names: str) -> list[np.ndarray]:
    """Return the arrays of these names from a saved dataclass, with their checksums verified."""
    with opened(path) as file:
        return [_read_member(file[name], np.ndarray) for name in names]


def provenance(path: str | Path) -> dict[str, Any]:
    """Return an HDF5 file's record of its origin: fivevec's version, rule, inputs and settings."""
    with opened(path) as file:
        return json.loads(_read_text(file, "provenance"))


def checksum(array: np.ndarray) -> str:
    """Return the XXH3 digest of an array's bytes."""
    return xxhash.xxh3_64_hexdigest(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)


def write_group(group: h5py.Group, record: Any) -> None:
    """Write the fields of the dataclass `record` into an open HDF5 group, with checksums.

    An array becomes a dataset, a nested dataclass a subgroup, and any other value a JSON attribute.
    A vector that is given as `Blocks` is written piece by piece.
    """
    scalars = {}
    parts: dict[str, list[slice]] = getattr(record, "stored_parts", dict)()
    for field in dataclasses.fields(record):
        name, value = _STORED_AS.get(field.name, field.name), getattr(record, field.name)
        if field.name in parts:
            _write_parts(group, name, value, parts[field.name])
        elif isinstance(value, np.ndarray):
            _write_text(group.create_dataset(name, data=value), "xxh3", checksum(value))
        elif isinstance(value, Blocks):
            _write_blocks(group.create_dataset(name, (value.size,), value.dtype), value.parts)
        elif dataclasses.is_dataclass(value):
            write_group(group.create_group(name), value)
        else:
            scalars[name] = json.dumps(value, default=lambda number: number.item())
    for name, text in (*scalars.items(), ("xxh3", _scalar_checksum(scalars))):
        _write_text(group, name, text)


def _write_text(owner: h5py.Group | h5py.Dataset, name: str, text: str) -> None:
    """Give an HDF5 group or dataset a new attribute that holds `text`, as h5py's `attrs` would."""
    attribute = h5py.h5a.create(owner.id, name.encode(), _TEXT_IN_FILE, _SCALAR)
    attribute.write(np.array(text, _TEXT), mtype=_TEXT_IN_MEMORY)


def _read_text(owner: h5py.Group | h5py.Dataset, name: str) -> str:
    """Return the text in an attribute of an HDF5 group or dataset.

    Raises a `KeyError` if it is missing, and an `OSError` or a `ValueError` if it is not one text.
    """
    attribute, text = h5py.h5a.open(owner.id, name.encode()), np.zeros((), _TEXT)
    if attribute.shape != ():  # Reading does not check that the value fits.
        raise ValueError(f"the attribute {name} of {owner.name} is not one text")
    attribute.read(text, mtype=_TEXT_IN_MEMORY)
    return text.item().decode()


def _write_blocks(dataset: h5py.Dataset, parts: Iterable[np.ndarray]) -> None:
    """Fill a one-dimensional dataset from its consecutive `parts`, and record its checksum."""
    digest, first = xxhash.xxh3_64(), 0
    for part in parts:
        dataset[first : first + len(part)] = part
        digest.update(part.view(np.uint8).data)
        first += len(part)
    dataset.attrs["xxh3"] = digest.hexdigest()


def _write_parts(group: h5py.Group, name: str, vector: np.ndarray, parts: list[slice]) -> None:
    """Write these slices of a vector as one dataset, with their places and the vector's size."""
    dataset = group.create_dataset(name, (sum(len(vector[part]) for part in parts),), vector.dtype)
    places = json.dumps([len(vector), [[part.start, part.stop] for part in parts]])
    digest, first = xxhash.xxh3_64(places.encode()), 0
    for part in parts:
        values = vector[part]
        dataset[first : first + len(values)] = values
        digest.update(values.view(np.uint8).data)
        first += len(values)
    _write_text(dataset, "parts", places)
    _write_text(dataset, "xxh3", digest.hexdigest())


def _read_parts(dataset: h5py.Dataset) -> np.ndarray:
    """Return the vector that `_write_parts` wrote. Its zeros are never written, and take no memory.

    A failed checksum raises a `ValueError`.
    """
    places = _read_text(dataset, "parts")
    size, parts = json.loads(places)
    vector, digest, first = np.zeros(size, dataset.dtype), xxhash.xxh3_64(places.encode()), 0
    if sum(len(vector[start:end]) for start, end in parts) != len(dataset):
        raise ValueError(f"the parts of {dataset.name} do not add up to its size")
    for start, end in parts:
        part = vector[start:end]
        dataset.read_direct(part, np.s_[first : first + len(part)])
        digest.update(part.view(np.uint8).data)
        first += len(part)
    if digest.hexdigest() != _read_text(dataset, "xxh3"):
        raise ValueError(f"{dataset.name} fails its checksum")
    return vector


def read_group(group: h5py.Group, kind: type[Record], mapped: bool = False) -> Record:
    """Return the dataclass of type `kind` that `write_group` wrote into an HDF5 group.

    Raises a `ValueError` if a checksum fails or a field is missing. If `mapped`, the group's large
    arrays are memory-mapped.
    """
    values: dict[str, Any] = {}
    scalars = {}
    attrs = group.attrs  # For a file, each use of this property opens the root group again.
    for field, hint in _type_hints(kind).items():
        name = _STORED_AS.get(field, field)
        if name in attrs:
            scalars[name] = _read_text(group, name)
            value = json.loads(scalars[name])
            values[field] = tuple(value) if typing.get_origin(hint) is tuple else value
        elif name in group:
            values[field] = _read_member(group[name], hint, mapped)
    if _read_text(group, "xxh3") != _scalar_checksum(scalars):
        raise ValueError(f"the attributes of {group.name} fail their checksum")
    try:
        return kind(**values)
    except TypeError as error:
        raise ValueError(f"{group.name} is incomplete") from error


def _read_member(member: h5py.Group | h5py.Dataset, hint: Any, mapped: bool = False) -> Any:
    """Return an HDF5 dataset as a verified array, or a group as a dataclass.

    `hint` is the type annotation of the field, which names the dataclass. If `mapped`, a large
    dataset is memory-mapped. A failed checksum raises a `ValueError`.
    """
    if isinstance(member, h5py.Group):
        options: list[Any] = [hint, *typing.get_args(hint)]
        return read_group(member, next(o for o in options if hasattr(o, "__dataclass_fields__")))
    if h5py.h5a.exists(member.id, b"parts"):
        return _read_parts(member)
    array = _map_or_read(member) if mapped else member[()]
    if checksum(array) != _read_text(member, "xxh3"):
        raise ValueError(f"{member.name} fails its checksum")
    return array


def _map_or_read(dataset: h5py.Dataset) -> np.ndarray:
    """Return a dataset's values as an array that is mapped from the file, copy-on-write.

    The values are read in the usual way if the dataset is small or compressed, or if mapping fails.
    """
    offset = dataset.id.get_offset()
    if offset and dataset.nbytes >= _LEAST_MAPPED and offset % dataset.dtype.alignment == 0:
        with suppress(OSError):
            whole = mmap.mmap(dataset.file.id.get_vfd_handle(), 0, access=mmap.ACCESS_COPY)
            return np.frombuffer(whole, dataset.dtype, dataset.size, offset).reshape(dataset.shape)
    return dataset[()]


def _scalar_checksum(scalars: Mapping[str, str]) -> str:
    """Return the XXH3 digest of a group's JSON attributes, which are given by name."""
    return xxhash.xxh3_64_hexdigest(json.dumps(scalars, sort_keys=True).encode())
