"""Sort words by the company that they keep.

Where the words under one symbol are used alike, as verbs are, that symbol is easier to predict and
says more about what follows. All sums are of small whole numbers, so every machine agrees on them.
"""

import numpy as np
from numpy.typing import NDArray

_ROUNDS = 4
_SCALE = 8  # steps to a unit of weight, and to a bit


def classes_of(neighbours: NDArray[np.int32], largest: int) -> list[NDArray[np.intp]]:
    """Divide the rows into classes of at most `largest`, where they differ enough."""
    uses = np.maximum(neighbours.sum(axis=1, keepdims=True), 1)
    # A frequent word counts for more, but not in proportion.
    profiles = np.rint(neighbours * (_SCALE / np.sqrt(uses))).astype(np.float32)
    pending, classes = [np.arange(len(profiles))], []
    while pending:
        members = pending.pop()
        side = _divide(profiles[members]) if len(members) > largest else None
        if side is not None and side.any() and not side.all():
            pending += [members[side], members[~side]]
        else:
            classes.append(members)
    return classes


def _divide(profiles: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Start from the neighbour that about half have, and move each row to the side it is like."""
    has = profiles > 0
    side: NDArray[np.bool_] = has[:, np.argmin(abs(2 * has.sum(axis=0) - len(profiles)))]
    everyone = profiles.sum(axis=0)
    for _ in range(_ROUNDS):
        one = np.einsum("i,ij->j", side.astype(np.float32), profiles)
        side = np.einsum("ij,j->i", profiles, _log_shares(one) - _log_shares(everyone - one)) > 0
    return side


def _log_shares(counts: NDArray[np.float32]) -> NDArray[np.float32]:
    smoothed = counts.astype(np.float64) + _SCALE
    fractions, exponents = np.frexp(smoothed / smoothed.sum())
    return np.asarray(np.rint(_SCALE * (exponents + 2 * fractions)), np.float32)
