"""The tables `targets` and `target_waves`, from the tables of a catalogue's stars."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fivevec.followup.records import SIGNAL
from fivevec.followup.significance import SIGNIFICANT
from fivevec.physics.band import Band
from fivevec.physics.constants import EARTH_DOPPLER
from fivevec.plan import Plan
from fivevec.plan.catalogue import Catalogue
from fivevec.report.disturbed import MAY_NOT_HOLD, affecting
from fivevec.report.waves import hardware_names
from fivevec.report.wording import listing
from fivevec.stages.results.assumptions import generality
from fivevec.stages.searches import configured
from fivevec.tables import read_table

# The columns that a row takes from the star's `upper_limits`, in the two places where they stand.
_LIMIT = ("h0", "h0_depth", "ellipticity", "r_mode_amplitude", "torque_balance", "status")
_MORE_OF_THE_LIMIT = (
    *("search", "detector", "asd", "h0_error", "h0_circular", "h0_linear", "h0_calibrated"),
    *("position_loss", "review"),
)

TARGET_COLUMNS = [
    *("name", "harmonic", "frequency", "detections", "p_value", *_LIMIT, *_MORE_OF_THE_LIMIT),
    *("whole_orbit", "note", "folder"),
]

WAVE_COLUMNS = [
    *("name", "harmonic", "detection", "p_value", "star_p_value", "search", "frequency"),
    *("frequency_error", "two_f", "h0", "h0_error", "cosi", "psi", "at_wall", "hardware_injection"),
]

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?", re.ASCII)


def catalogue_p_value(p_value: Any, searches: int) -> Any:
    """Return the chance that any of so many independent `searches` of noise has a smaller p-value.

    It is 1 − (1 − p)^n. Where the searches are not independent, as several of one star are not, the
    true chance is smaller.
    """
    with np.errstate(divide="ignore"):
        return -np.expm1(searches * np.log1p(-np.asarray(p_value, float)))


def count_searches(plan: Catalogue) -> int:
    """Return how many searches a catalogue's p-values count: every search of every star."""
    return sum(len(s.names(star)) for star in plan.stars.values() for s in configured(star))


def wave_table(plan: Catalogue, finished: Collection[str]) -> pd.DataFrame:
    """Return the table `target_waves`: each wave that passed every test, by rising p-value.

    `finished` has the folders of the stars to read. A wave has the row of its most significant
    search. It is a `detection` if its p-value over the whole catalogue is below 0.01, and no
    hardware injection explains it.
    """
    rows = []
    for folder in finished:
        star = plan.stars[folder]
        harmonics = {band.low: h for h, bands in star.harmonics.items() for band in bands}
        signals = read_table(star.paths.table("signals"))
        passed = signals.assign(hardware_injection=hardware_names(signals))
        passed = passed[passed["verdict"] == SIGNAL].sort_values("p_value", kind="stable")
        for row in passed.drop_duplicates("wave").to_dict("records"):
            own = {"name": star.source.name, "harmonic": harmonics.get(row["band"], np.nan)}
            rows.append(row | own | {"star_p_value": row["p_value"]})
    waves = pd.DataFrame(rows, columns=WAVE_COLUMNS)
    waves["p_value"] = catalogue_p_value(waves["star_p_value"], count_searches(plan))
    waves["detection"] = (waves["p_value"] < SIGNIFICANT) & (waves["hardware_injection"] == "")
    return waves.sort_values(["p_value", "two_f"], ascending=[True, False], ignore_index=True)


def target_table(plan: Catalogue, waves: pd.DataFrame, states: Mapping[str, str]) -> pd.DataFrame:
    """Return the table `targets`, with a row for each star and harmonic, in the catalogue's order.

    `waves` is the table `target_waves`. A star whose folder is in `states` has no results, and that
    word as its status. Without `bands.harmonics`, a star has one row.
    """
    rows = []
    for folder, star in plan.stars.items():
        about = {
            "name": star.source.name,
            "folder": folder,
            "whole_orbit": folder in plan.lost_nodes,
        }
        names = () if folder in states else ("upper_limits", "disturbed")
        tables = {name: read_table(star.paths.table(name)) for name in names}
        for harmonic in star.harmonics or [np.nan]:
            row = about | {"harmonic": harmonic, "frequency": harmonic * (star.spin or np.nan)}
            found = _results(plan, star, harmonic, tables, waves) if tables else {}
            rows.append(row | (found or {"status": states[folder]}))
    table = pd.DataFrame(rows, columns=TARGET_COLUMNS).astype({"detections": "Int64"})
    return table.join(_carried(plan), on="folder")


