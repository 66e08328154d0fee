"""What fivevec adds to Snakemake. This uses its internals, which is why its version is pinned."""
