"""Simulated searches of two short runs."""

from tests.support.posterior import CIRCLE
from tests.support.workflow import O3_START, small_search

DAY = 86400
BOX = {"asini": 0.9, "period": 0.06, "tasc": 99}


def periods(days=10, pause=60):
    """Return two runs of so many days. The second starts off the grid of cells."""
    second = O3_START + (days + pause) * DAY + 1000
    return [(O3_START, O3_START + days * DAY), (second, second + days * DAY)]


def two_runs(days=10, pause=60, edge=50, width=0.02, data=None, **sections):
    defaults = {
        "span": [{"start": start, "end": end} for start, end in periods(days, pause)],
        "bands": {"only": [edge], "width": width},
        "data": {"format": "simulated"} | (data or {}),
        "templates": {"nominal": CIRCLE},
        "search": {"templates": []},
        "semicoherent": {"offsets": BOX},
    }
    return small_search(**defaults | sections)


def segment_list(path, rows):
    path.write_text("".join(f"{start} {end}\n" for start, end in rows))
    return str(path)
