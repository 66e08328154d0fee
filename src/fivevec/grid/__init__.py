"""Scans on an HTCondor pool whose workers share no file system with the submit host.

A *job* is one of Snakemake's, such as one part of a band's scan. It *travels* if it runs on a
worker. A *cluster job* is one of HTCondor's, and runs several jobs one after another. Its *parcel*
is the folder that goes to the worker and comes back. Work *repays* a transfer if it takes over ten
times as long.

`packing` decides which jobs travel together. `worker` is what runs them, inside the container that
`image` builds. `pool` submits a parcel, and `executor` sees it through for Snakemake.
"""
