"""The table `upper_limits`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fivevec.followup.records import ARTEFACTS
from fivevec.followup.significance import detections
from fivevec.limits.derived import (
    calibration_error,
    ellipticity,
    known_torque_balance,
    r_mode_amplitude,
    torque_balance,
)
from fivevec.limits.estimate import H0_TO_STRAIN, NETWORK, Limit
from fivevec.limits.extrapolate import extrapolate
from fivevec.limits.population import FIXED
from fivevec.physics.band import Band
from fivevec.physics.source import MOUNTAIN, R_MODE
from fivevec.plan import Plan
from fivevec.stages.position import with_position_marks
from fivevec.stages.search import limit_options
from fivevec.stages.searches import configured

#: The columns of the limits at a fixed inclination, each followed by that of its error.
FIXED_COLUMNS = [f"h0_{name}{suffix}" for name in FIXED for suffix in ("", "_error")]

LIMIT_COLUMNS = [
    *("search", "detector", "band", "amplitude", "h0_scaled", "h0", "error", "method"),
    *("h0_error", "status", "detection", "confidence", "asd", "depth", "torque_balance"),
    *("ellipticity", "h0_depth", "note"),
    *(*FIXED_COLUMNS, "h0_calibrated", "torque_balance_high", "r_mode_amplitude"),
]

# A peak contradicts a limit if its h0 is above the limit by this many of its standard errors.
# Margin: fewer would withhold sound limits by chance, and more would keep contradicted ones.
_CONTRADICTING_ERRORS = 3

# A rejected peak is noted beside one detector's limit if its 2F in that detector is above this.
# Margin: noise, a χ² of four degrees of freedom, exceeds it with the probability 9·exp(−8), or one
# in 330. It decides only the note, and not the limit.
_VISIBLE_TWO_F = 16

_NO_BASIS = "no undisturbed band has a limit from injections"


def limit_table(plan: Plan, signals: pd.DataFrame) -> pd.DataFrame:
    """Return the table `upper_limits`, with one row for each search, detector and band.

    The limits that injections measured are loaded, and extrapolated to the other bands. The table
    `signals` marks the bands with a detection, and a limit that one of its peaks contradicts is
    withheld. The table is empty if no limits were asked for.
    """
    rows: list[dict[str, Any]] = []
    for search in configured(plan) if plan.config.upper_limits else ():
        for limits in search.limits(plan):
            rows += limit_rows(plan, limits.measured, limits.blank, signals, limits.residual_delay)
    return with_position_marks(plan, pd.DataFrame(rows, columns=LIMIT_COLUMNS))


def limit_rows(
    plan: Plan,
    measured: Sequence[Limit],
    blank: Sequence[Limit],
    signals: pd.DataFrame,
    residual_delay: float = 0.0,
) -> list[dict[str, Any]]:
    """Return the rows of `upper_limits` for one search and detector, in order of frequency.

    The `measured` limits come from injections. The `blank` ones, of the other bands, have no values
    yet and are extrapolated from them; `residual_delay` is the largest delay in seconds between an
    injection's orbit and the searched one. A measured band with a detection in `signals` is used
    for that only if all have one, and a band disturbed by lines or a loud peak never is.

    A limit is withheld, with the reason as its note, if it cannot be extrapolated or if a peak in
    its band has an h0 clearly above it.
    """
    found = detections(signals)

    def overlapping(rows: pd.DataFrame, band: Band) -> pd.DataFrame:
        """Return the `rows` of `signals` whose frequency or cluster reaches into a band."""
        low = np.fmin(rows["low"], rows["frequency"])
        high = np.fmax(rows["high"], rows["frequency"])
        return rows[(high >= band.low) & (low < band.high)]

    usable = [limit for limit in measured if limit.amplitude and not limit.disturbance]
    basis = [limit for limit in usable if overlapping(found, limit.band).empty] or usable
    rows = [(limit, _row(plan, limit, "injections")) for limit in measured]
    for limit in blank:
        cause = limit.disturbance or ("" if basis else _NO_BASIS)
        if cause and limit.asd:
            advice = f"it cannot be extrapolated, as {cause}; add the band to upper_limits.bands"
            rows.append((limit, _withheld(plan, limit, "extrapolated", advice)))
        else:
            filled = extrapolate(limit, basis, residual_delay)
            rows.append((limit, _row(plan, filled, "extrapolated")))
    artefacts, table = signals[signals["verdict"].isin(ARTEFACTS)], []
    artefacts = artefacts.sort_values("h0", ascending=False)
    for limit, row in sorted(rows, key=lambda pair: pair[0].band.low):
        waves = overlapping(found, limit.band)
        rejected = overlapping(artefacts[artefacts["search"] == limit.search], limit.band)
        # A peak that all detectors did not share says nothing against the limit of one of them.
        peaks = [waves, rejected] if limit.detector == NETWORK else [waves]
        peaks = [each[each["frequency"].between(limit.band.low, limit.band.high)] for each in peaks]
        if limit.detector != NETWORK and len(rejected):
            rejected = rejected[rejected[f"two_f_{limit.detector}"] > _VISIBLE_TWO_F]
        if reason := _contradiction(row.get("h0"), peaks):
            row = _withheld(plan, limit, row["method"], reason)
        elif len(rejected) and not row["note"]:
            row["note"] = (
                f"a peak at {rejected['frequency'].iloc[0]:.6f} Hz failed the test "
                f"{rejected['verdict'].iloc[0]}, and a wave counts as recovered only if it is "
                "louder than every peak, rejected or not"
            )
        table.append(row | {"detection": not waves.empty})
    return table


def _contradiction(h0: float | None, peaks: Sequence[pd.DataFrame]) -> str:
    """Return the reason to withhold the upper limit `h0` if a peak contradicts it, or else "".

    `peaks` are some tables of rows of `signals`. The reason names the first peak whose own h0 is
    above the limit by more than `_CONTRADICTING_ERRORS` standard errors.
    """
    for rows in peaks if h0 else ():
        for peak in rows[rows["h0"] - _CONTRADICTING_ERRORS * rows["h0_error"] > h0].itertuples():
            return (
                f"the search {peak.search} has a peak at {peak.frequency:.6f} Hz with h0 = "
                f"{peak.h0:.2g}, which this limit would have ruled out"
            )
    return ""


def _withheld(plan: Plan, limit: Limit, method: str, reason: str) -> dict[str, Any]:
    """Return a limit's row of `upper_limits` without values, and with `reason` as its note."""
    row = _row(plan, replace(limit, amplitude=None, h0=None), method)
    return row | {"status": "withheld", "note": reason}


