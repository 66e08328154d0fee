"""The notes on upper limits, such as why one is withheld, gathered over the bands."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Note:
    """One `text`, and the lower edges of the `bands` in which a search's limits carry it."""

    search: str
    detector: str
    status: str
    text: str
    bands: list[float]


def note_texts(limits: pd.DataFrame) -> pd.Series:
    """Return the note of each row of `upper_limits`, which is empty text where there is none."""
    texts = limits["note"].astype(object).fillna("").astype(str).str.strip().str.removesuffix(".")
    return texts.mask((texts == "") & (limits["status"] == "withheld"), "No reason is recorded")


def gather_notes(limits: pd.DataFrame) -> list[Note]:
    """Return each different note of the table `upper_limits`, those of withheld limits first."""
    noted = limits.assign(note=note_texts(limits)).query("note != ''")
    groups = noted.groupby(["search", "detector", "status", "note"], sort=False)["band"]
    notes = [
        Note(str(search), str(detector), str(status), str(text), edges.tolist())
        for (search, detector, status, text), edges in groups
    ]
    return sorted(notes, key=lambda note: note.status != "withheld")


def note_on(limits: pd.DataFrame, best: pd.Series) -> str:
    """Return the note of the limit that a row of `sensitivity` was taken from, or empty text."""
    place = ["search", "detector", "band"]
    return note_texts(limits[(limits[place] == best[place]).all(axis="columns")]).iloc[0]
