"""How much of a search over a box was left after each step."""

import pandas as pd

from fivevec.followup.records import SIGNAL
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.report.blocks import Table
from fivevec.report.findings import Findings
from fivevec.report.wording import count

_COLUMNS = ("templates", "peaks", "above_threshold", "consistent")


def stage_table(findings: Findings, search: str, bands: pd.DataFrame, caption: str) -> Table:
    """Return the sums over a search's `bands` with data, and over its rows of `signals`."""
    signals = findings.tables["signals"]
    own = signals[signals["search"] == search]
    stages = {
        "Bands": len(bands),
        **{n.replace("_", " ").capitalize(): bands[n].sum() for n in _COLUMNS if n in bands},
        "Outliers": len(own),
        "Passed": (own["verdict"] == SIGNAL).sum(),
        "Detections": len(detections(own)),
    }
    caption += f" A detection passed every test, with a p-value below {SIGNIFICANT} in this search."
    return Table(search, caption, list(stages), [list(map(count, stages.values()))], labels=0)
