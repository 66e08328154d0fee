"""Progress bars for long work in one process."""

import sys
from collections.abc import Collection, Iterable
from typing import TypeVar

#: Seconds of work before a bar appears.
DELAY = 2.0

Item = TypeVar("Item")


def progress(items: Collection[Item], label: str) -> Iterable[Item]:
    """Iterate under a passing bar in a terminal or a notebook. A pipe or a log gets nothing."""
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return items
    from tqdm import tqdm

    return tqdm(items, label, delay=DELAY, leave=False)
