"""A measured signal: its frequency and its growth against time, and its posterior."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from fivevec.followup.records import Measurement
from fivevec.followup.summary import is_eccentric, unwrapped
from fivevec.physics.constants import DAY
from fivevec.report.figures.style import COLOURS, GREY, WIDTH, panels, styled

#: The shares of the samples within the contours of the corner plot.
LEVELS = (0.95, 0.68)

# Each parameter's symbol and unit. Those with a Δ are drawn as differences from their medians.
_AXES = {
    "frequency": (r"$\Delta f$", "Hz"),
    "fdot": (r"$\Delta\dot{f}$", "Hz/s"),
    "asini": (r"$\Delta a\,\sin\,i$", "ls"),
    "period": (r"$\Delta P$", "s"),
    "tasc": (r"$\Delta t_\mathrm{asc}$", "s"),
    "ecc": ("$e$", ""),
    "argp": (r"$\omega$", "rad"),
    "h0": ("$h_0$", ""),
    "cosi": (r"$\cos\,\iota$", ""),
    "psi": (r"$\psi$", "rad"),
}
_PREFIXES = {0: "", -3: "m", -6: "μ", -9: "n", -12: "p", -15: "f", -18: "a"}
_BLUES, _TRACK = ("#c6dbef", "#6baed6"), "#d95f02"


@styled
def track_figure(found: Measurement, detectors: Sequence[str]) -> Figure:
    """Return a figure of a measured wave's frequency against time, above the SNR² gathered so far.

    The frequency, with its 90% interval, lies over a map of the power in short intervals of the
    data. The SNR² is shown as measured and as expected, for each of the `detectors` and for their
    sum.
    """
    figure, axes = panels(5.2, 2, sharex=True, height_ratios=[1.2, 1])
    (upper,), (lower,) = axes
    days, offsets = (found.times - found.times[0]) / DAY, 1e6 * found.offsets
    edges = np.r_[offsets, 2 * offsets[-1] - offsets[-2]] - (offsets[1] - offsets[0]) / 2
    upper.grid(False)
    cells = upper.pcolormesh(days, edges, found.power.T, cmap="Greys", vmin=0, rasterized=True)
    figure.colorbar(cells, upper.inset_axes((1.02, 0, 0.025, 1)), label="SNR² of a segment")
    low, middle, high = 1e6 * found.frequency
    upper.fill_between(days, low, high, color=_TRACK, alpha=0.4, linewidth=0)
    upper.plot(days, middle, color=_TRACK)
    drift = " − drift" * bool(found.samples["fdot"].any())
    upper.set(ylabel=f"Frequency − mean{drift} (μHz)")

    curves = list(zip(detectors, found.gathered, (COLOURS[d] for d in detectors), strict=True))
    if len(curves) > 1:
        curves.append(("Together", found.gathered.sum(axis=0), "k"))
    for name, (measured, expected), colour in curves:
        lower.plot(days, measured, color=colour, label=name)
        lower.plot(days, expected, "--", color=colour, linewidth=0.8)
    lower.plot([], [], "--", color=GREY, linewidth=0.8, label="Expected")
    lower.set(xlabel="Days from the start of the span", ylabel="SNR² so far", xlim=days[[0, -1]])
    lower.legend(loc="upper left")
    return figure


def _varies(values: np.ndarray) -> bool:
    """Tell whether the bulk of some samples differs by more than their rounding."""
    low, high = np.quantile(values, [0.001, 0.999])
    return bool(high - low > 100 * np.spacing(max(abs(low), abs(high))))


@styled
def corner_figure(samples: np.ndarray) -> Figure:
    """Return a corner plot of a wave's posterior `samples`, an array with a field per parameter.

    It shows those that vary among the frequency, its drift, asini, period, tasc, e, h0, cos ι and
    ψ, and ω if a circle is ruled out. Each is a histogram, and each pair has contours around 68%
    and 95% of the samples.
    """
    samples = unwrapped(samples)
    names = [name for name in _AXES if name != "argp" or is_eccentric(samples)]
    shown = [_scaled(name, samples[name]) for name in names if _varies(samples[name])]
    count = len(shown)
    side = min(WIDTH, 1.3 + 1.1 * count)
    # A layout engine would take seconds over this many panels.
    figure = Figure(figsize=(WIDTH, side))
    left, size = (WIDTH - side) / 2 + 0.85, side - 0.95
    margins = {"left": left / WIDTH, "right": (left + size) / WIDTH, "bottom": 0.85 / side}
    grid = figure.add_gridspec(
        count, count, top=1 - 0.1 / side, wspace=0.08, hspace=0.08, **margins
    )
    ranges = [tuple(np.quantile(values, [0.001, 0.999])) for _, values in shown]
    for row, (y_label, y) in enumerate(shown):
        for column, (x_label, x) in enumerate(shown[: row + 1]):
            panel = figure.add_subplot(grid[row, column], axes_class=Axes)
            panel.grid(False)
            if row == column:
                counts, edges = np.histogram(x, 20, ranges[column])
                panel.stairs(counts, edges, fill=True, color=_BLUES[1])
            else:
                _contours(panel, x, y, [ranges[column], ranges[row]])
                panel.set_ylim(ranges[row])
            panel.set_xlim(ranges[column])
            panel.tick_params(labelsize=7.5, length=2.5, pad=2)
            panel.tick_params("x", rotation=45)
            for axis, label, outer in (
                (panel.xaxis, x_label, row == count - 1),
                (panel.yaxis, y_label, column == 0 < row),
            ):
                axis.set_ticks([])
                if outer:
                    axis.set_ticks(_ticks(*axis.get_view_interval()))
                    axis.set_major_formatter(lambda value, _: f"{value:.6g}".replace("-", "−"))
                    axis.set_label_text(label, fontsize=8)
    figure.align_labels()
    return figure


def _ticks(low: float, high: float) -> list[float]:
    """Return a few round values for the ticks of an axis from `low` to `high`.

    None is near an end, where it would collide with the labels of the next panel.
    """
    low, high = low + 0.08 * (high - low), high - 0.08 * (high - low)
    values = MaxNLocator(3, steps=[1, 2, 4, 5, 10]).tick_values(low, high)
    return [float(value) for value in values if low <= value <= high]


def _scaled(name: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    """Return a parameter's axis label, and its samples in a unit that keeps the numbers short.

    The frequency, its drift, asini, the period and tasc become differences from their medians.
    """
    symbol, unit = _AXES[name]
    if symbol.startswith(r"$\Delta"):
        values = values - np.median(values)
        power = min(max(3 * math.floor(math.log10(6 * values.std()) / 3), min(_PREFIXES)), 0)
        return f"{symbol}\n({_PREFIXES[power]}{unit})", values / 10.0**power
    if name in ("ecc", "h0"):
        power = math.floor(math.log10(np.quantile(values, 0.9)))
        return f"{symbol}\n($10^{{{power}}}$)", values / 10.0**power
    return f"{symbol}\n({unit})" if unit else symbol, values


def _contours(panel: Axes, x: np.ndarray, y: np.ndarray, ranges: list[tuple[float, ...]]) -> None:
    """Shade the regions that hold 68% and 95% of the samples (x, y), within the axes' `ranges`."""
    counts, *edges = np.histogram2d(x, y, 24, ranges)
    density = gaussian_filter(counts, 1.0)
    # Each level is the smoothed density above which that share of the samples lies.
    order = np.argsort(density, axis=None)[::-1]
    ends = np.searchsorted(np.cumsum(counts.ravel()[order]), np.multiply(LEVELS, counts.sum()))
    levels = np.r_[density.ravel()[order[ends]], density.max()] * [0.999, 1, 1.001]
    places = (np.r_[each[0], (each[1:] + each[:-1]) / 2, each[-1]] for each in edges)
    panel.contourf(*places, np.pad(density, 1, "edge").T, levels, colors=_BLUES)
