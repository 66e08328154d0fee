"""The tables and the report that join the searches."""
