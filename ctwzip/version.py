"""The version of the package, which is apart from the version of the format."""

__version__ = "1.1.0"
