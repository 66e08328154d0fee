"""The report, section by section. Each function yields the blocks of one."""
