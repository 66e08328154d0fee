"""Which bands the review searches again, with which blind waves and in which directions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fivevec.followup.records import SIGNAL
from fivevec.limits.estimate import Limit
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan
from fivevec.review import off_source
from fivevec.review.blind import AT_THE_LIMIT, AT_THE_MEDIAN, at_the_median, draw_blind_waves
from fivevec.review.records import Trials, wave_fields
from fivevec.stages.results.limits import limit_table
from fivevec.stages.results.signals import signal_table
from fivevec.stages.review.slots import blind_names, median_names, off_source_names, review_options
from fivevec.stages.search import Search, limit_options
from fivevec.stages.searches import configured
from fivevec.tables import read_table


def chosen_trials(plan: Plan) -> Trials:
    """Return the review's trials of every search, from the files of the finished search."""
    signals = signal_table(plan)
    limits = limit_table(plan, signals)
    trials: list[dict[str, Any]] = []
    for search in configured(plan):
        names = list(search.names(plan))
        trials += _blind_trials(plan, search, limits[limits["search"].isin(names)])
        trials += _off_source_trials(plan, search, signals[signals["search"].isin(names)])
    return Trials.of(trials)


def _blind_trials(plan: Plan, search: Search, limits: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the fields of a search's blind trials, from its rows of the table `upper_limits`.

    The waves are spread evenly over the limits on h0, measured or extrapolated, and the detectors
    take turns. A band with a detection gets waves only if every band with a limit has one. A search
    whose recovery curve is flat at the limit gets as many further waves at the curve's median.
    """
    names, quoted = blind_names(plan, search), limits[limits["h0"].notna()]
    quiet = quoted[~quoted["detection"].astype(bool)]
    quoted = quiet if len(quiet) else quoted
    if not names or quoted.empty:
        return
    by_detector = [rows.to_dict("records") for _, rows in quoted.groupby("detector", sort=False)]
    rows = []
    for n in range(len(names)):
        own = by_detector[n % len(by_detector)]
        rows.append(own[int((n + 0.5) / len(names) * len(own))])
    places = [(plan.band_at(row["band"]), row["h0"]) for row in rows]
    population = search.box(plan), limit_options(plan), search.wander(plan)
    seed, fdot = review_options(plan).seed, search.fdot(plan)
    for name, row, wave in zip(
        names, rows, draw_blind_waves(places, *population, seed, fdot=fdot), strict=True
    ):
        yield _blind_trial(plan, name, row, wave, AT_THE_LIMIT)
    if names := median_names(plan, search):
        measured = [limit for each in search.limits(plan) for limit in each.measured if limit.h0]
        waves = draw_blind_waves(places, *population, seed, stream=1, fdot=fdot)
        for name, row, wave in zip(names, rows, waves, strict=True):
            scaled = at_the_median(wave, _most_like(row, measured))
            yield _blind_trial(plan, name, row, scaled, AT_THE_MEDIAN)


def _most_like(row: Mapping[Any, Any], measured: Sequence[Limit]) -> Limit:
    """Return the `measured` limit whose recovery curve is most like that of a row of the limits.

    It is the row's own, or else that of the nearest undisturbed band in the same detector.
    """
    return min(
        (limit for limit in measured if limit.detector == row["detector"]),
        key=lambda limit: (
            limit.band.low != row["band"],
            bool(limit.disturbance),
            abs(limit.band.low - row["band"]),
        ),
    )


def _blind_trial(
    plan: Plan, name: str, row: Mapping[Any, Any], wave: Signal, aim: str
) -> dict[str, Any]:
    """Return the fields of a trial whose `wave` tests the limit in a `row` of `upper_limits`."""
    return {
        "name": name,
        "search": row["search"],
        "band": plan.band_at(row["band"]).label,
        "detector": row["detector"],
        "measured": row["method"] == "injections",
        "reason": aim,
        "ra": plan.source.ra,
        "dec": plan.source.dec,
        **wave_fields(wave),
    }


def _off_source_trials(
    plan: Plan, search: Search, signals: pd.DataFrame
) -> Iterator[dict[str, Any]]:
    """Yield the fields of a search's off-source trials, from its rows of the table `signals`.

    That table has the most significant survivors first, and then the loudest rejected outliers.
    Bands without data are left out of the sample.
    """
    if not (names := off_source_names(plan, search)):
        return
    labels = np.array([plan.band_at(edge).label for edge in signals["band"]], str)
    survivors = dict.fromkeys(labels[(signals["verdict"] == SIGNAL).to_numpy(bool)].tolist())
    rejected = dict.fromkeys(label for label in labels.tolist() if label not in survivors)
    quiet = [label for label in _bands_with_data(plan) if label not in survivors | rejected]
    bands = {off_source.SURVIVOR: list(survivors), off_source.REJECTED: list(rejected)}
    bands[off_source.SAMPLE] = off_source.spread_first(quiet)
    positions = off_source.off_source_positions(plan.source, review_options(plan).off_source)
    dealt = off_source.deal_searches(bands, len(positions), len(names))
    for name, (reason, band, place) in zip(names, dealt, strict=False):
        direction = dict(zip(("ra", "dec"), positions[place], strict=True))
        yield {"name": name, "search": search.name, "band": band, "reason": reason, **direction}


def _bands_with_data(plan: Plan) -> list[str]:
    """Return the labels of the bands in which some detector has data, from the table `bands`."""
    bands = read_table(plan.paths.table("bands"))
    edges = set(bands.loc[bands["status"] == "ok", "band"])
    return [label for label, band in plan.bands.items() if band.low in edges]
