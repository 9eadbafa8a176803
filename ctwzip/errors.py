"""Every exception that ctwzip raises about data, under one base class."""


class CtwzipError(Exception):
    """The base class of ctwzip's exceptions."""


class NotAnArchiveError(CtwzipError):
    """The input does not start as a ctwzip archive does."""


class DamagedError(CtwzipError):
    """An archive is truncated, fails a checksum or holds an impossible value."""


class TruncatedError(DamagedError):
    """An archive stops early. Not an EOFError, which loops over pickle.load take for success."""


class UnsupportedError(CtwzipError):
    """An archive needs a newer ctwzip."""


class LimitError(CtwzipError):
    """The output would be longer than the caller allows."""


class MemoryLimitError(LimitError):
    """A block needs more memory than the caller allows or the machine has."""


class WrongReferenceError(CtwzipError):
    """An archive needs a reference, and was given none or another. That is no sign of damage."""
