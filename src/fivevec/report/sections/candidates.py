"""The candidates at each stage, and the thresholds that chose them."""

from collections.abc import Iterator

from fivevec.report.blocks import Block, Paragraph, Plot, Table
from fivevec.report.figures.search import candidates_figure, distribution_figure, thresholds_figure
from fivevec.report.findings import Findings
from fivevec.report.wording import MISSING, count, exact, ranges
from fivevec.search.distribution import FIT_PERCENTILES


def threshold_words(findings: Findings) -> str:
    """Return the threshold that was used, as `S′ = 18` or by its name."""
    search = findings.config.search
    if isinstance(search.threshold, str):
        percent = exact(100 * search.false_alarm)
        return f"the {search.threshold} threshold for {percent}% false alarms"
    return f"S′ = {exact(search.threshold)}"


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield the table of counts, and the candidates per band."""
    search, counts = findings.config.search, findings.tables["counts"]
    compared = findings.searched["detector"].nunique() > 1
    rows = [
        [
            row["template"],
            row["detector"],
            *(count(row[stage]) for stage in ("initial", "above_threshold", "internal")),
            count(row["coincident"]) if compared else MISSING,
        ]
        for row in counts.to_dict("records")
    ]
    second = (
        f"the inter-detector veto for {search.coincident_peaks} in another detector."
        if compared
        else "the inter-detector veto does not apply."
    )
    yield Table(
        "counts",
        f"Candidates after each stage of the search for {findings.source.name}. A candidate is a "
        f"frequency bin above {threshold_words(findings)}. The internal veto asks for "
        f"{search.internal_peaks} of a signal's nine peaks in its own detector; {second}",
        ["Template", "Detector", "Initial", "Above threshold", "Internal", "Inter-detector"],
        rows,
        labels=2,
    )
    if not counts["above_threshold"].any():
        yield Paragraph(f"No band has {'data' if findings.searched.empty else 'a candidate'}.")
        return
    summed = ", summed over the templates" if len(findings.templates) > 1 else ""
    yield Plot("candidates", f"Candidates per band{summed}.", candidates_figure(findings))


def threshold_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the thresholds against frequency, and the distribution of S."""
    searched, template = findings.searched, findings.main_template
    if searched.empty:
        return
    yield Plot(
        "thresholds",
        f"Thresholds and the loudest bin of each band, with the template {template}. The analytic "
        f"and the fitted threshold are for {exact(100 * findings.config.search.false_alarm)}% "
        "false alarms per band over all templates. S′ is S less its mean over the band, in "
        "standard deviations, so a strong line or signal lowers it at every other bin.",
        thresholds_figure(findings),
    )
    for detector, unfitted in searched[searched["fitted_threshold"].isna()].groupby("detector"):
        yield Paragraph(
            f"{detector} has no fitted threshold in {ranges(findings.at(unfitted['band']))}; "
            "summary/bands.csv gives the reason."
        )
    yield Plot(
        "distribution",
        f"The distribution of S with the template {template}. The analytic curve is that of "
        "Gaussian noise with the band's gaps and weights, and has no free parameter. The "
        f"exponential is fitted between the {FIT_PERCENTILES[0]}th and {FIT_PERCENTILES[1]}th "
        "percentiles, without any listed lines. An excess in the tail is a line or a signal.",
        distribution_figure(findings),
    )
