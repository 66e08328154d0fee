"""Speed and memory, as CPU time beside a peer in the same run. `make bench` runs them all."""
