"""The paragraph of methods: what this run did and found, in words that a paper can take over."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fivevec.config.schema import Config
from fivevec.followup.significance import SIGNIFICANT
from fivevec.limits.derived import MOMENT_OF_INERTIA, R_MODE_RADIUS, STAR_MASS
from fivevec.limits.estimate import NETWORK
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import Orbit
from fivevec.plan import Plan
from fivevec.report import checks
from fivevec.report.balance import headline_rows, inclination_sentences, torque_balance_sentences
from fivevec.report.disturbed import how_affected, how_much
from fivevec.report.findings import Findings
from fivevec.report.latex import escape
from fivevec.report.notes import note_on
from fivevec.report.sections.astrophysics import lowest_deformations
from fivevec.report.sections.data import live_time
from fivevec.report.sections.run import PAPER
from fivevec.report.times import dates
from fivevec.report.waves import detected_waves, insignificant, rejections
from fivevec.report.wording import (
    chance,
    count,
    counted,
    exact,
    fixed,
    listing,
    ranges,
    scientific,
)
from fivevec.stages.results.assumptions import assumed
from fivevec.stages.searches import BOX_KEYS, box_search
from fivevec.version import __version__

_DATA = {
    "gwosc": "open strain data",
    "frames": "strain data",
    "sft": "short Fourier transforms (SFTs)",
    "sfdb": "short Fourier transforms (SFDB)",
    "heterodyned": "heterodyned data",
    "simulated": "simulated data",
}

#: The columns of a line of the paragraph's files.
_LINE = 100


def methods(plan: Plan, findings: Findings) -> str:
    """Return the paragraph of methods as one line of plain text, with the `warnings` first."""
    parts = (
        warnings(findings),
        _data(findings),
        _searches(plan, findings),
        _outliers(findings),
        _limits(findings),
        _disturbed(findings),
        _review(findings),
    )
    return " ".join(sentence for part in parts for sentence in part if sentence)


def as_text(paragraph: str) -> str:
    """Return a paragraph broken into lines, as the content of a text file."""
    return textwrap.fill(paragraph, _LINE, break_long_words=False, break_on_hyphens=False) + "\n"


def as_document(paragraph: str) -> str:
    """Return a LaTeX document that prints a paragraph of plain text, and needs no package."""
    body = as_text(escape(paragraph))
    return (
        f"\\documentclass{{article}}\n\\begin{{document}}\n\\sloppy\n\n{body}\n\\end{{document}}\n"
    )


def warnings(findings: Findings) -> list[str]:
    """Return what nobody who uses a table may miss: made-up data, and a failed or absent review."""
    return warnings_for(findings.config, findings.tables.get("review"))


def warnings_for(config: Config, review: pd.DataFrame | None) -> list[str]:
    """Return the `warnings` for a configuration, and the table of its review if it had one."""
    said = []
    if config.data.format == "simulated":
        said.append("The data are simulated: this is a test, and no observation.")
    if added := len(list(filter(config.adds, config.injections))):
        were = "was" if added == 1 else "were"
        said.append(f"{counted(added, 'software signal')} {were} added to the searched data.")
    if review is None:
        return [*said, "No review was run, so the search has not been checked on these data."]
    if "FAILED" in (verdicts := checks.verdicts(review)):
        pairs = zip(review["check"], verdicts, strict=True)
        failed = [checks.TITLES[check] for check, verdict in pairs if verdict == "FAILED"]
        said.append(f"The search FAILED its review, in the {listing(failed)}.")
        said += checks.failures(review)
    elif "passed" not in verdicts:
        said.append("The review could check nothing, so the search is unchecked on these data.")
    return said


def _data(findings: Findings) -> Iterator[str]:
    """Yield the sentences on the star, the bands, the span and each detector's live time."""
    config, source, span = findings.config, findings.source, findings.config.span
    bands = list(findings.bands.values())
    yield (
        f"We searched for continuous gravitational waves from {source.name} "
        f"(α = {fixed(math.degrees(source.ra), 5)}°, δ = {fixed(math.degrees(source.dec), 5)}°) at "
        f"{ranges(bands)}, in {counted(len(bands), 'band')} of "
        f"{'up to ' * (len({round(band.high - band.low, 8) for band in bands}) > 1)}"
        f"{exact(round(max(band.high - band.low for band in bands), 9))} Hz."
    )
    if any(source.spindown):
        scaled = " at twice the spin, and in proportion at other harmonics" * bool(source.harmonics)
        rate = scientific(source.spindown[0])
        yield f"The frequency's derivative was fixed at {rate} Hz/s{scaled}."
    yield (
        f"We used fivevec {__version__}, which builds on the five-vector resampling method "
        f"({PAPER})."
    )
    yield (
        f"We analysed {_DATA[config.data.format]} of {listing(config.detectors)} "
        f"{dates(span, in_full=True)}."
    )
    if len(span.periods) > 1:
        yield (
            "The noise floor and the lines were measured in each run by itself. A wave's frequency "
            "is given as its mean from the first run's start to the last one's end."
        )
    live = {n: live_time(findings, n) for n in config.detectors if len(findings.searched_by(n))}
    if times := listing(f"{days} days in {name} ({part})" for name, (days, part) in live.items()):
        yield f"The live time was {times}."
    for detector in config.detectors:
        if empty := findings.without_data(detector):
            yield f"{detector} had no data at {ranges(empty)}."
    if skipped := len(findings.tables["skipped"]):
        yield f"Unreadable, missing or spoilt input was left out in {counted(skipped, 'place')}."