def _results(
    plan: Catalogue,
    star: Plan,
    harmonic: float,
    tables: Mapping[str, pd.DataFrame],
    waves: pd.DataFrame,
) -> dict[str, Any]:
    """Return the cells of one row of `targets` that come from a finished star's `tables`.

    `waves` are those of all stars. Without any that passed every test, the p-value is 1.
    """
    own = waves[waves["name"] == star.source.name]
    own = own[own["harmonic"] == harmonic] if star.harmonics else own
    natural = own[own["hardware_injection"] == ""]
    row = {"detections": own["detection"].sum(), "p_value": min(natural["p_value"], default=1.0)}
    notes = list(_notes_on_waves(plan, star, own, waves))
    if plan.folder_called(star.source.name) in plan.unsearched:
        notes.append("its offsets were not searched, so a wave may have been missed")
    bands, found = star.harmonics.get(harmonic, []), own.loc[own["detection"], "frequency"]
    if not star.harmonics and len(found):
        nearest = min(star.bands.values(), key=lambda band: abs(band.middle - found.iloc[0]))
        bands, row["frequency"] = [nearest], nearest.middle
    if (limit := _limit_to_quote(star, bands, tables["upper_limits"])) is None:
        return row | {"status": "no limit", "note": "; ".join(notes)}
    row |= {name: limit.get(name) for name in (*_LIMIT, *_MORE_OF_THE_LIMIT)}
    limits, band = tables["upper_limits"], star.band_at(limit["band"])
    if star.harmonics:
        spin, offset = star.spin or 0.0, star.config.source.spin_offset or 0.0
        reach = Band(harmonic * (spin - offset), harmonic * (spin + offset))
    else:
        reach, row["frequency"] = band, band.middle
        notes += ["it is the lowest limit of the star's bands"] * (
            len(star.bands) > 1 and not bands
        )
    notes += [limit["note"]] if isinstance(limit["note"], str) else []
    same = limits[(limits["search"] == limit["search"]) & (limits["detector"] == limit["detector"])]
    doubts = affecting(tables["disturbed"], same)
    doubts = doubts[(doubts["low"] <= reach.high) & (doubts["high"] >= reach.low)]
    causes = doubts.loc[doubts["effect"] == MAY_NOT_HOLD, "cause"].unique()
    if len(causes) and limit["status"] == "ok":
        notes.append(f"the limit may not hold at this frequency ({listing(causes)})")
    return row | {"note": "; ".join(notes)}


def _limit_to_quote(star: Plan, bands: list[Band], limits: pd.DataFrame) -> "pd.Series | None":
    """Return the row of a star's `upper_limits` that stands for some `bands`; None without limits.

    It is of the search that assumes least, in its best detector. Of the `bands` it is the weakest,
    so that it holds for every spin in their range. If none are given, it is the lowest of all.
    """
    if limits.empty:
        return None
    search = max(limits["search"].unique(), key=lambda name: generality(star, name))
    rows = limits[limits["search"] == search]
    if bands:
        rows = rows[rows["band"].isin([band.low for band in bands])]
        rows = rows.sort_values("h0", kind="stable").drop_duplicates("detector", keep="last")
    return rows.sort_values("h0", kind="stable").iloc[0]


def _notes_on_waves(
    plan: Catalogue, star: Plan, own: pd.DataFrame, waves: pd.DataFrame
) -> Iterator[str]:
    """Yield remarks on the waves of one row of `targets`, which are its `own` among all `waves`."""
    for name in own["hardware_injection"].unique():
        yield from [f"the band holds the hardware injection {name}"] * bool(name)
    natural = own[own["hardware_injection"] == ""]
    if ((natural["star_p_value"] < SIGNIFICANT) & ~natural["detection"]).any():
        yield "the star's own report calls a wave a detection, which among so many stars it is not"
    detected = natural[natural["detection"]]
    if detected["at_wall"].any():
        yield "the wave may lie outside the searched orbits, so do not trust its values"
    others = waves[waves["detection"] & (waves["name"] != star.source.name)]
    for wave in detected.to_dict("records"):
        for other in others[others["two_f"] > wave["two_f"]].to_dict("records"):
            speed = star.speed + plan.star(other["name"]).speed + 2 * EARTH_DOPPLER
            if abs(other["frequency"] - wave["frequency"]) < speed * wave["frequency"]:
                yield f"a louder wave of {other['name']} crosses its frequency, and may cause it"


def _carried(plan: Catalogue) -> pd.DataFrame:
    """Return the catalogue's columns that no search uses, with a row for each star's folder.

    A column whose name the table `targets` has already gets `given_` before it.
    """
    rows, columns = plan.rows.values(), dict[str, Any]()
    for heading in next(iter(rows)).carried:
        name = heading
        while name in (*TARGET_COLUMNS, *columns) or re.match(r"[=+\-@]", name):
            name = f"given_{name}"
        columns[name] = _typed([row.carried[heading] for row in rows])
    return pd.DataFrame(columns, index=list(plan.rows))


def _typed(cells: Sequence[str]) -> Any:
    """Return a column's cells as numbers if the filled ones all are, and else as text."""
    if not all(_NUMBER.fullmatch(cell) for cell in cells if cell):
        return pd.array(cells, dtype=str)
    kind = int if all(cell.lstrip("-").isdecimal() for cell in cells if cell) else float
    return pd.array([kind(cell) if cell else None for cell in cells])
