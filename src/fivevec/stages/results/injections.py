"""The table `injections`: every wave behind a measured limit, and the h0 that recovers it.

A `Limit` stores only each wave's cos ι and its least recovered amplitude. The other parameters are
drawn again from the seed. The table can have millions of rows, so it is never in memory as a whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec.errors import InputError
from fivevec.files import atomic
from fivevec.limits.estimate import Limit, strain_of
from fivevec.limits.population import Waves, draw_waves
from fivevec.physics.box import OrbitBox
from fivevec.plan import Plan
from fivevec.stages.search import Search, injected_bands, injected_populations, limit_options
from fivevec.stages.searches import configured
from fivevec.stages.stage import Tables

if TYPE_CHECKING:
    import pandas as pd

# Each column, and how the CSV file writes it. Fifteen digits keep a wave's phase over years.
_FORMATS = {
    "search": "%s",
    "detector": "%s",
    "band": "%.15g",
    "population": "%s",
    "frequency": "%.15g",
    "cosi": "%.9g",
    "psi": "%.9g",
    "phi0": "%.9g",
    "asini": "%.12g",
    "period": "%.15g",
    "ecc": "%.12g",
    "argp": "%.12g",
    "tp": "%.16g",
    "tasc": "%.16g",
    "wander": "%.9g",
    "seed": "%d",
    "h0": "%.9g",
    "fdot": "%.12g",
}

INJECTION_COLUMNS = list(_FORMATS)

#: The values of some rows by column: an array, or one value that all of them share.
Columns = dict[str, Any]


def injection_tables(plan: Plan) -> Iterator[pd.DataFrame]:
    """Yield the table `injections` in pieces, one for each search, detector, band and population.

    All have the `INJECTION_COLUMNS`. `h0` is the least at which the wave is recovered, and inf if
    it never is. A star without an orbit has `asini` 0, and NaN for the other elements. Nothing is
    yielded without upper limits, or for a band without data.
    """
    import pandas as pd

    return (pd.DataFrame(columns)[INJECTION_COLUMNS] for columns in _pieces(plan))


def write_injections(plan: Plan) -> Tables:
    """Write `summary/injections.csv`, with a row for every injection behind an upper limit.

    This step holds no physics; the waves are drawn in `fivevec.limits.population`.

    Parameters
    ----------
    plan : Plan
        A search whose injections the workflow has finished, from `read_plan`.

    Returns
    -------
    Tables
        Only `text`, a sentence for the terminal. The table is too large to hand back, and is
        at `plan.paths.table("injections")` already. Without limits it has only its header.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> steps.write_injections(plan)  # doctest: +SKIP
    """
    rows = 0
    with (
        atomic(plan.paths.table("injections")) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(",".join(INJECTION_COLUMNS) + "\n")
        for columns in _pieces(plan):
            file.writelines(_csv_lines(columns))
            rows += len(columns["h0"])
    return Tables({}, f"injections.csv lists the {rows:,} injections behind the limits.")


def _csv_lines(columns: Columns) -> Iterator[str]:
    """Return the CSV lines of some rows. A value that all rows share is formatted only once.

    No text needs quoting, since the names of searches are those of files.
    """
    cells, varying = [], []
    for name, form in _FORMATS.items():
        if isinstance(value := columns[name], np.ndarray):
            cells.append(form)
            varying.append(value.tolist())
        else:
            cells.append("" if isinstance(value, float) and math.isnan(value) else form % value)
    return map((",".join(cells) + "\n").__mod__, zip(*varying, strict=True))


def _pieces(plan: Plan) -> Iterator[Columns]:
    """Yield the injections of each search, detector, band and population, from the bands' files."""
    for search in configured(plan):
        for detector in search.limit_detectors(plan):
            for band in injected_bands(plan):
                yield from _of_limit(plan, search, search.limit(plan, band, detector))


def _of_limit(plan: Plan, search: Search, limit: Limit) -> Iterator[Columns]:
    """Yield the injections of each population that a measured `limit` of the `search` holds.

    An `InputError` is raised if the waves that are drawn again lack the stored cos ι, since their
    other parameters would then be wrong too.
    """
    cosi, wander = np.r_[limit.cosi, limit.fixed_cosi], search.wander(plan)
    strains = strain_of(np.r_[limit.detection_amplitudes, limit.fixed_amplitudes], cosi)
    names = {"search": limit.search, "detector": limit.detector, "band": limit.band.low}
    first, drifts = 0, search.fdot(plan)
    for population in injected_populations(plan):
        if first == len(cosi):
            return
        own = slice(first, first := first + population.count)
        waves = draw_waves(limit.band, limit_options(plan), population, bool(wander), drifts)
        if search.sorts_injections:
            order = np.argsort(waves.frequency, kind="stable")
            waves = Waves(*(array[order] for array in vars(waves).values()))
        if len(cosi[own]) != population.count or np.abs(waves.cosi - cosi[own]).max() > 1e-12:
            raise InputError(
                f"the injections of {limit.search} in band {limit.band.label} are not those that "
                "upper_limits.seed gives here; delete that band's files of limits, and run again"
            )
        angles = {name: getattr(waves, name) for name in ("frequency", "cosi", "psi", "phi0")}
        walk = {"wander": float(wander), "seed": waves.seed if wander else 0}
        walk["fdot"] = waves.fdot if drifts[1] > drifts[0] else float(drifts[0])
        orbits = _elements(search.box(plan), waves.fractions)
        outcome = {"population": population.name, "h0": strains[own]}
        yield names | angles | orbits | walk | outcome


def _elements(box: OrbitBox, fractions: np.ndarray) -> Columns:
    """Return the elements of the orbits that lie these `fractions` of the way across a box.

    It is `OrbitBox.orbit` for many orbits at once. An element that they all share is one number.
    """
    asini, period, ecc, argp, epoch = (
        low + share * (high - low) if high > low else float(low)
        for low, high, share in zip(box.low, box.high, fractions.T, strict=True)
    )
    if not box.high[0]:
        return {"asini": 0.0} | dict.fromkeys(("period", "ecc", "argp", "tp", "tasc"), math.nan)
    lag = period * argp / math.tau if np.any(argp) else 0.0
    tp, tasc = (epoch + lag, epoch) if box.by_tasc else (epoch, epoch - lag)
    return {"asini": asini, "period": period, "ecc": ecc, "argp": argp, "tp": tp, "tasc": tasc}
