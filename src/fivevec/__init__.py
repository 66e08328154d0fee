"""Five-vector resampling search for continuous gravitational waves."""

__version__ = "0.1.0"
