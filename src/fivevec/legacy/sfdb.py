"""What the store's rules and scripts of version 0.1.0 import."""

from fivevec.plan import Plan
from fivevec.stages.store import (
    raw_input,
    stretch,
    stretch_files,
    transform_stretch,
    unplaced_files,
)

__all__ = [
    "archive",
    "raw_input",
    "stretch",
    "stretch_files",
    "transform_stretch",
    "unplaced_files",
]

archive = Plan.archive
