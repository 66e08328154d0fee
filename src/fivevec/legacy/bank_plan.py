"""What the rules of version 0.1.0 import."""

from fivevec.stages.bank.size import bank_size, scanned_bands

__all__ = ["bank_size", "scanned_bands"]
