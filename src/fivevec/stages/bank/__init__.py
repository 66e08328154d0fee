"""The bank's jobs: its scan in parts, its follow-up, its upper limits and its tables."""
