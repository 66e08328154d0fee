"""The internal and the inter-detector veto: a signal makes up to nine peaks, K bins apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fivevec.config.search import Search
from fivevec.search.threshold import PEAK, Selection

CANDIDATE = np.dtype(
    [
        ("detector", "S2"),
        ("frequency", "f8"),
        *PEAK.descr,
        ("internal", "?"),
        ("coincident", "?"),
    ]
)


@dataclass(frozen=True)
class Candidates:
    """Every detector's bins above the threshold in one band and template, with their verdicts.

    `coincident` means that a candidate passed both vetoes. Where fewer than two detectors have
    data the second one does not apply: `coincidence_tested` is False, and it equals `internal`.
    """

    rows: np.ndarray
    coincidence_tested: bool


def count_peaks(bins: np.ndarray, above: np.ndarray, days: int) -> np.ndarray:
    """Count, for each bin, the m in −4 … 4 with one of the sorted `above` within 1 of bin + m·K."""
    count = np.zeros(len(bins), int)
    for m in range(-4, 5):
        centre = bins + m * days
        count += np.searchsorted(above, centre + 1, "right") > np.searchsorted(above, centre - 1)
    return count


def apply_vetoes(selections: Sequence[Selection], search: Search) -> Candidates:
    """Veto the candidates of one band and template, given every detector's selection."""
    with_data = [selection for selection in selections if selection.has_data]
    tables = [np.empty(0, CANDIDATE)]
    for selection in with_data:
        exposure, above = selection.exposure, selection.peaks["bin"]
        peaks = selection.peaks[(above >= exposure.bins.start) & (above < exposure.bins.stop)]
        rows = np.zeros(len(peaks), CANDIDATE)
        rows[list(PEAK.names or ())] = peaks
        rows["detector"] = exposure.detector
        rows["frequency"] = exposure.frequency(peaks["bin"])
        rows["internal"] = count_peaks(peaks["bin"], above, exposure.days) >= search.internal_peaks
        partners = [
            count_peaks(peaks["bin"], other.peaks["bin"], exposure.days) >= search.coincident_peaks
            for other in with_data
            if other is not selection
        ]
        rows["coincident"] = rows["internal"] & (np.any(partners, axis=0) if partners else True)
        tables.append(rows)
    return Candidates(np.concatenate(tables), len(with_data) > 1)
