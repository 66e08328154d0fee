"""The verdict on a given wave and its estimates, in words."""

import math
from collections.abc import Mapping
from typing import Any

from fivevec.followup.records import SIGNAL
from fivevec.report.wording import MISSING, chance, exact, fixed, measured, scientific

Row = Mapping[Any, Any]

_FAULTS = {
    "doppler": "A line lies on its track, and has {0} times its power with no Doppler correction.",
    "growth": "It does not grow steadily with time: χ² is {0}, and a star's is at most {1}.",
    "detectors": "The detectors do not see one wave: χ² is {0}, and a star's is at most {1}.",
}

_AT_WALL = (
    " But it may lie outside the orbits that were tried, so its values are not to be trusted. "
    "Widen the offsets of the orbit's prior, and examine it again."
)


def reason(row: Row) -> str:
    """Return why a wave that was given, and not searched for, has its verdict."""
    verdict, odds = row["verdict"], chance(row["p_value"])
    if verdict in _FAULTS:
        return _FAULTS[verdict].format(fixed(row[verdict], 1), fixed(row[f"{verdict}_limit"], 1))
    if verdict not in (SIGNAL, "noise"):
        return f"It fails the test {verdict}."
    if verdict != SIGNAL:
        return f"Noise can explain it: the chance of one as loud at this place is {odds}."
    agree = "" if math.isnan(row["detectors"]) else ", the detectors agree"
    return (
        f"It is no line, it grows steadily{agree}, and the chance that noise gives one as loud at "
        f"this place is {odds}.{_AT_WALL if row.get('at_wall') else ''}"
    )


def parameters(row: Row) -> dict[str, str]:
    """Return the estimates of a row of `signals` with their errors, by name."""
    values = {
        "Frequency (Hz)": measured(row["frequency"], row["frequency_error"], 6),
        "2F": fixed(row["two_f"], 1),
        "h₀": scientific(row["h0"], row["h0_error"]),
        "cos ι": measured(row["cosi"], row["cosi_error"], 2),
        "ψ (rad)": measured(row["psi"], row["psi_error"], 2),
        "p-value": chance(row["p_value"]),
        "Phase (rad)": measured(row["phi0"], row["phi0_error"], 2),
    }
    elements = {"a sin i (ls)": "asini", "Period (s)": "period", "Node (GPS s)": "tasc", "e": "ecc"}
    for key, name in elements.items() if row["asini"] else ():
        error = row[f"{name}_error"]
        values[key] = measured(row[name], error, 1) if error > 0 else exact(row[name])
    if row["ecc"] == 0 and row["ecc_error"] > 0:
        values["e"] = f"0 ± {scientific(row['ecc_error'])}"
    if row["ecc"] > 0:
        values["ω (deg)"] = fixed(math.degrees(row["argp"]), 2)
        values["Periapsis (GPS s)"] = fixed(row["tp"], 2)
    return {key: value for key, value in values.items() if value != MISSING}
