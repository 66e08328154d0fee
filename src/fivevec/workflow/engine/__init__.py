"""What fivevec adds to Snakemake. This uses its internals, which is why its version is pinned.

Each module says why no public interface serves it. tests/workflow/test_engine.py tries each use.
"""
