"""Detectors, timing, orbits, response and waveform: arrays in, arrays out."""
