"""The table `signals`, told as waves and rejected outliers. The terminal and the page share this.

A row of that table is one outlier of one search. Several searches can see the same wave, so only
the column `wave` may be counted where a text speaks of waves.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from fivevec.followup.records import NOT_TESTED, SIGNAL, TESTS
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.report.wording import count, counted, listing

# The advice on a wave `at_wall`: if a box was searched, if an exact orbit was, and if it has none.
_WIDEN = (
    "Widen {}, and search again. If that does not help, try another eccentricity, or a larger "
    "semicoherent.wander."
)
_SEARCH_A_BOX = "Search a box of orbits around this orbit, and look again."
_WANDER = "Search for it with a larger semicoherent.wander."


def hardware_names(signals: pd.DataFrame) -> pd.Series:
    """Return for each row of `signals` the hardware injection that it shows, or empty text.

    A name, such as `pulsar 3`, is that in the column `hardware_injection` of any row of the wave.
    """
    if "hardware_injection" not in signals:
        return pd.Series("", signals.index, object)
    names = signals["hardware_injection"].astype(object).fillna("").astype(str)
    of_wave = names.mask(names == "").groupby(signals["wave"]).transform("first")
    return names.mask(names == "", of_wave).fillna("").astype(object)


def detected_waves(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the most significant row of each detected wave in the table of outliers, `signals`.

    A wave is detected if one of its rows passed every test with a p-value below 0.01. A further
    column, `seen_by`, names the searches in which the wave passed every test. Hardware injections
    are among the waves, with their name in `hardware_injection`, which is otherwise empty text.
    """
    signals = signals.assign(hardware_injection=hardware_names(signals))
    passed, first = signals[signals["verdict"] == SIGNAL], detections(signals)
    first = first.drop_duplicates("wave")
    rows = passed.groupby("wave")
    return first.assign(seen_by=[_seen_by(rows.get_group(wave)) for wave in first["wave"]])


def _seen_by(rows: pd.DataFrame) -> str:
    """Return the names of the searches in one wave's rows of `signals`, separated by commas.

    A name is marked "not significant" unless its first row has a p-value below 0.01, and "at the
    wall" if that row's wave may lie outside the orbits or the wander searched.
    """
    names = []
    for row in rows.drop_duplicates("search").to_dict("records"):
        remarks = ["not significant"] * (not row["p_value"] < SIGNIFICANT)
        remarks += ["at the wall"] * bool(row["at_wall"])
        names.append(row["search"] + f" ({', '.join(remarks)})" * bool(remarks))
    return ", ".join(names)


def insignificant(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the first row of each wave in `signals` that passed every test but is no detection.

    Only rows that passed count, and none of the wave's has a p-value below 0.01.
    """
    passed = signals[signals["verdict"] == SIGNAL]
    return passed[~passed["wave"].isin(detections(signals)["wave"])].drop_duplicates("wave")


def rejected(signals: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the table `signals` that failed a test."""
    return signals[~signals["verdict"].isin([SIGNAL, NOT_TESTED])]


def ordered_tests(signals: pd.DataFrame) -> list[str]:
    """Return the names of the follow-up's tests, in the order in which they are applied.

    Any other test that the table `signals` names as having rejected an outlier comes after them.
    """
    return list(dict.fromkeys([*TESTS, *rejected(signals)["verdict"]]))


def rejections(signals: pd.DataFrame) -> str:
    """Return a sentence that counts the rejected outliers by test; empty text if there is none."""
    failed = rejected(signals)["verdict"].value_counts()
    if not (total := failed.sum()):
        return ""
    tests = [name for name in ordered_tests(signals) if name in failed]
    parts = [f"{count(failed[name])} failed the test {name}" for name in tests]
    outliers = counted(len(signals), "outlier")
    words = f"The follow-up rejected {count(total)} of {outliers} in all: {listing(parts)}."
    return words + due_to_hardware(signals, rejected(signals))


def due_to_hardware(signals: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Return a sentence, after a space, that counts the hardware injections among some outliers.

    `rows` are part of the table `signals`. The text is empty if none of them is one.
    """
    names = hardware_names(signals).loc[rows.index]
    if (names := names[names != ""]).empty:
        return ""
    which = "It is" if len(rows) == 1 else f"Of these, {count(len(names))} "
    which += "" if len(rows) == 1 else "is" if len(names) == 1 else "are"
    kind = "a hardware injection" if names.nunique() == 1 else "hardware injections"
    return f" {which} from {kind} ({listing(names.unique())})."


def off_source(row: Mapping[Any, Any]) -> str:
    """Return an outlier's off-source background as `louder in 1 of 10`, or empty text without one.

    That is the number of searches of its band at other positions that had a louder outlier.
    """
    if pd.isna(trials := row.get("off_source_trials", 0)) or not trials:
        return ""
    return f"louder in {count(row['off_source_louder'])} of {count(trials)}"


def wall_warnings(
    signals: pd.DataFrame, box_keys: Mapping[str, str], title: Callable[[str], str] = str
) -> Iterator[str]:
    """Yield a warning for each search with waves that may lie outside its orbits or its wander.

    Those waves are the rows of `signals` whose column `at_wall` is true. The warning gives their
    frequencies, and says what to search next. `box_keys` has, by search, the configuration key that
    widens its range of orbits, and `title` turns a search into its name in a sentence.
    """
    for search, rows in signals[signals["at_wall"].astype(bool)].groupby("search", sort=False):
        key, several = box_keys.get(str(search)), len(rows) > 1
        places = listing(f"{frequency:.6f}" for frequency in rows["frequency"])
        cause = "may lie outside the orbits that were searched, or wander more than was assumed"
        advice = _WIDEN.format(key) if key else _SEARCH_A_BOX
        if not rows["asini"].any():
            cause, advice = "may wander more than was assumed", _WANDER
        if "fdot_error" in rows and rows["fdot_error"].notna().any():
            cause += ", or drift at a rate that was not searched"
            advice += " If its fdot lies outside semicoherent.fdot, widen that."
        yield (
            f"The {'waves' if several else 'wave'} at {places} Hz {cause} (at_wall). "
            f"{'Their' if several else 'Its'} values from {title(str(search))} are not to be "
            f"trusted. {advice}"
        )


def caveats(signals: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each reason to take care over the table `signals`.

    The reasons are detections that the paper's vetoes discarded, detections near a listed line or
    near an end of the searched range, and peaks that went untested.
    """
    waves = detections(signals[hardware_names(signals) == ""]).groupby("wave")
    if vetoed := waves["vetoed"].all().sum():
        yield (
            f"The paper's vetoes discarded {count(vetoed)} of the detections. The follow-up "
            "tested them all the same: see the column vetoed."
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
