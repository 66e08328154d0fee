"""When the detectors had data, and how noisy they were."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fivevec.config.runs import run_name
from fivevec.data.grid import CELL
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.report.figures.style import (
    ASD_LABEL,
    COLOURS,
    frequency_axis,
    legend,
    marker_size,
    panels,
    positive_axis,
    styled,
)
from fivevec.report.findings import Coverage, Findings

#: A long span's cells are averaged in groups, so that at least this many points are drawn, and
#: fewer than twice as many.
_STEPS = 600


@styled
def data_figure(findings: Findings) -> Figure:
    """Return a figure of each detector's noise ASD against frequency, with a point for each band.

    Two panels below it show, against time, when each detector had data and its ASD then, with a
    column for each run. They are left out if `findings.coverage`, which holds those curves, is
    empty.
    """
    coverage, span = findings.coverage, findings.config.span
    heights = [1.9, 0.3 * len(coverage), 1.5] if coverage else [1.9]
    # A short run still needs room for its title.
    widths = np.maximum(np.diff(span.periods)[:, 0], span.searched / 4) if coverage else np.ones(1)
    shares = {"height_ratios": heights, "width_ratios": widths}
    figure, axes = panels(1.3 + 1.15 * sum(heights), len(heights), len(widths), **shares)
    if len(widths) > 1:
        axes[0, 0].set_subplotspec(axes[0, 0].get_gridspec()[0, :])
        for panel in axes[0, 1:]:
            panel.remove()
    spectrum, table = axes[0, 0], findings.searched.drop_duplicates(["detector", "band"])
    for detector, own in table.groupby("detector", sort=False):
        look = {"color": COLOURS[str(detector)], "markersize": marker_size(len(own))}
        spectrum.plot(own["centre"], own["asd"], "o", label=detector, **look)
    spectrum.set_ylabel(ASD_LABEL)
    positive_axis(spectrum, table["asd"])
    frequency_axis(spectrum, *findings.frequency_range)
    legend(figure)
    if not coverage:
        return figure

    runs = (np.array(span.periods) - span.start) / DAY
    levels = [_draw_run(axes[1, n], axes[2, n], coverage, *days) for n, days in enumerate(runs)]
    for (timeline, noise), period in zip(axes[1:].T, span.periods, strict=True):
        positive_axis(noise, np.concatenate(levels))
        if len(runs) > 1:
            timeline.set_ylim(0.9 - len(coverage), 0.9)
            timeline.set_title(run_name(*period) or f"From {utc_text(period[0]).split()[0]}")
            for panel in (timeline, noise):
                panel.locator_params(axis="x", nbins=math.ceil(7 * np.ptp(period) / span.searched))
    for panel in axes[1:, 1:].flat:
        panel.tick_params(which="both", labelleft=False)
    axes[1, 0].set_ylabel("Live")
    axes[2, 0].set_ylabel(ASD_LABEL)
    label = f"Days after {utc_text(span.start)} UTC"
    if len(runs) == 1:
        axes[2, 0].set_xlabel(label)
    else:
        figure.supxlabel(label, fontsize="medium")
    return figure


def _draw_run(
    timeline: Axes, noise: Axes, coverage: Sequence[Coverage], start: float, end: float
) -> np.ndarray:
    """Draw when each detector had data, and its ASD, from the day `start` of the span to `end`.

    Returns the ASDs that were drawn, in 1/√Hz, which are NaN in gaps.
    """
    levels, margin = [], CELL / DAY
    for row, one in enumerate(coverage):
        own = slice(*np.searchsorted(one.days, [start - margin, end + margin]))
        count = len(one.days[own])
        firsts = np.arange(0, count, max(1, count // _STEPS))
        cells = np.diff(firsts, append=count)
        inverse = np.divide(one.live, one.psd, np.zeros(len(one.psd)), where=one.psd > 0)
        days, live, weight = (
            np.add.reduceat(x[own], firsts) for x in (one.days, one.live, inverse)
        )
        levels.append(np.sqrt(np.divide(live, weight, np.nan * weight, where=weight > 0)))
        colour, top = COLOURS[one.detector], -row + 0.8 * live / cells
        timeline.fill_between(days / cells, -row, top, step="mid", color=colour, linewidth=0)
        noise.plot(days / cells, levels[-1], ".", color=colour, markersize=2.5)
    timeline.set_yticks(0.4 - np.arange(len(coverage)), [one.detector for one in coverage])
    timeline.set(xlim=(start, end))
    timeline.grid(False)
    timeline.tick_params(labelbottom=False, left=False)
    noise.set(xlim=(start, end))
    return np.concatenate(levels)
