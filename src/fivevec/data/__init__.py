"""From the files that users have, or a simulation, to a noise-weighted band."""
