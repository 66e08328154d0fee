"""The semi-coherent search's expected depth and limits, from the configuration alone.

The depth is the noise's amplitude spectral density (ASD) over the limit on h0, in 1/√Hz.
"""

import numpy as np

from fivevec.data.simulation.noise import asd_at
from fivevec.limits.derived import known_torque_balance, torque_balance
from fivevec.physics.constants import DAY
from fivevec.physics.detectors import DETECTORS
from fivevec.physics.response import response_coefficients
from fivevec.plan import Plan, remembered
from fivevec.plan.live_time import ExpectedData, expected_data
from fivevec.quantities import hours, table
from fivevec.semicoherent.depth import expected_depth
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.segments import Segments
from fivevec.stages.search import injected_bands
from fivevec.stages.semicoherent.layout import (
    design_of,
    model_of,
    parts_of,
    semicoherent_options,
    settings_for,
    settings_of,
)
from fivevec.stages.semicoherent.stages import FOLLOWUP, LIMIT, SCAN

# The most bands in the budget's table.
_SHOWN = 6

# The model takes 3 ms a band. The depth is smooth in frequency, so more bands are interpolated.
_MOST_MODELLED = 200

# Margin: data of unknown noise are left out if they are at most this share of the live time. Were
# they as good as the rest, that would raise h0 by about 2% at most, since h0 goes as the live time
# to a power of −1/4 to −1/2. With a larger share of such data, no h0 is forecast.
_NEGLIGIBLE_SHARE = 0.04


@remembered
def _usable_data(plan: Plan) -> list[ExpectedData]:
    """Return the times and noise curves that the forecast of the sensitivity rests on.

    There is one entry for each detector and observing run. Those without a known noise curve are
    left out if together they hold at most 4% of the live time, and otherwise all are kept.
    """
    everything = expected_data(plan)
    unknown = sum(one.seconds for one in everything if one.noise is None)
    if unknown > _NEGLIGIBLE_SHARE * sum(one.seconds for one in everything):
        return everything
    return [one for one in everything if one.noise is not None]


@remembered
def _live_seconds(plan: Plan, segments: Segments) -> np.ndarray:
    """Return the expected seconds of data in each of the coherent `segments`.

    The array has a row for each detector and observing run in `_usable_data`, and a column for each
    segment.
    """
    start = plan.config.span.start + segments.start
    edges = start + segments.length * np.arange(segments.kept[-1].stop + 1)
    return np.array([one.seconds_between(edges)[segments.numbers] for one in _usable_data(plan)])


@remembered
def _responses(plan: Plan) -> list[np.ndarray]:
    """Return the sidereal Fourier coefficients of the antenna patterns A+ and A× for the source.

    There is one array of shape (2, 5) for each detector and observing run in `_usable_data`.
    """
    detectors = (DETECTORS[one.detector] for one in _usable_data(plan))
    return [response_coefficients(detector, plan.source, 0) for detector in detectors]


def _noise_psds(plan: Plan, label: str) -> np.ndarray | None:
    """Return the expected noise PSDs, in 1/Hz, at the middle of the band with this `label`.

    There is one for each detector and observing run in `_usable_data`. The result is None if any of
    these has no known noise curve.
    """
    band, data = plan.bands[label], _usable_data(plan)
    curves = [one.noise for one in data if one.noise is not None]
    if len(curves) < len(data):
        return None
    return np.array([asd_at(curve, np.array((band.low + band.high) / 2)) ** 2 for curve in curves])


def _asd(plan: Plan, label: str) -> float | None:
    """Return a band's ASD in 1/√Hz: the root of the harmonic mean PSD over the live time.

    The result is None if some of the data have no known noise curve.
    """
    live, noise = np.array([one.seconds for one in _usable_data(plan)]), _noise_psds(plan, label)
    return None if noise is None else float(np.sqrt(live.sum() / np.sum(live / noise)))


def band_depth(plan: Plan, label: str) -> tuple[float, float | None]:
    """Return the semi-coherent search's expected depth in a band, and the band's noise ASD.

    The depth is the ASD over the upper limit on h0, and both results are in 1/√Hz. The band must
    have data. Where the noise is not known, the ASD is None and the depth is for data that are all
    equally noisy. Without `upper_limits` the confidence is 95%.
    """
    return _depth_of(plan, design_of(plan, label)), _asd(plan, label)


def _depth_of(plan: Plan, design: Design) -> float:
    """Return the expected depth of a `design`, in the data that the plan expects in its band."""
    live, noise = _live_seconds(plan, design.segments()), _noise_psds(plan, design.band.label)
    options = plan.config.upper_limits
    return expected_depth(
        design,
        _responses(plan),
        live,
        np.ones(len(live)) if noise is None else noise,
        options.confidence if options else 0.95,
        bool(semicoherent_options(plan).cpu_hours),
    )


@remembered
def _depth_curve(plan: Plan) -> np.ndarray:
    """Return the semi-coherent search's expected depth against frequency, to interpolate in.

    The array has two rows, for about 200 bands spread over the search: their lower edges in Hz, and
    their depths (ASD over the upper limit on h0) in 1/√Hz.
    """
    labels = list(plan.bands)
    # The last band may be narrower than the others, so it stands for none of them.
    places = np.linspace(0, len(labels) - 2, _MOST_MODELLED).round().astype(int)
    modelled = [labels[n] for n in (*places, -1)]
    return np.array([(plan.bands[label].low, band_depth(plan, label)[0]) for label in modelled]).T


