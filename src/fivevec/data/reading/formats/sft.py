"""Short Fourier transforms of version 2 and 3 (LIGO-T040164)."""

import functools
import math
import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fivevec.config.data import DEFAULT_RANGE
from fivevec.data.reading.formats.base import Layout, check_name, parse_name
from fivevec.data.reading.formats.spectra import (
    LEAST_OVERLAPPED_TAPER,
    Block,
    SpectraReader,
    Window,
    byte_order,
    read_headers,
    whole_duration,
)
from fivevec.errors import InputError

_HEADER = "diidiiQ2sHi"
_HEADER_BYTES = 48
_CRC = slice(32, 40)
_DETECTOR = re.compile(rb"[A-Z]\d")
_ORDERS = {struct.pack(f"{order}d", version): order for order in "<>" for version in (2, 3)}

# The bytes at the end of a message whose CRC is looked up bit by bit. This affects only speed.
_CRC_TAIL = 1024

# The most files whose headers are remembered. Margin: a year of SFTs in one file takes about 10 MB.
# This affects only speed and memory.
_MOST_REMEMBERED = 8

_Index = tuple[list[Block], np.ndarray]
_remembered: dict[tuple, _Index] = {}

# A file's many SFTs share one description of their window.
_tukey = functools.cache(Window)


@dataclass(frozen=True)
class _SFT(Block):
    """One SFT, whose header starts at byte `header` and gives the checksum `crc`.

    `records_window` is False if the window had to be taken from `data.sft_window`.
    """

    header: int
    crc: int
    records_window: bool