def _searches(plan: Plan, findings: Findings) -> Iterator[str]:
    """Yield the sentences on each search: its orbits, its templates and its threshold."""
    if plan.exact_orbits and len(findings.searched):
        options, levels = findings.config.search, findings.searched["threshold"]
        orbits = listing(f"{name} ({_orbit(orbit)})" for name, orbit in plan.exact_orbits.items())
        yield (
            "The five-vector statistic was computed coherently in each detector at "
            f"{counted(len(plan.exact_orbits), 'exact orbit')}: {orbits}."
        )
        chosen = ""
        if isinstance(options.threshold, str):
            chosen = f" (the {options.threshold} threshold for {_false_alarms(options)})"
        yield f"Its threshold on the normalised statistic S′ was {_spread(levels)}{chosen}."
    for name in (name for name in BOX_KEYS if getattr(findings.config, name)):
        options, bands = getattr(findings.config, name), findings.tables[f"{name}_bands"]
        if (bands := bands[bands["status"] == "ok"]).empty:
            continue
        yield (
            f"{findings.title(name).capitalize()} sought waves with "
            f"{_without_keys(assumed(plan, name, scientific))}."
        )
        segments = ""
        if "coherence" in bands:
            segments = f", and coherent segments of {_spread(bands['coherence'] / DAY)} days"
        if "tracks" in bands and (tracks := bands["tracks"].max()) > 1:
            segments += f", whose powers were added along {counted(tracks, 'track')} of frequency"
        yield (
            f"It had {counted(bands['templates'].sum(), 'template')} over all bands, at a mismatch "
            f"of at most {exact(box_search(plan, name).mismatch(plan))}{segments}."
        )
        statistic = "2F" if "loudest_two_f" in bands else "the logarithm of the Bayes factor"
        yield (
            f"Its threshold on {statistic} was {_spread(bands['threshold'])}, for "
            f"{_false_alarms(options)}."
        )


def _orbit(orbit: Orbit) -> str:
    """Return an orbit's elements in words, or those for an isolated star."""
    if not orbit.asini:
        return "an isolated star"
    return (
        f"a sin i = {exact(orbit.asini)} ls, P = {exact(orbit.period)} s, e = {exact(orbit.ecc)}, "
        f"ω = {exact(round(math.degrees(orbit.argp), 6))}°, periastron at GPS "
        f"{exact(round(orbit.tp, 3))}"
    )


def _false_alarms(options: Any) -> str:
    """Return in words the `false_alarm` of a search's section of the configuration."""
    return f"a false-alarm probability of {exact(100 * options.false_alarm)}% per band"


def _spread(values: pd.Series) -> str:
    """Return the range of some values to one decimal, as `18.0` or as `between 61.2 and 63.0`."""
    low, high = fixed(values.min(), 1), fixed(values.max(), 1)
    return low if low == high else f"between {low} and {high}"


def _without_keys(assumption: str) -> str:
    """Return what a search assumes without the configuration's key, which a paper cannot cite."""
    return re.sub(r" within \w+\.offsets \(", " in a box (", assumption)


def _outliers(findings: Findings) -> Iterator[str]:
    """Yield the sentences that count the outliers, and say what the follow-up made of them."""
    signals = findings.tables["signals"]
    if findings.searched.empty:
        yield "No band had any data, so nothing was searched."
        return
    if signals.empty:
        yield "There was no outlier, and so no detection."
        return
    outliers = counted(len(signals), "outlier")
    yield rejections(signals) or f"The follow-up was given {outliers}, and rejected none."
    if untested := signals["untested"].sum():
        yield f"{counted(untested, 'peak')} went untested."
    if weak := len(insignificant(signals)):
        yield (
            f"Noise can explain {counted(weak, 'candidate')} that passed every test (p-value ≥ "
            f"{SIGNIFICANT} in Gaussian noise)."
        )
    if (waves := detected_waves(signals)).empty:
        yield "There was no detection."
        return
    yield (
        f"{counted(len(waves), 'wave')} passed every test with a p-value below {SIGNIFICANT} in "
        f"Gaussian noise: {listing(map(_wave, waves.to_dict('records')))}."
    )


def _wave(row: dict) -> str:
    """Return in words the frequency and strength of a detected wave, from its row of `signals`."""
    remarks = [f"h₀ = {scientific(row['h0'], row['h0_error'])}"]
    remarks += [f"p {'= ' * (row['p_value'] >= 1e-15)}{chance(row['p_value'])}"]
    if isinstance(label := row.get("hardware_injection"), str) and label:
        remarks.append(f"it is the hardware injection {label}")
    if row["at_wall"]:
        remarks.append("possibly outside the searched model, so that these values are unreliable")
    return f"one at {fixed(row['frequency'], 6)} Hz ({'; '.join(remarks)})"


