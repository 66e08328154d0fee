"""The semi-coherent search's jobs: its scan in parts, its follow-up, its limits and its tables."""
