"""The ranges of frequency that data hold, set against those that a band needs."""

from collections.abc import Iterable

# The Hz by which a band may reach outside the data. Margin: it only allows for rounding.
_SLACK = 1e-9


def holds(ranges: Iterable[Iterable[float]], low: float, high: float) -> bool:
    """Tell whether one of the `ranges`, which are pairs in Hz, has all of `low` to `high` Hz."""
    return any(start <= low + _SLACK and end >= high - _SLACK for start, end in ranges)


def describe_ranges(ranges: Iterable[Iterable[float]]) -> str:
    """Return pairs of frequencies in Hz as `10 to 20 Hz and 30 to 40 Hz`, or `no common range`."""
    return " and ".join(f"{low:.8g} to {high:.8g} Hz" for low, high in ranges) or "no common range"
