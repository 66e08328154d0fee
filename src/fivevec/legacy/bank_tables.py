"""What scripts/bank_summary.py of version 0.1.0 imports."""

from fivevec.stages.bank.tables import bank_tables, describe_bank

__all__ = ["bank_tables", "describe_bank"]
