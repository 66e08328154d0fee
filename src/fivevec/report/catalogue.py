"""The report of a catalogue, and what the terminal says of it. Each star has its own besides."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fivevec import quantities
from fivevec.config.schema import Config
from fivevec.followup.significance import SIGNIFICANT
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source, harmonic_name
from fivevec.plan.par_checks import NOTED_LOSS
from fivevec.report import checks
from fivevec.report.blocks import Block, Links, Paragraph, Plot, Table
from fivevec.report.figures.catalogue import limits_figure
from fivevec.report.sections.run import cost_table, provenance_blocks
from fivevec.report.times import dates
from fivevec.report.wording import (
    MISSING,
    chance,
    count,
    counted,
    exact,
    fixed,
    listing,
    scientific,
)

# The most waves that the terminal lists.
_SHOWN = 10

# The note on a row without a limit, by its status.
_WITHOUT_LIMIT = {
    "no data": "there are no data",
    "not reached": "there is no limit, as too few injections would be recovered",
    "withheld": "the limit is withheld",
}


@dataclass(frozen=True)
class StarFacts:
    """What was searched of the star whose results are in `folder`.

    The `offsets` are half-widths around its `spin` and `orbit`. `whole_orbit` marks a lost node.
    """

    folder: str
    source: Source
    spin: float | None
    orbit: Orbit
    offsets: Mapping[str, float]
    whole_orbit: bool


@dataclass(frozen=True)
class CatalogueFindings:
    """All that the report of a catalogue shows.

    `spins` has in words the spin that each search assumes, by its name. The p-values count so
    many `searches` of all stars. `costs` are the rows of the table of costs, and `live_times` the
    seconds of data of each detector. Unless there are `boxes`, no search covers the stars' offsets.
    """

    config: Config
    stars: Sequence[StarFacts]
    tables: Mapping[str, pd.DataFrame]
    spins: Mapping[str, str]
    searches: int
    costs: Sequence[Sequence[str]]
    live_times: Mapping[Any, float]
    boxes: bool

    @property
    def title(self) -> str:
        """The heading of the report."""
        return f"Five-vector search for {counted(len(self.stars), 'star')}"


def sections(findings: CatalogueFindings) -> dict[str, list[Block]]:
    """Return the content of each section of a catalogue's report, by its heading."""
    return {
        "Result": [Paragraph(text, lead) for lead, text in statements(findings)],
        "Waves": list(_wave_blocks(findings)),
        "Limits": list(_limit_blocks(findings)),
        "Review": list(_review_blocks(findings)),
        "Stars": list(_star_blocks(findings)),
        "Cost": [cost_table(findings.costs)] if findings.costs else [],
        "Configuration": list(provenance_blocks(findings.config)),
    }


def statements(findings: CatalogueFindings) -> Iterator[tuple[str, str]]:
    """Yield the result in a few paragraphs, each as its lead and its sentences."""
    config, targets = findings.config, findings.tables["targets"]
    yield _detections(findings)
    if (review := findings.tables.get("review")) is not None:
        lead, text = checks.headline(review)
        yield lead, text + " Each limit that is in doubt has a note." * bool(review["failed"].any())
    if config.upper_limits:
        yield "Upper limits.", " ".join(_limit_sentences(findings))
    if len(
        rough := targets.loc[targets["position_loss"].astype(float) > NOTED_LOSS, "name"].unique()
    ):
        yield (
            "Rough positions.",
            f"For {count(len(rough))} of {counted(len(findings.stars), 'star')}, the error of the "
            f"position can cost a wave up to {targets['position_loss'].max():.0%} of its power. "
            "Their limits hold only at the given positions, and their waves may have been missed.",
        )
    harmonics = listing(map(harmonic_name, sorted(config.bands.harmonics or ())))
    live = findings.live_times.items()
    days = listing(f"{time / DAY:.1f} days of {name}" for name, time in live if time)
    sentences = [
        "The data are simulated, so this is no observation." * (config.data.format == "simulated"),
        f"{counted(len(findings.stars), 'star')}{harmonics and f' at {harmonics} times the spin'}, "
        f"{dates(config.span)}, in "
        f"{days or 'no data'}.",
        *(f"{name} has no data." for name, time in live if not time),
        "Each orbit was taken as exact, and no offsets were searched." * (not findings.boxes),
    ]
    yield "Searched.", " ".join(filter(None, sentences))


