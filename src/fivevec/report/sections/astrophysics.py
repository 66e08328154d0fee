"""What the upper limits mean for the star."""

from collections.abc import Iterator

import pandas as pd

from fivevec.limits.derived import (
    MOMENT_OF_INERTIA,
    R_MODE_RADIUS,
    STAR_MASS,
    ellipticity,
    r_mode_amplitude,
)
from fivevec.limits.estimate import NETWORK
from fivevec.report.balance import (
    balance_assumptions,
    balances,
    bands_below,
    failed_review,
    headline_rows,
    inclination_sentences,
    inclinations,
    torque_balance_sentences,
)
from fivevec.report.blocks import Block, Paragraph, Plot, Table
from fivevec.report.disturbed import MAY_NOT_HOLD, affecting
from fivevec.report.figures.limits import derived_figure
from fivevec.report.findings import Findings
from fivevec.report.wording import count, exact, fixed, ranges, scientific


def summary(findings: Findings) -> Iterator[Block]:
    """Yield the paragraphs that the section "Result" has after the upper limit to quote.

    One gives that band's limits at fixed inclinations, and one says where the limits are below
    torque balance. Each is left out if the tables lack its values.
    """
    config, bands = findings.config, list(findings.bands.values())
    limits, best = findings.tables["upper_limits"], findings.tables["sensitivity"]
    if text := " ".join(inclination_sentences(config, best)):
        calibrated = config.upper_limits and config.upper_limits.calibration
        yield Paragraph(text, "Inclination and calibration." if calibrated else "Inclination.")
    balance = torque_balance_sentences(
        config, bands, limits, best, findings.title, disturbed=findings.tables["disturbed"]
    )
    if text := " ".join(balance):
        yield Paragraph(text, "Torque balance.")


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the content of the report's section "Astrophysics"; nothing without limits.

    A table lists the bands below torque balance, if that is known. With a distance, the limits on
    the ellipticity and on the r-mode amplitude follow.
    """
    options, limits = findings.config.upper_limits, findings.tables["upper_limits"]
    if options is None:
        return
    rows = headline_rows(limits, findings.tables["sensitivity"]).dropna(subset="h0")
    if rows["torque_balance"].notna().any():
        yield _balance_table(findings, rows)
    if not options.distance or limits.loc[limits["status"] == "ok", "h0"].isna().all():
        return
    if text := lowest_deformations(findings, rows, options.distance):
        yield Paragraph(text)
    what = f"{exact(100 * options.confidence)}% upper limits"
    how = f"from the limits on h₀ for an unknown inclination, at {exact(options.distance)} kpc"
    if limits["ellipticity"].notna().any():
        yield Plot(
            "ellipticity",
            f"The {what} on the star's ellipticity, {how}. The wave is at twice the spin, and the "
            f"moment of inertia is {scientific(MOMENT_OF_INERTIA)} kg m².",
            derived_figure(findings, options, "ellipticity", "Ellipticity", ellipticity),
        )
    if limits["r_mode_amplitude"].notna().any():
        yield Plot(
            "r-mode-amplitude",
            f"The {what} on the amplitude α of an r-mode (Owen 2010), {how}. The wave is at "
            f"about 4/3 of the spin, and the star has {exact(STAR_MASS)} solar masses and a radius "
            f"of {exact(R_MODE_RADIUS)} km.",
            derived_figure(
                findings, options, "r_mode_amplitude", "r-mode amplitude", r_mode_amplitude
            ),
        )


def _whose(findings: Findings, rows: pd.DataFrame) -> str:
    """Return in words the one search, and any detector, that these rows of limits are from."""
    search, detector = rows[["search", "detector"]].iloc[0]
    return findings.title(search) + f" in {detector}" * (detector != NETWORK)


def lowest_deformations(findings: Findings, rows: pd.DataFrame, distance: float) -> str:
    """Return the sentences on the lowest limits on the ellipticity and the r-mode amplitude.

    `rows` are the limits of the search to quote, and `distance` is the star's in kpc. The text is
    empty if they have neither.
    """
    texts = []
    for column, name in (("ellipticity", "ellipticity"), ("r_mode_amplitude", "r-mode amplitude")):
        for row in rows.dropna(subset=column).sort_values(column).head(1).to_dict("records"):
            where = ranges(findings.at([row["band"]]))
            texts.append(f"on the {name} is {scientific(row[column])} at {where}.")
    if not texts:
        return ""
    failed = " The review of these limits failed." * bool(len(failed_review(rows)))
    return (
        f"At {exact(distance)} kpc, the lowest limit from {_whose(findings, rows)} "
        f"{' That '.join(texts)}{failed}"
    )


def _balance_table(findings: Findings, rows: pd.DataFrame) -> Table:
    """Return the table of the bands below torque balance, for each inclination and lever arm.

    `rows` are the limits of the search to quote, in the bands without a detection.
    """
    config, lines = findings.config, []
    for column, words in inclinations(config).items():
        for balance, arm in balances(config).items() if rows[column].notna().any() else ():
            below = bands_below(rows, column, balance, findings.bands.values())
            least, where = fixed((rows[column] / rows[balance]).min(), 2), ranges(below) or "none"
            lines.append([words.capitalize(), where, exact(arm), count(len(below)), least])
    doubts = bool((affecting(findings.tables["disturbed"], rows)["effect"] == MAY_NOT_HOLD).any())
    return Table(
        "torque-balance",
        f"The bands in which the limit from {_whose(findings, rows)} is below torque balance, of "
        f"the {count(len(rows))} with a limit and no detection. The last column is the least ratio "
        f"of limit to balance. {balance_assumptions(config)}"
        + (" Frequencies at which a limit may not hold are excepted: see Disturbed data." * doubts),
        ["Limit for", "Below torque balance at", "Lever arm (km)", "Bands", "Least ratio"],
        lines,
        labels=2,
        prose=1,
    )
