"""Choose the spans of a reference that the model learns from."""

import numpy as np
from numpy.typing import NDArray

from ctwzip.blocks.borrowing import Span
from ctwzip.blocks.limits import LESSON_UNIT
from ctwzip.planning.borrowing.copies import Likeness

_UNITS_IN_SAMPLE = 16  # of a reference that is learned from all along
_UNITS_IN_CHUNK = 2
_CHUNK = _UNITS_IN_CHUNK * LESSON_UNIT
_LEAST_VOTES = 64  # bytes of literals that a chunk must bear on, to pay for naming and learning it


def spread_spans(size: int, most: int) -> tuple[Span, ...]:
    """All of a reference, or `most` bytes from all along it."""
    units = -(-size // LESSON_UNIT)
    if size <= most:
        return (Span(0, units),) if units else ()
    count = most // LESSON_UNIT // _UNITS_IN_SAMPLE
    return tuple(Span(index * units // count, _UNITS_IN_SAMPLE) for index in range(count))


def likest_spans(likeness: Likeness, spacing: int, size: int, most: int) -> tuple[Span, ...]:
    """Up to `most` bytes: what the literals replace, and what they have phrases in common with."""
    if size <= most:
        return spread_spans(size, most)
    copies, echoes = likeness
    gaps, lengths, starts = np.array(copies, np.int64).reshape(-1, 3).T
    votes = np.bincount(echoes // _CHUNK, minlength=-(-size // _CHUNK)) * spacing
    np.add.at(votes, starts // _CHUNK, gaps.clip(max=_CHUNK))
    np.add.at(votes, (starts + lengths - 1)[:-1] // _CHUNK, gaps[1:].clip(max=_CHUNK))
    chosen = np.argsort(-votes, kind="stable")[: most // _CHUNK]
    return _merged(np.sort(chosen[votes[chosen] >= _LEAST_VOTES]), size) or spread_spans(
        size, most * (not copies)
    )


def _merged(chunks: NDArray[np.intp], size: int) -> tuple[Span, ...]:
    units = -(-size // LESSON_UNIT)
    runs = np.split(chunks, np.flatnonzero(np.diff(chunks) > 1) + 1) if len(chunks) else []
    edges = ((int(run[0]) * _UNITS_IN_CHUNK, int(run[-1] + 1) * _UNITS_IN_CHUNK) for run in runs)
    return tuple(Span(start, min(end, units) - start) for start, end in edges)
