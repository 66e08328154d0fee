"""The observing runs whose strain is public."""

from typing import Any, NamedTuple

from fivevec.config.base import suggest


class Run(NamedTuple):
    """A run's GPS times, and those of our detectors that have public strain of it."""

    start: int
    end: int
    detectors: tuple[str, ...]


#: GWOSC's times. Its releases of O4a and O4b also hold some engineering data from before the run.
RUNS = {
    "S5": Run(815_011_213, 875_318_414, ("H1", "L1")),
    "S6": Run(930_787_215, 971_568_015, ("H1", "L1")),
    "O1": Run(1_126_051_217, 1_137_254_417, ("H1", "L1")),
    "O2": Run(1_164_556_817, 1_187_733_618, ("H1", "L1", "V1")),
    "O3a": Run(1_238_166_018, 1_253_977_218, ("H1", "L1", "V1")),
    "O3b": Run(1_256_655_618, 1_269_363_618, ("H1", "L1", "V1")),
    "O3GK": Run(1_270_281_618, 1_271_462_418, ("K1",)),
    "O4a": Run(1_368_975_618, 1_389_456_018, ("H1", "L1")),
    "O4b": Run(1_396_796_418, 1_422_118_818, ("H1", "L1", "V1")),
}

# No "O4": its meaning would change, under stored results, when the rest of it is released.
_SPANS = {name: (run.start, run.end) for name, run in RUNS.items()}
_SPANS["O3"] = (RUNS["O3a"].start, RUNS["O3b"].end)


def named_span(value: Any) -> Any:
    """Return the `start` and `end` of a run's name, in any letter case. Other values pass."""
    if not isinstance(value, str):
        return value
    names = {name.upper(): name for name in sorted(_SPANS)}
    word = value.strip().upper()
    if word in names:
        start, end = _SPANS[names[word]]
        return {"start": start, "end": end}
    if word == "O4":
        advice = "; choose O4a or O4b"
    else:
        advice = suggest(word.replace("0", "O").capitalize(), names.values())
    raise ValueError(f"'{value[:80]}' is neither {{start: …, end: …}} nor a known run{advice}")
