"""Where a block's literals lie among its copies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.copies import Copies, Copy
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.ranges import Ranges

Places = NDArray[np.int64]
GAP, LENGTH, AREA, START = range(len(Copy._fields))


def table_of(copies: Copies) -> Places:
    """A row for each copy."""
    return np.frombuffer(copies.numbers, np.int64).reshape(-1, len(Copy._fields))


def copies_of(table: Places) -> Copies:
    copies = Copies()
    copies.numbers.frombytes(table.tobytes())
    return copies


def edges_of(copies: Copies) -> Places:
    """0, and then the start and the end of each copy in the block."""
    return np.concatenate([[0], np.cumsum(table_of(copies)[:, :AREA])])


def among_literals(places: Sequence[int] | Places, copies: Copies) -> Places:
    """For each place in a block, how many literals come before it."""
    taken = np.concatenate([[0], np.cumsum(table_of(copies)[:, :AREA] * (0, 1))])
    return np.asarray(places - np.interp(places, edges_of(copies), taken).round().astype(np.int64))


def is_literal(copies: Copies, size: int) -> NDArray[np.bool_]:
    lengths = np.diff(edges_of(copies), append=size)
    return np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)


def literals_of(data: Symbols, copies: Copies) -> Symbols:
    return read_only(data[is_literal(copies, len(data))]) if copies else data


def spread(literals: NDArray[Any], copies: Copies, size: int) -> NDArray[Any]:
    """Put the literals' costs where they belong, with zeros for the copies."""
    if not copies:
        return literals
    whole = np.zeros(size, literals.dtype)
    whole[is_literal(copies, size)] = literals
    return whole


def runs_of(mask: NDArray[np.bool_]) -> Ranges:
    edges, runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)), Ranges()
    runs.starts.extend(edges[::2].tolist())
    runs.ends.extend(edges[1::2].tolist())
    return runs
