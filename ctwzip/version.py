"""The version of the package, which is apart from the version of the format."""

__version__ = "0.1.0"
