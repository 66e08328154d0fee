"""Scans on an HTCondor pool whose workers share no file system with the submit host.

`packing` decides which jobs travel, and which travel together. `parcel` is the folder that goes to
a worker and comes back, and `worker` is what runs there, inside the container that `image` builds.
`pool` submits a parcel, and `executor` sees it through for Snakemake. See docs/grid.md.
"""