def _detections(findings: CatalogueFindings) -> tuple[str, str]:
    """Return the lead and the sentences that say which stars are detected."""
    waves = findings.tables["target_waves"]
    detected, injected = waves[waves["detection"]], waves["hardware_injection"] != ""
    others = waves[~waves["detection"] & ~injected]
    level = f"a p-value below {SIGNIFICANT} over the whole catalogue"
    lead, text = "No detection.", f"No wave passed every test with {level}."
    if len(detected):
        names = detected["name"].unique()
        lead = f"Detected: {listing(names)}."
        text = f"{counted(len(detected), 'wave')} passed every test, with {level}."
    if len(others):
        text += (
            f" Noise can explain {counted(len(others), 'candidate')} that passed every test, of "
            f"which the most significant has a p-value of {chance(others['p_value'].min())}."
        )
    if injected.any():
        text += f" Hardware injections explain {counted(injected.sum(), 'wave')}."
    return lead, text


def _limit_sentences(findings: CatalogueFindings) -> Iterator[str]:
    """Yield the sentences on the lowest limits, the depths, and what the limits assume."""
    targets, options = findings.tables["targets"], findings.config.upper_limits
    assert options is not None
    quiet = targets[targets["h0"].notna() & (targets["detections"] == 0)]
    if lacking := targets["h0"].isna().sum():
        yield f"There is no limit in {count(lacking)} of the table's {count(len(targets))} rows."
    if quiet.empty:
        return
    names = {
        "h0": "h₀",
        "ellipticity": "the ellipticity",
        "r_mode_amplitude": "the r-mode amplitude",
    }
    for column, name in names.items():
        for row in quiet.dropna(subset=column).sort_values(column).head(1).to_dict("records"):
            yield (
                f"The lowest {exact(100 * options.confidence)}% limit on {name} is "
                f"{scientific(row[column])}, for {row['name']} at {row['frequency']:.3f} Hz."
            )
    depths = quiet["h0_depth"]
    yield f"The depths run from {depths.min():.0f} to {depths.max():.0f}/√Hz."
    spin = findings.spins[quiet["search"].iloc[0]]
    yield f"Each assumes an orbit within the star's offsets, and {spin}."
    if noted := (quiet["note"].fillna("") != "").sum():
        yield f"Read the note on {count(noted)} of them before quoting."


def closing_text(findings: CatalogueFindings) -> str:
    """Return what the terminal says when the search of a catalogue ends."""
    lines = [f"{lead} {text}" for lead, text in statements(findings)]
    waves = findings.tables["target_waves"]
    if len(detected := waves[waves["detection"]].head(_SHOWN)):
        rows = [
            [
                w["name"],
                _harmonic(w["harmonic"]),
                f"{w['frequency']:.8f}",
                f"{w['two_f']:.1f}",
                f"{w['p_value']:.2g}",
                f"{w['h0']:.2e}",
            ]
            for w in detected.to_dict("records")
        ]
        lines.insert(
            1, quantities.table(["name", "harmonic", "frequency", "two_f", "p_value", "h0"], rows)
        )
    return "\n".join([*lines, "summary/targets.csv has a row for each star and harmonic."])


def _harmonic(harmonic: float) -> str:
    """Return a multiple of the spin as text, or a dash if the bands do not follow the spin."""
    return MISSING if math.isnan(harmonic) else harmonic_name(harmonic)


def _wave_cells(wave: Mapping[Any, Any]) -> list[str]:
    """Return a row of the table `target_waves` as the cells of the report's table of waves."""
    return [
        wave["name"],
        _harmonic(wave["harmonic"]),
        wave["hardware_injection"] or ("yes" if wave["detection"] else "no"),
        fixed(wave["frequency"], 8),
        fixed(wave["two_f"], 1),
        scientific(wave["h0"], wave["h0_error"]),
        chance(wave["star_p_value"]),
        chance(wave["p_value"]),
    ]


def _wave_blocks(findings: CatalogueFindings) -> Iterator[Block]:
    """Yield the table of the waves that passed every test; nothing if there are none."""
    rows = list(map(_wave_cells, findings.tables["target_waves"].to_dict("records")))
    if rows:
        yield Table(
            "target-waves",
            "The waves that passed every test. A p-value is the chance that Gaussian noise gives "
            "one as significant: in the star's own search, and in any of the catalogue's "
            f"{count(findings.searches)}. Each star's report has the tests and the estimates.",
            ["Star", "f/spin", "Detection", "f (Hz)", "2F", "h₀", "p, star", "p, catalogue"],
            rows,
            labels=3,
        )


