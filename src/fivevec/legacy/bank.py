"""What the bank's scripts of version 0.1.0 import."""

from fivevec.stages.bank.limits import bank_limit, inject_part
from fivevec.stages.bank.scan import examine_scans, scan_part

__all__ = ["bank_limit", "examine_scans", "inject_part", "scan_part"]