def _row(plan: Plan, limit: Limit, method: str) -> dict[str, Any]:
    """Return a limit's row of the table `upper_limits`, as a dict by column.

    Its status is `ok`, `no data`, or `not reached` if it has no limit on H0. Where they are known,
    the row has the limits with their errors, the depths (ASD over limit), the ellipticity, the
    r-mode amplitude and the torque-balance strains. A known spin leaves the ellipticity to the band
    at twice it, and the r-mode amplitude to that at 4/3 of it. Only a row that is `ok` has the
    limits at a fixed inclination. `method` is `injections` or `extrapolated`.
    """
    options = limit_options(plan)
    middle = limit.band.middle
    row = {
        "search": limit.search,
        "detector": limit.detector,
        "band": limit.band.low,
        "method": method,
        "status": "no data" if limit.asd is None else "not reached",
        "confidence": limit.confidence,
        "asd": limit.asd,
        "note": "",
    }
    for column, longest in (("torque_balance", False), ("torque_balance_high", True)):
        if balance := known_torque_balance(plan.config, plan.source, longest):
            row[column] = torque_balance(middle, balance)
    if limit.amplitude and limit.amplitude_error and limit.asd:
        row |= {"status": "ok", "amplitude": limit.amplitude}
        row |= {"h0_scaled": H0_TO_STRAIN * limit.amplitude}
        row |= {"error": H0_TO_STRAIN * limit.amplitude_error}
        row |= {"depth": limit.asd / (H0_TO_STRAIN * limit.amplitude)}
        row |= {name: value for name in FIXED_COLUMNS if (value := getattr(limit, name))}
    if limit.h0 and limit.asd:
        row |= {"h0": limit.h0, "h0_error": limit.h0_error, "h0_depth": limit.asd / limit.h0}
        if (error := calibration_error(plan.config, limit.detector)) is not None:
            row["h0_calibrated"] = limit.h0 * (1 + error)
        if options.distance and plan.may_hold(limit.band, MOUNTAIN):
            row["ellipticity"] = ellipticity(limit.h0, middle, options.distance)
        if options.distance and plan.may_hold(limit.band, R_MODE):
            row["r_mode_amplitude"] = r_mode_amplitude(limit.h0, middle, options.distance)
    return row