class SFTReader(SpectraReader):
    """Reads SFTs, and tests the checksum of each one that it uses."""

    def blocks(self, path: Path) -> list[Block]:
        """Return a description of each SFT in a file, or raise `ValueError` if it is truncated."""
        return list(self._index(path)[0])

    def blocks_within(self, path: Path, start: float, end: float) -> list[Block]:
        """Return a description of each SFT in a file that overlaps GPS `start` to `end`."""
        blocks, spans = self._index(path)
        return [blocks[n] for n in np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] > start))]

    def _index(self, path: Path) -> _Index:
        """Return a description of each SFT in a file, and their GPS starts and ends as rows.

        Those of the last few files are remembered, as one file may serve hundreds of stretches.
        """
        status = path.stat()
        key = path, status.st_size, status.st_ctime_ns, self.detector, self.data.sft_window
        _remembered[key] = _remembered.pop(key) if key in _remembered else self._read_index(path)
        if len(_remembered) > _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        return _remembered[key]

    def _read_index(self, path: Path) -> _Index:
        """Read from a file's headers a description of each SFT, and their GPS starts and ends.

        Raise `ValueError` if the file is truncated.
        """
        blocks, whole = read_headers(path, _HEADER_BYTES, self._parse)
        promised = parse_name(path) and re.match(r"[A-Z]-(\d+)_", path.name)
        if not whole or (promised and len(blocks) < int(promised[1])):
            raise ValueError(f"it is truncated, at SFT number {len(blocks)}")
        starts = [block.start for block in blocks]
        check_name(path, min(starts), max(starts) + blocks[-1].duration)
        return blocks, np.array([block.span for block in blocks])

    def layout(self, path: Path) -> Layout:
        """Return the frequencies and window of a file's first SFT, which all its SFTs share."""
        with path.open("rb", buffering=0) as file:
            sft = self._parse(path, file.read(_HEADER_BYTES), 0)
        share = sft.window.share
        overlap = sft.duration / 2 if share >= LEAST_OVERLAPPED_TAPER else 0.0
        return Layout(sft.frequencies, share if sft.records_window else None, overlap)

    def bins(self, block: Block, first: int, end: int) -> np.ndarray:
        """Return an SFT's complex bins from number `first` up to `end`, counted from 0 Hz.

        They are as the file has them, not yet multiplied by `block.scale`. The whole SFT is read,
        and `ValueError` is raised if it fails its checksum.
        """
        assert isinstance(block, _SFT)
        begin = block.offset - block.header
        raw = np.zeros(begin + 8 * block.count, np.uint8)
        descriptor = os.open(block.path, os.O_RDONLY)  # Python's own files take longer to open.
        try:
            os.preadv(descriptor, [raw.data], block.header)
        finally:
            os.close(descriptor)
        raw[_CRC] = 0
        if crc64(raw) != block.crc:
            raise ValueError(f"the SFT at GPS {block.start:.0f} is corrupt (it fails its checksum)")
        return raw[begin:].view(block.dtype)[first - block.first : end - block.first]

    def store_range(self, low: float, high: float) -> tuple[float, float]:
        """Return the (low, high) Hz to keep of SFTs that hold `low` to `high` Hz.

        That is `data.store_range` if it is set. Otherwise it is all that the SFTs hold, or the
        default of 8 to 1010 Hz if their range is wider than that one.
        """
        narrow = high - low <= DEFAULT_RANGE[1] - DEFAULT_RANGE[0]
        return self.data.store_range or ((low, high) if narrow else DEFAULT_RANGE)

    def _parse(self, path: Path, raw: bytes, position: int) -> _SFT:
        """Return the SFT that the header `raw`, at byte `position` of the file `path`, describes.

        Raise `ValueError` if the header is truncated or corrupt.
        """
        order = byte_order(raw, _HEADER_BYTES, _ORDERS, f"SFT of version 2 or 3 at byte {position}")
        version, second, nano, duration, first, count, crc, detector, code, comment = struct.unpack(
            order + _HEADER, raw
        )
        sound = min(second, first, comment, count - 1) >= 0 and 0 <= nano < 10**9
        if not sound or comment % 8 or not _DETECTOR.fullmatch(detector):
            raise ValueError(f"the header at byte {position} is corrupt")
        self.check_detector(path, detector.decode())
        code = code if version == 3 else 0
        share = self._tapered_share(path, code)
        return _SFT(
            path=path,
            offset=position + _HEADER_BYTES + comment,
            dtype=f"{order}c8",
            start=second + nano / 1e9,
            duration=whole_duration(duration),
            first=first,
            count=count,
            scale=math.sqrt(1 - 5 / 8 * share),  # The r.m.s. of the window
            window=_tukey(share),
            header=position,
            crc=crc,
            records_window=code != 0,
        )

    def _tapered_share(self, path: Path, code: int) -> float:
        """Return the tapered share of an SFT's Tukey window: 0 for rectangular, and 1 for Hann's.

        `code` is the window's code in the header (LIGO-T040164). If it is 0, the window is not
        recorded, and `data.sft_window` must give it.
        """
        stated = self.data.sft_window
        if code == 0:
            if stated is None:
                raise InputError(
                    f"{path} does not record its window; set data.sft_window to rectangular, "
                    "hann or 'tukey 0.001' (the usual one for 1800 s SFTs)"
                )
            return stated
        if code not in (1, 2) and not 5001 <= code <= 10_001:
            raise ValueError(f"its window code, {code}, is unknown")
        return code - 1.0 if code <= 2 else (code - 5001) / 5000


@functools.cache
def _crc_of_bits() -> np.ndarray:
    """Return what each bit of a message of `_CRC_TAIL` bytes adds to its CRC-64, if it is set."""
    values = [1]
    for _ in range(8 * _CRC_TAIL):
        values.append(values[-1] >> 1 ^ 0xD800_0000_0000_0000 * (values[-1] & 1))
    return np.array(values[:0:-1], np.uint64)


def crc64(message: np.ndarray) -> int:
    """Return the 64-bit CRC that SFTs use as a checksum, of a uint8 array of at least eight bytes.

    The polynomial is P = x⁶⁴ + x⁴ + x³ + x + 1. For u a power of two, P^(8u) has the same five
    terms with exponents counted in units of u bytes. So the head of the message can be folded
    onto what follows with four array operations, until `_CRC_TAIL` bytes are left. The CRC is
    linear in their bits.
    """
    rest = message.copy()
    rest[:8] ^= 0xFF
    while len(rest) > _CRC_TAIL:
        unit = 1 << ((len(rest) - 1) // 64).bit_length() - 1
        head = rest[: min(60 * unit, len(rest) - 64 * unit)]
        for shift in (60, 61, 63, 64):
            target = rest[shift * unit : shift * unit + len(head)]
            target ^= head
        rest = rest[len(head) :]
    bits = np.unpackbits(rest, bitorder="little")
    return int(np.bitwise_xor.reduce(_crc_of_bits()[-len(bits) :] * bits))