def _limits(findings: Findings) -> Iterator[str]:
    """Yield the sentences on how the upper limits were set, the one to quote, and its meaning."""
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None:
        yield "No upper limits were set."
        return
    with_data = limits[limits["status"] != "no data"]
    injected = with_data.loc[with_data["method"] == "injections", "band"].nunique()
    others = with_data.loc[with_data["method"] != "injections", "band"].nunique()
    level, more = exact(100 * options.confidence), f", and extrapolated to {count(others)} more"
    yield (
        f"An upper limit is the strain amplitude h₀ at which {level}% of injected waves of "
        f"isotropic orientation are recovered. Limits were measured in {counted(injected, 'band')} "
        f"with {count(options.injections)} such injections per band{more * bool(others)}."
    )
    if options.central_share < 1:
        yield f"The injections filled the middle {exact(100 * options.central_share)}% of a band."
    best = findings.tables["sensitivity"]
    lowest = best.dropna(subset="h0").sort_values(["headline", "h0"], ascending=[False, True])
    lowest = lowest.drop_duplicates("search")[["search", "detector", "band"]].merge(limits)
    if lowest.empty:
        yield "No band without a detection has a limit on h₀."
    for number, (_, row) in enumerate(lowest.iterrows()):
        yield from _lowest_limit(findings, row)
        if number == 0:
            yield from inclination_sentences(findings.config, best)
            yield "This search assumes least, so its limit is the one to quote." * (len(lowest) > 1)
    if len(lowest) and not options.calibration:
        yield "The limits do not include the error of the calibration."
    for search, rows in with_data[with_data["h0"].isna()].groupby("search", sort=False):
        detectors = [name for name in rows["detector"].unique() if name != NETWORK]
        who = findings.title(str(search)) + f" in {' or '.join(detectors)}" * bool(detectors)
        yield f"There is no limit from {who} at {ranges(findings.at(rows['band']))}."
    bands = list(findings.bands.values())
    yield from torque_balance_sentences(
        findings.config, bands, limits, best, findings.title, disturbed=findings.tables["disturbed"]
    )
    rows = headline_rows(limits, best).dropna(subset="h0")
    if options.distance and (text := lowest_deformations(findings, rows, options.distance)):
        yield text
        yield assumed_star(rows)


def assumed_star(rows: pd.DataFrame) -> str:
    """Return the sentence on the star that `lowest_deformations` assumes for these limits.

    A search of one harmonic limits either the ellipticity or the r-mode amplitude, and not both.
    """
    inertia = f"a moment of inertia of {scientific(MOMENT_OF_INERTIA)} kg m²"
    size = f"{exact(STAR_MASS)} solar masses and a radius of {exact(R_MODE_RADIUS)} km (Owen 2010)"
    if rows["r_mode_amplitude"].isna().all():
        return f"It is for {inertia} and an unknown inclination."
    if rows["ellipticity"].isna().all():
        return f"It is for {size}, and for an unknown inclination."
    return (
        f"The first is for {inertia}, and the second for {size}; both are for an unknown "
        "inclination."
    )


def _lowest_limit(findings: Findings, row: pd.Series) -> Iterator[str]:
    """Yield the sentences on a search's lowest limit, whose row of `upper_limits` is `row`."""
    who = findings.title(row["search"]) + f" in {row['detector']}" * (row["detector"] != NETWORK)
    remarks = f"a depth of {fixed(row['h0_depth'], 1)}/√Hz"
    remarks += ", extrapolated" * (row["method"] != "injections")
    yield (
        f"The lowest limit from {who} is h₀ < {scientific(row['h0'])} at "
        f"{ranges(findings.at([row['band']]))} ({remarks})."
    )
    yield f"It assumes {_without_keys(findings.assumptions[row['search']])}."
    if note := note_on(findings.tables["upper_limits"], row):
        yield f"Note on this limit: {note}."
    if words := how_affected(findings.tables["disturbed"], row, findings.at([row["band"]])):
        yield f"It is affected by disturbed data {words}."


def _disturbed(findings: Findings) -> Iterator[str]:
    """Yield the sentences on the frequencies at which the limits do not hold, or only weakly."""
    if not findings.spectra.whole:
        yield "The bands' spectra were not examined for lines."
    if (table := findings.tables["disturbed"]).empty:
        yield "No range of frequencies was found to be disturbed."
    else:
        amount = how_much(table, list(findings.bands.values()), bool(findings.config.upper_limits))
        causes = listing(table["cause"].unique())
        yield f"The table of disturbed ranges ({causes}) covers {amount[0].lower()}{amount[1:]}"


def _review(findings: Findings) -> Iterator[str]:
    """Yield the sentences on the outcome of each check of the review, if there was one."""
    if (review := findings.tables.get("review")) is None:
        return
    outcomes = {"not checked": "could not be made"}
    rows = zip(review["check"], checks.verdicts(review), review["note"], strict=True)
    for check, verdict, note in rows:
        yield f"The review's check by {checks.TITLES[check]} {outcomes.get(verdict, verdict)}."
        yield note.replace("`", "")