def expected_limit(plan: Plan, band: str) -> tuple[float | None, float | None]:
    """Return the semi-coherent search's expected depth and upper limit on h0 in one band.

    `band` is the band's label, and the depth is the noise's ASD over the limit, in 1/√Hz. Both are
    None without data, and the limit is None if the noise is not known.
    """
    if not _usable_data(plan):
        return None, None
    if len(plan.bands) <= _MOST_MODELLED:
        depth = band_depth(plan, band)[0]
    else:
        depth = float(np.interp(plan.bands[band].low, *_depth_curve(plan)))
    asd = _asd(plan, band)
    return depth, asd and asd / depth


def forecast(plan: Plan) -> str:
    """Return text on the semi-coherent search's expected sensitivity, with a table of a few bands.

    The table gives their templates, CPU hours, depth (ASD over the limit) and upper limit on h0.
    The text is empty if no data are expected.
    """
    if not _usable_data(plan):
        return ""
    labels, rows = list(plan.bands), []
    accretion = known_torque_balance(plan.config, plan.source)
    for n in np.unique(np.linspace(0, len(labels) - 1, _SHOWN).round().astype(int)):
        design, (depth, h0) = design_of(plan, labels[n]), expected_limit(plan, labels[n])
        middle = (design.band.low + design.band.high) / 2
        balance = [f"{torque_balance(middle, accretion):.1e}"] if accretion else []
        cost = f"{design.templates:,.0f}", hours(_cpu_seconds(plan, labels[n]))
        rows.append([labels[n], *cost, f"{depth:.0f}", f"{h0:.1e}" if h0 else "unknown", *balance])
    days = sum(one.seconds for one in _usable_data(plan)) / DAY
    header = ["band", "templates", "CPU h", "depth", "h0", *["torque balance"] * bool(accretion)]
    return (
        f"The semi-coherent search has segments of {design.segments().length:,.0f} "
        f"s. Its depth is the ASD over the limit on h0,\nexpected for "
        f"{days:,.0f} detector-days of Gaussian noise; "
        f"{_noise_words(plan)}.\n{_track_words(design)}{table(header, rows)}{_choices(plan)}"
    )


def _track_words(design: Design) -> str:
    """Return a line on the tracks of a search's first stage, or nothing if it has only one."""
    tracks = design.tracks
    if tracks.count == 1:
        return ""
    kinds = [f"{tracks.lines:,} drifts"] * (tracks.lines > 1)
    kinds += [f"{tracks.walks} random walks"] * (tracks.walks > 1)
    return f"Each template is summed along {' times '.join(kinds)}.\n"


def _choices(plan: Plan) -> str:
    """Return text on what `cpu_hours` has chosen, and on what a tenth and ten times of it buy.

    The text is empty without that key.
    """
    if not (allowed := semicoherent_options(plan).cpu_hours):
        return ""
    model, rows = model_of(plan), []
    for budget in (allowed / 10, allowed, 10 * allowed):
        if not (settings := settings_for(plan, budget)):
            rows.append([f"{budget:,g}", "too few", *["-"] * 5])
            continue
        design = model.middle(settings)
        bought = hours(model.seconds(settings)), f"{_depth_of(plan, design):.0f}"
        keys = f"{design.segments().length:.0f}", f"{settings.mismatch:g}", settings.peaks
        rows.append([f"{budget:,g}", *bought, *map(str, keys), str(settings.tracks)])
    return (
        f"\n\nWith semicoherent.cpu_hours: {allowed:g}, the settings are those of the middle row. "
        f"The depth is that of band {model.middle(settings_of(plan)).band.label}.\n"
    ) + table(["cpu_hours", "CPU h", "depth", "coherence", "mismatch", "peaks", "tracks"], rows)


def _cpu_seconds(plan: Plan, band: str) -> float:
    """Return the predicted CPU seconds of all the semi-coherent search's jobs in one band.

    They are the pass over its templates, the tests of its candidates, and any injections.
    """
    costs = [SCAN.predict(plan, {"band": band, "part": part}) for part in parts_of(plan, band)]
    costs.append(FOLLOWUP.predict(plan, {"band": band}))
    if band in injected_bands(plan):
        costs.append(LIMIT.predict(plan, {"band": band}))
    return sum(cost.cpu for cost in costs)


def _noise_words(plan: Plan) -> str:
    """Return a clause that says which noise the forecast of h0 assumes, or which is unknown."""
    if plan.config.data.format == "simulated":
        return "h0 is for the simulated noise"
    data = _usable_data(plan)
    if unknown := [one for one in data if one.noise is None]:
        runs = dict.fromkeys(one.run or "times outside the public runs" for one in unknown)
        return f"no noise curve is built in for {' or '.join(runs)}"
    # The two halves of O3 share one curve.
    runs = dict.fromkeys("O3" if one.run in ("O3a", "O3b") else one.run for one in data)
    return "h0 is for " + " and ".join(f"{run}'s" for run in runs) + " noise"
