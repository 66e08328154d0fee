"""The follow-up of what survives a search: its parameters, and whether it is a signal."""
