"""What scripts/upper_limits.py of version 0.1.0 imports."""

from fivevec.stages.results.limits import describe_limits, limit_table, sensitivity_table

__all__ = ["describe_limits", "limit_table", "sensitivity_table"]
