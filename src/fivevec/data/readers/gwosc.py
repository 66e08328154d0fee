"""GWOSC's HDF5 strain files, read in slices so that memory does not grow with a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from fivevec.data.condition import Strain, highest_frequency, whole_rate
from fivevec.data.readers.base import check_name, check_size
from fivevec.data.readers.strain import SLICE, StrainReader, flags_of
from fivevec.data.segments import intersect

_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


class GwoscReader(StrainReader):
    """Reads `strain/Strain` and the masks below `quality`."""

    def times(self, path: Path) -> np.ndarray:
        """Return the GPS segments that pass the quality flags."""
        with _opened(path) as file:
            strain = _strain(file)
            if "meta/Detector" in file:
                self.check_detector(path, _text(file["meta/Detector"][()]))
            check_name(path, strain.start, strain.end)
            flags: dict[str, Strain] = {}
            for mask, names in _MASKS.items():
                if mask in file:
                    start = float(file[mask].attrs.get("Xstart", strain.start))
                    if file[mask].attrs.get("Xspacing", 1) != 1:
                        raise ValueError(f"{mask} does not have one value per second")
                    flags |= flags_of(file[mask][()], start, list(map(_text, file[names][()])))
            return intersect(self.passing(path, flags), [strain.start, strain.end])

    def frequencies(self, path: Path) -> tuple[float, float]:
        """Return the range below the Nyquist frequency."""
        with _opened(path) as file:
            return 0.0, highest_frequency(_strain(file).rate)

    def read(self, path: Path, keep: np.ndarray) -> Iterator[Strain]:
        """Yield the strain in `keep`, and decompress nothing else."""
        with _opened(path) as file:
            strain = _strain(file)
            for start, end in keep:
                last = strain.index(end)
                for first in range(strain.index(start), last, SLICE):
                    yield strain.part(first, min(first + SLICE, last))


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    check_size(path)
    with path.open("rb") as raw:
        if raw.read(4) == b"IGWD":
            raise ValueError("it is a GWF file, which needs data.format: frames")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError) as error:
        raise ValueError(f"it is truncated, corrupt or not GWOSC HDF5 ({error})") from None


def _strain(file: h5py.File) -> Strain:
    """Return the file's strain, whose samples stay on disk until they are sliced."""
    dataset = file["strain/Strain"]
    if dataset.ndim != 1 or dataset.dtype.kind != "f":
        raise ValueError("strain/Strain is not a series of real numbers")
    if len(dataset) != dataset.attrs.get("Npoints", len(dataset)):
        raise ValueError(f"it holds {len(dataset)} of its {dataset.attrs['Npoints']} samples")
    spacing = float(dataset.attrs["Xspacing"])
    return Strain(float(dataset.attrs["Xstart"]), whole_rate(spacing and 1 / spacing), dataset)


def _text(value: bytes | str) -> str:
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()
