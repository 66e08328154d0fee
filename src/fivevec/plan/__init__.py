"""A configuration with its names resolved, and its checks. This package imports no stage."""

from fivevec.plan.digest import digest
from fivevec.plan.plan import Plan, remembered, shared

__all__ = ["Plan", "digest", "remembered", "shared"]
