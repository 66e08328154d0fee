"""What a scan keeps. Reading it needs no compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit

#: A band is cut into at most this many slices of frequency, and each keeps its loudest result.
SLICES = 128

_ELEMENTS = ("asini", "period", "ecc", "argp", "tp")
RESULT = np.dtype([(name, "f8") for name in ("two_f", "frequency", *_ELEMENTS)])


@dataclass(frozen=True)
class Scan:
    """The `loudest` results of some of a band's `templates`, loudest first, one to a slice.

    `detectors` are those with data. With none, there are no results.
    """

    band: Band
    detectors: tuple[str, ...]
    templates: int
    loudest: np.ndarray = field(default_factory=lambda: np.empty(0, RESULT))


def orbit_of(result: np.void) -> Orbit:
    """Return the template of a result."""
    return Orbit(*(float(result[name]) for name in _ELEMENTS))


def keep_loudest(band: Band, results: Sequence[np.ndarray]) -> np.ndarray:
    """Return the loudest result in each slice of the band, loudest first."""
    joined = np.concatenate([np.empty(0, RESULT), *results])
    joined = joined[np.argsort(-joined["two_f"], kind="stable")]
    slices = ((joined["frequency"] - band.low) / (band.high - band.low) * SLICES).astype(int)
    return joined[np.sort(np.unique(slices, return_index=True)[1])]


def merge(parts: Sequence[Scan]) -> Scan:
    """Join the scans of all parts of a band's bank."""
    band = parts[0].band
    loudest = keep_loudest(band, [part.loudest for part in parts])
    return Scan(band, parts[0].detectors, sum(part.templates for part in parts), loudest)
