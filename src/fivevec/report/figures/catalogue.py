"""The figure of a catalogue's upper limits."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fivevec.physics.source import harmonic_name
from fivevec.report.figures.style import (
    GREY,
    frequency_axis,
    legend,
    literal,
    log_scale,
    marker_size,
    panels,
    styled,
)

# The colour and the symbol of each harmonic in turn. The colours are Okabe and Ito's.
_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#e69f00", "v"))

# The most detections that are named in the figure.
_MOST_NAMED = 8


@styled
def limits_figure(targets: pd.DataFrame, detected: pd.DataFrame) -> Figure:
    """Return a figure of the limits on h0 in the table `targets`, against frequency.

    A limit with a note is an open symbol, and torque balance is a dash. The `detected` rows of the
    table `target_waves` are stars, at their measured h0.
    """
    table = targets.dropna(subset="h0").astype({"h0": float, "torque_balance": float})
    figure, axes = panels(4.2)
    panel, size = axes[0, 0], 1.3 * marker_size(len(table) // 3)
    groups = table.groupby("harmonic", dropna=False)
    for (harmonic, rows), (colour, symbol) in zip(groups, itertools.cycle(_STYLES)):
        ratio = float(str(harmonic))
        label = "Lowest limit" if math.isnan(ratio) else f"{harmonic_name(ratio)} × spin"
        noted = rows["note"].fillna("") != ""
        style = {"marker": symbol, "color": colour, "markersize": size, "linestyle": ""}
        panel.plot(rows.loc[~noted, "frequency"], rows.loc[~noted, "h0"], label=label, **style)
        panel.plot(rows.loc[noted, "frequency"], rows.loc[noted, "h0"], fillstyle="none", **style)
    if len(balance := table.dropna(subset="torque_balance")):
        points = balance["frequency"], balance["torque_balance"]
        panel.plot(*points, "_", color=GREY, markersize=2 * size, label="Torque balance")
    low, high = targets["frequency"].min(), targets["frequency"].max()
    if len(detected):
        points = detected["frequency"], detected["h0"]
        panel.plot(*points, "*", color="black", markersize=10, label="Detected wave")
        low, high = min(low, points[0].min()), max(high, points[0].max())
    for row in detected.head(_MOST_NAMED).to_dict("records"):
        side = -1 if row["frequency"] > (low + high) / 2 else 1
        text = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 8}
        place = row["frequency"], row["h0"]
        panel.annotate(literal(row["name"]), place, (10 * side, 0), "data", "offset points", **text)
    values = np.r_[table["h0"], balance["torque_balance"], detected["h0"].to_numpy(float)]
    log_scale(panel, "y", values.min() / 1.4, values.max() * 1.4)
    frequency_axis(panel, 0.98 * low, 1.02 * high)
    panel.set_ylabel("$h_0$")
    legend(figure, 5)
    return figure
