"""One band's spectrum and statistic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fivevec.report.figures.style import COLOURS, GREY, legend, literal, panels, styled

#: More points than this cannot be told apart across a page.
_POINTS = 1400


@dataclass(frozen=True)
class Panel:
    """One detector's Fourier `amplitude` and `s_prime`, each as `envelope` returns it."""

    detector: str
    amplitude: np.ndarray
    s_prime: np.ndarray
    threshold: float


def envelope(frequency: np.ndarray, values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return two rows, frequency and value, that draw as all bins from `low` to `high` Hz would."""
    shown = slice(*np.searchsorted(frequency, [low, high]))
    frequency, values = frequency[shown], values[shown]
    if len(values) <= 2 * _POINTS:
        return np.array([frequency, values])
    edges = np.linspace(0, len(values), _POINTS + 1).astype(int)
    extremes = [how.reduceat(values, edges[:-1]) for how in (np.minimum, np.maximum)]
    middles = frequency[(edges[:-1] + edges[1:]) // 2]
    return np.array([middles.repeat(2), np.column_stack(extremes).ravel()])


@styled
def band_figure(title: str, detectors: Sequence[Panel]) -> Figure:
    """Draw the resampled spectra above the statistics."""
    figure, axes = panels(5.2, 2, sharex=True)
    upper, lower = axes[:, 0]
    # The louder detector goes behind, where it hides nothing.
    for rank, panel in enumerate(sorted(detectors, key=lambda panel: -panel.amplitude[1].mean())):
        look = {"color": COLOURS[panel.detector], "linewidth": 0.8, "alpha": 0.75 if rank else 1}
        upper.plot(*panel.amplitude, label=panel.detector, **look)
        lower.plot(*panel.s_prime, **look)
    thresholds = {panel.threshold: COLOURS[panel.detector] for panel in detectors}
    for threshold, colour in thresholds.items():
        colour = colour if len(thresholds) > 1 else GREY
        lower.axhline(threshold, color=colour, linestyle="--", label="Threshold")
    upper.set(ylabel="Fourier amplitude (strain)", ylim=(0, None), xmargin=0)
    lower.set(xlabel="Source frequency (Hz)", ylabel="$S'$", xmargin=0)
    lower.locator_params(axis="x", nbins=5)
    if (loudest := max(panel.s_prime[1].max() for panel in detectors)) > 300:
        lower.set_yscale("symlog", linthresh=10)
        lower.set_ylim(-1, 2 * loudest)
    legend(figure, 5)
    figure.legends[0].set_title(literal(title), prop={"size": 10})
    return figure
