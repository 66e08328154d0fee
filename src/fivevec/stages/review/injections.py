"""The table of the blind waves, and the verdict of the check `injections`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fivevec.followup.records import ELEMENTS, ROW, completed
from fivevec.plan import Plan, remembered
from fivevec.report.wording import count, counted
from fivevec.review import blind
from fivevec.review.outcome import INJECTIONS, Outcome, joined_outcomes
from fivevec.review.records import WAVE, Repeat
from fivevec.stages.review.slots import subject, trial_searches
from fivevec.stages.review.trials import REVIEW_TRIAL
from fivevec.stages.search import Search, limit_options
from fivevec.stages.searches import search_called

INJECTION_COLUMNS = [
    *("search", "detector", "band", "trial", "aim", "method", *WAVE[:-1], *ELEMENTS, "wander"),
    *("loudness", "level", "verdict", "outcome", "fdot"),
]


def injection_table(plan: Plan, trials: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the table `review_injections`, with what became of the wave of each blind trial."""
    span, rows = plan.config.span, []
    for trial in trials:
        search, frequency = trial_searches(plan)[trial["name"]], trial["frequency"]
        found = REVIEW_TRIAL.load(plan, Repeat, trial=trial["name"])
        reach = blind.sideband_reach(
            frequency, search.box(plan), span.start, span.duration, search.fdot(plan)
        )
        loudest = _level_to_beat(plan, search, trial["band"], trial["detector"])
        peaks = found.peaks[found.peaks["detector"] == trial["detector"].encode()]
        loudness = blind.loudness_of_wave(frequency, reach, peaks, loudest, span.duration)
        before = _outliers(plan, search).get(trial["band"], np.empty(0, ROW))
        own = (o[o["search"] == trial["search"].encode()] for o in (found.outliers, before))
        verdict = blind.verdict_on_wave(frequency, reach, *own)
        rows.append(
            {
                **trial,
                "trial": trial["name"],
                "aim": trial["reason"],
                "band": plan.bands[trial["band"]].low,
                "method": "injections" if trial["measured"] else "extrapolated",
                "loudness": loudness,
                "level": loudest[0],
                "verdict": verdict,
                "outcome": blind.fate(loudness, loudest[0], verdict),
            }
        )
    table = pd.DataFrame(rows, columns=INJECTION_COLUMNS)
    table.loc[table["asini"] == 0, list(ELEMENTS[1:])] = np.nan
    return table


@remembered
def _outliers(plan: Plan, search: Search) -> dict[str, np.ndarray]:
    """Return the outliers of a search without blind waves, by the label of their band."""
    return {band.label: completed(found.rows) for band, found in search.follow_ups(plan)}


@remembered
def _level_to_beat(plan: Plan, search: Search, band: str, detector: str) -> tuple[float, float]:
    """Return the loudness that recovers a wave in a band, and its loudest peak's frequency."""
    return search.level_to_beat(plan, band, detector)


def injection_outcome(plan: Plan, waves: pd.DataFrame) -> Outcome:
    """Return the verdict on the upper limits, from the table `review_injections`.

    Each search is judged by its own waves, and the check passes if they all do.
    """
    if waves.empty:
        why = "no band has a limit on h0" if plan.config.upper_limits else "no limit was asked for"
        return Outcome(INJECTIONS, 0, 0, 0, None, f"No wave was injected, as {why}.")
    groups = waves.groupby("search", sort=False)
    return joined_outcomes([_outcome(plan, str(name), rows) for name, rows in groups])


def _outcome(plan: Plan, search: str, all_waves: pd.DataFrame) -> Outcome:
    """Return the verdict on the limits of the `search` of this name, from all its blind waves.

    The counts are those of the waves at the limit. Too few of those at the median fail it too.
    """
    waves, fainter = (
        all_waves[all_waves["aim"] == aim] for aim in (blind.AT_THE_LIMIT, blind.AT_THE_MEDIAN)
    )
    confidence = limit_options(plan).confidence
    found, fewest = found_and_needed(plan, waves, confidence)
    expected, failed = confidence * len(waves), found < fewest
    note = (
        f"{subject(search_called(plan, search), [search])} recovered {count(found)} of "
        f"{counted(len(waves), 'blind wave')} at its limits, where {expected:.3g} are expected"
    )
    note += f" and a pass needs {count(fewest)}." if fewest else ". So few can show no error."
    if rejected := (waves["outcome"] == blind.REJECTED).sum():
        note += f" The follow-up took {count(rejected)} of them for artefacts."
    faint, least = found_and_needed(plan, fainter, 0.5)
    if least:
        failed |= faint < least
        note += (
            f" Of {count(len(fainter))} fainter ones it recovered {count(faint)}, where just over "
            f"half are expected and a pass needs {count(least)}."
        )
    passed = not failed if fewest or least else None
    return Outcome(INJECTIONS, len(waves), expected, found, passed, note, (search,) * failed)


def found_and_needed(plan: Plan, waves: pd.DataFrame, share: float) -> tuple[int, int]:
    """Return how many `waves` were recovered, and how many must be if this `share` is expected.

    Waves of several stars have the column `star`, since each star has limits of its own.
    """
    measured = waves[waves["method"] == "injections"]
    limits = measured.filter(["star", "detector", "band"]).drop_duplicates()
    behind = limit_options(plan).injections * max(len(limits), 1)
    found = int((waves["outcome"] == blind.RECOVERED).sum())
    return found, blind.fewest_to_pass(len(waves), share, behind)
