"""Every exception that ctwzip raises about data, under one base class."""


class CtwzipError(Exception):
    """The base class of ctwzip's exceptions."""


class DamagedError(CtwzipError):
    """An archive is truncated, fails a checksum or holds an impossible value."""


class UnsupportedError(CtwzipError):
    """An archive needs a newer ctwzip."""
