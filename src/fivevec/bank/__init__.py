"""A bank of orbital templates, searched coherently in all detectors."""
