"""An outlier's estimates as text, and the verdict on a wave that the user gave, in words."""

import math
from collections.abc import Mapping
from typing import Any

from fivevec.followup.records import SIGNAL
from fivevec.report.waves import off_source
from fivevec.report.wording import MISSING, chance, exact, fixed, measured, power_of_ten, scientific

Row = Mapping[Any, Any]

_FAILURES = {
    "doppler": "A line lies on its track. Without Doppler correction it has {0} times the power.",
    "growth": "It does not grow steadily with time: χ² is {0}, and a star's is at most {1}.",
    "detectors": "The detectors do not see one wave: χ² is {0}, and a star's is at most {1}.",
}

# The columns of the orbital elements, by their labels.
_ELEMENTS = {
    "a sin i (ls)": "asini",
    "Period (s)": "period",
    "Ascending node (GPS s)": "tasc",
    "e": "ecc",
}

_AT_WALL = (
    " But its orbit may lie outside those tried, so its values are not to be trusted. "
    "Widen the offsets of the orbit's prior, and examine it again."
)


def reason(row: Row) -> str:
    """Return the sentences that explain the verdict on a wave that the user gave.

    `row` has the columns of the table `signals`. The wave was not searched for, so its p-value
    holds for one frequency and orbit only.
    """
    verdict, odds = row["verdict"], chance(row["p_value"])
    noise = f"The chance that noise is as loud at this frequency and orbit is {odds}."
    if verdict in _FAILURES:
        return _FAILURES[verdict].format(fixed(row[verdict], 1), fixed(row[f"{verdict}_limit"], 1))
    if verdict not in (SIGNAL, "noise"):
        return f"It fails the test {verdict}."
    if verdict != SIGNAL:
        return f"Noise can explain it. {noise}"
    agree = "" if math.isnan(row["detectors"]) else " The detectors agree."
    warning = _AT_WALL if row.get("at_wall") else ""
    if warning and row.get("fdot_error", 0) > 0:
        warning += " Its drift too may lie outside those tried: start from the one that was found."
    return f"It is no line, and it grows steadily.{agree} {noise}{warning}"


def parameters(row: Row) -> dict[str, str]:
    """Return the estimates in a row of `signals` as text with errors, keyed by their labels.

    An estimate that is not known is left out, as are the elements of a wave without an orbit.
    """
    values = {
        "Frequency (Hz)": measured(row["frequency"], row["frequency_error"], 6),
        "Drift (Hz/s)": _drift(row.get("fdot", 0), row.get("fdot_error", math.nan)),
        "2F": fixed(row["two_f"], 1),
        "h₀": scientific(row["h0"], row["h0_error"]),
        "cos ι": measured(row["cosi"], row["cosi_error"], 2),
        "ψ (rad)": measured(row["psi"], row["psi_error"], 2),
        "p-value": chance(row["p_value"]),
        "Off source": off_source(row) or MISSING,
        "Phase (rad)": measured(row["phi0"], row["phi0_error"], 2),
    }
    for key, name in _ELEMENTS.items() if row["asini"] else ():
        error = row[f"{name}_error"]
        values[key] = measured(row[name], error, 1) if error > 0 else exact(row[name])
    if row["ecc"] == 0 and row["ecc_error"] > 0:
        values["e"] = f"0 ± {scientific(row['ecc_error'])}"
    if row["ecc"] > 0:
        error = math.degrees(row.get("argp_error", math.nan))
        values["ω (deg)"] = measured(math.degrees(row["argp"]), error, 2)
        values["Periapsis (GPS s)"] = fixed(row["tp"], 2)
    return {key: value for key, value in values.items() if value != MISSING}


def _drift(fdot: float, error: float) -> str:
    """Return a drift as text, with the digits that its error needs; a dash if it is held at 0."""
    if not error > 0:
        return scientific(fdot) if fdot else MISSING
    power = math.floor(math.log10(max(abs(fdot), error)))
    return f"({measured(fdot / 10**power, error / 10**power, 1)}){power_of_ten(power)}"
