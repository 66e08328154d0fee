"""The table `signals`, told as waves and rejected outliers. The terminal and the page share this.

A row of that table is one outlier of one search. Several searches can see the same wave, so only
the column `wave` may be counted where a text speaks of waves.
"""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from fivevec.followup.records import NOT_TESTED, SIGNAL, TESTS
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.report.wording import count, counted, listing

# What to do about a wave that may lie outside a box, and about one that an exact orbit found.
_WIDEN = (
    "Widen {}, and search again. If that does not help, try another eccentricity, or a larger "
    "semicoherent.wander."
)
_SEARCH_A_BOX = "Search a box of orbits around the template, and look again."
_WANDER = "Search for it with a larger semicoherent.wander."


def detected_waves(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the most significant row of each detected wave, with the searches it was `seen_by`."""
    passed, first = signals[signals["verdict"] == SIGNAL], detections(signals)
    first = first.drop_duplicates("wave")
    rows = passed.groupby("wave")
    return first.assign(seen_by=[_seen_by(rows.get_group(wave)) for wave in first["wave"]])


def _seen_by(rows: pd.DataFrame) -> str:
    names = []
    for row in rows.drop_duplicates("search").to_dict("records"):
        doubts = ["not significant"] * (not row["p_value"] < SIGNIFICANT)
        doubts += ["at the wall"] * bool(row["at_wall"])
        names.append(row["search"] + f" ({', '.join(doubts)})" * bool(doubts))
    return ", ".join(names)


def insignificant(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the most significant row of each candidate that passes, but is no detection."""
    passed = signals[signals["verdict"] == SIGNAL]
    return passed[~passed["wave"].isin(detections(signals)["wave"])].drop_duplicates("wave")


def rejected(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that failed a test."""
    return signals[~signals["verdict"].isin([SIGNAL, NOT_TESTED])]


def ordered_tests(signals: pd.DataFrame) -> list[str]:
    """Return the follow-up's tests in their order, and then any other that a verdict names."""
    return list(dict.fromkeys([*TESTS, *rejected(signals)["verdict"]]))


def rejections(signals: pd.DataFrame) -> str:
    """Return the sentence that counts the rejected outliers by their test, if there are any."""
    failed = rejected(signals)["verdict"].value_counts()
    if not (total := failed.sum()):
        return ""
    parts = [
        f"{count(failed[name])} failed {name}" for name in ordered_tests(signals) if name in failed
    ]
    outliers = counted(len(signals), "outlier")
    return f"The follow-up rejected {count(total)} of {outliers} in all: {listing(parts)}."


def wall_warnings(
    signals: pd.DataFrame, box_keys: Mapping[str, str], title: Callable[[str], str] = str
) -> Iterator[str]:
    """Yield a warning for each search that has rows `at_wall`, with the key that widens its box."""
    for search, rows in signals[signals["at_wall"].astype(bool)].groupby("search", sort=False):
        key, several = box_keys.get(str(search)), len(rows) > 1
        places = listing(f"{frequency:.6f}" for frequency in rows["frequency"])
        cause = "may lie outside the orbits that were searched, or wander more than was assumed"
        advice = _WIDEN.format(key) if key else _SEARCH_A_BOX
        if not rows["asini"].any():
            cause, advice = "may wander more than was assumed", _WANDER
        yield (
            f"The {'waves' if several else 'wave'} at {places} Hz {cause} (at_wall), so "
            f"{'their' if several else 'its'} values from {title(str(search))} are not to be "
            f"trusted. {advice}"
        )


def caveats(signals: pd.DataFrame) -> Iterator[str]:
    """Yield the sentences on waves that the vetoes discarded, or that lie near a line or an end."""
    waves = detections(signals).groupby("wave")
    if vetoed := waves["vetoed"].all().sum():
        yield (
            f"The paper's vetoes discarded {count(vetoed)} of the detections, which the follow-up "
            "tested all the same: see the column vetoed."
        )
    if lines := waves["known_line"].any().sum():
        yield (
            f"A listed line lies within the Doppler range of {counted(lines, 'detected wave')}: "
            "see the column known_line."
        )
    if near := waves["at_edge"].any().sum():
        yield (
            f"Near an end of the searched range: {counted(near, 'detected wave')}. Such a peak may "
            "be a sideband of a wave just outside, so search the next band too."
        )
    if peaks := signals["untested"].sum():
        whole = (signals["verdict"] == NOT_TESTED).sum()
        among = f", {counted(whole, 'whole outlier')} among them" * bool(whole)
        yield f"{counted(peaks, 'peak')} went untested{among}: raise followup.max_tests."
