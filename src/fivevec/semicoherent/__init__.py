"""The semi-coherent search of a box of orbits, for a spin that may wander."""
