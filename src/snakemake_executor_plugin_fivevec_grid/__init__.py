"""The Snakemake executor `fivevec-grid`. Its options start with `--fivevec-grid-`."""

from fivevec_plugin import Executor, common_settings
from fivevec_plugin import GridSettings as ExecutorSettings

__all__ = ["Executor", "ExecutorSettings", "common_settings"]
