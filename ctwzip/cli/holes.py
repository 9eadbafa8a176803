"""Find the runs of zeros that are worth leaving as holes in a file."""

from collections.abc import Iterator

from ctwzip.common import KIB

# Wherever it starts, a run this long spans a whole page of the usual size.
_SHORTEST = bytes(8 * KIB)


def holes_in(data: bytes) -> Iterator[tuple[int, int]]:
    """The start and the end of each."""
    end = 0
    while (start := data.find(_SHORTEST, end)) >= 0:
        end = start
        while data.startswith(_SHORTEST, end):
            end += len(_SHORTEST)
        tail = data[end : end + len(_SHORTEST)]
        end += len(tail) - len(tail.lstrip(b"\0"))
        yield start, end
