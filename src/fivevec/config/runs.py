"""The observing runs whose strain is public."""

from typing import Any, NamedTuple

from fivevec.config.base import suggest


class Run(NamedTuple):
    """An observing run's GPS `start` and `end`, and the detectors whose strain of it is public."""

    start: int
    end: int
    detectors: tuple[str, ...]


#: GWOSC's times. Its releases of O4a and O4b also hold some engineering data from before the run.
RUNS = {
    "S5": Run(815_155_213, 875_232_014, ("H1", "L1")),
    "S6": Run(931_035_615, 971_622_015, ("H1", "L1")),
    "O1": Run(1_126_051_217, 1_137_254_417, ("H1", "L1")),
    "O2": Run(1_164_556_817, 1_187_733_618, ("H1", "L1", "V1")),
    "O3a": Run(1_238_166_018, 1_253_977_218, ("H1", "L1", "V1")),
    "O3b": Run(1_256_655_618, 1_269_363_618, ("H1", "L1", "V1")),
    "O3GK": Run(1_270_281_618, 1_271_462_418, ("K1",)),
    "O4a": Run(1_368_975_618, 1_389_456_018, ("H1", "L1")),
    "O4b": Run(1_396_796_418, 1_422_118_818, ("H1", "L1", "V1")),
}

#: GPS times, per detector, that pass the runs' quality flags but spoil a search for continuous
#: waves. From 20 to 25 April 2019 a camera at L1 fired every two minutes, and LIGO-T2300068 says to
#: remove that interval. Its abstract gives only the dates, so these are the whole days, whether in
#: UTC or in Livingston's time: 20 April 00:00 UTC to 26 April 05:00 UTC.
CONTAMINATED = {"L1": ((1_239_753_618, 1_240_290_018),)}

#: The Hz within which GWOSC's technical notes on O1 to O4 and O3GK call the strain calibrated. They
#: were not seen to give Virgo a lower end.
CALIBRATED = {"H1": (10, 5000), "L1": (10, 5000), "V1": (0, 5000), "K1": (30, 1500)}

# No "O4": its meaning would change, under stored results, when the rest of it is released.
_SPANS = {name: (run.start, run.end) for name, run in RUNS.items()}
_SPANS["O3"] = (RUNS["O3a"].start, RUNS["O3b"].end)


def run_name(start: float, end: float) -> str | None:
    """Return the name of the run that has exactly this GPS start and end, or None."""
    return next((name for name, times in _SPANS.items() if times == (start, end)), None)


def named_span(value: Any) -> Any:
    """Return the GPS `start` and `end`, as a mapping, of the run that a text such as `O3` names.

    Letter case is ignored, and an unknown name is refused. A value that is no text is returned
    unchanged.
    """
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
