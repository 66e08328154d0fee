"""From a band to candidates and signals."""
