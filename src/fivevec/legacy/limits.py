"""What the rules and scripts of version 0.1.0 import."""

from fivevec.stages.search import injected_bands
from fivevec.stages.templates.limits import injection_detectors, measure_limit

__all__ = ["injected_bands", "injection_detectors", "measure_limit"]
