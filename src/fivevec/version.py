"""The version, apart from the package's top, which imports the library."""

__version__ = "0.3.0"
