"""A configuration with its names resolved, and its checks. It knows no stage."""

from fivevec.plan.digest import digest
from fivevec.plan.plan import Plan, remembered

__all__ = ["Plan", "digest", "remembered"]