def _limit_blocks(findings: CatalogueFindings) -> Iterator[Block]:
    """Yield the figure of the limits, the table of all stars and harmonics, and its notes."""
    targets, options = findings.tables["targets"], findings.config.upper_limits
    limits = f"{exact(100 * options.confidence)}% upper limits" if options else ""
    simulated = " The data are simulated." * (findings.config.data.format == "simulated")
    if targets["h0"].notna().any():
        yield Plot(
            "targets",
            f"The {limits} on h₀ for an unknown inclination. An open symbol has a note in "
            f"the table of the stars, and a detection can raise a limit.{simulated}",
            limits_figure(targets, findings.tables["target_waves"].query("detection")),
        )
    named = {"h0": "h₀", "h0_depth": "Depth", "ellipticity": "ε", "r_mode_amplitude": "α"}
    named = {
        c: h for c, h in (named | {"torque_balance": "Balance"}).items() if targets[c].notna().any()
    }
    notes, rows = dict[str, int](), []
    for row in targets.to_dict("records"):
        status = [_WITHOUT_LIMIT[row["status"]]] if row["status"] in _WITHOUT_LIMIT else []
        own = [*status, *filter(None, row["note"].split("; "))]
        marks = sorted(notes.setdefault(note, len(notes) + 1) for note in own)
        values = {column: math.nan if pd.isna(row[column]) else row[column] for column in named}
        cells = [fixed(v, 0) if c == "h0_depth" else scientific(v) for c, v in values.items()]
        first = [row["name"], _harmonic(row["harmonic"]), fixed(row["frequency"], 4)]
        found = [count(row["detections"]), chance(row["p_value"])]
        rows.append([*first, *found, *cells, ", ".join(map(str, marks))])
    meanings = {
        "h0": f" The {limits} on h₀ are for an unknown inclination.",
        "h0_depth": " The depth is the noise's ASD over that limit, in 1/√Hz.",
        "ellipticity": " ε is the limit on the ellipticity.",
        "r_mode_amplitude": " α is that on the amplitude of an r-mode.",
        "torque_balance": " Balance is the h₀ of torque balance.",
    }
    yield Table(
        "targets",
        "The result for each star and multiple of its spin. p is over the whole catalogue."
        + "".join(meanings[column] for column in named)
        + simulated
        + " The notes are in a table of their own." * bool(notes),
        ["Star", "f/spin", "f (Hz)", "Detections", "p", *named.values(), "Notes"],
        rows,
        labels=2,
    )
    if notes:
        lines = [[str(number), f"{note[0].upper()}{note[1:]}."] for note, number in notes.items()]
        caption = "The notes on the stars' results."
        yield Table("target-notes", caption, ["Note", "Text"], lines, labels=2, prose=1)


def _review_blocks(findings: CatalogueFindings) -> Iterator[Block]:
    """Yield the table of the review's checks over all stars; nothing without a review."""
    if (review := findings.tables.get("review")) is not None:
        pairs = zip(review.to_dict("records"), checks.verdicts(review), strict=True)
        yield Table(
            "review",
            "The checks of the review, over all stars. Each star's report has its own trials.",
            ["Check", "Verdict", "What was found"],
            [[checks.TITLES[row["check"]].capitalize(), said, row["note"]] for row, said in pairs],
            labels=3,
            prose=2,
        )


def _star_blocks(findings: CatalogueFindings) -> Iterator[Block]:
    """Yield the links to the stars' own reports, and the table of what was searched of each."""
    pages = {star.source.name: f"targets/{star.folder}/report.html" for star in findings.stars}
    yield Links("Each star's own report:", pages)
    yield Table(
        "ephemerides",
        "What was searched of each star. A range is a half-width, and that of the ascending node "
        "holds at the node's own epoch, in GPS seconds."
        + " The ranges were not searched, and serve only the limits."
        * (not findings.boxes),
        ["Star", "α (deg)", "δ (deg)", "Spin (Hz)", "a sin i (ls)", "Period (s)", "Node (s)"],
        [_star_cells(star) for star in findings.stars],
    )


def _star_cells(star: StarFacts) -> list[str]:
    """Return a star's row of the table of what was searched."""
    position = [fixed(math.degrees(angle), 5) for angle in (star.source.ra, star.source.dec)]
    cells = [star.source.name, *position, exact(round(star.spin, 8)) if star.spin else MISSING]
    if not star.orbit.asini:
        return [*cells, "no orbit", MISSING, MISSING]
    for name, decimals in (("asini", 7), ("period", 6), ("tasc", 2)):
        offset = star.offsets.get(name)
        width = f" ± {exact(float(f'{offset:.3g}'))}" if offset else ""
        cells.append(exact(round(getattr(star.orbit, name), decimals)) + width)
    return [*cells[:-1], "any"] if star.whole_orbit else cells
