"""One sum of memory, lent to blocks in the order in which they ask."""

import threading
from collections import deque
from typing import NamedTuple


class Claim(NamedTuple):
    memory: int
    size: int = 0  # Of the block. Room is left for one more like it, which is being read.


class Ledger:
    def __init__(self, total: float) -> None:
        self._total = total
        self._claims: list[Claim] = []
        self._line: deque[object] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._claims)

    def would_grant(self, claim: Claim) -> bool:
        with self._changed:
            return not self._line and self._covers(claim)

    def grant(self, claim: Claim, out_of_turn: bool = False) -> bool:
        """Take the memory if it is there now."""
        with self._changed:
            is_granted = (out_of_turn or not self._line) and self._covers(claim)
            if is_granted:
                self._claims.append(claim)
            return is_granted

    def wait_for(self, claim: Claim, instead_of: Claim | None = None) -> None:
        """Take the memory in turn. Even more than there is can be had, once no other is lent.

        Whoever only changes a claim has waited already, and goes first.
        """
        place = object()
        with self._changed:
            if instead_of:
                self._claims.remove(instead_of)
            self._line.insert(0 if instead_of else len(self._line), place)
            try:
                self._changed.wait_for(
                    lambda: self._line[0] is place and (not self._claims or self._covers(claim))
                )
                self._claims.append(claim)
            finally:
                self._line.remove(place)
                self._changed.notify_all()

    def take(self, claim: Claim) -> None:
        """Take the memory whether it is there or not."""
        with self._changed:
            self._claims.append(claim)

    def release(self, claim: Claim) -> None:
        with self._changed:
            self._claims.remove(claim)
            self._changed.notify_all()

    def _covers(self, claim: Claim) -> bool:
        memories, sizes = zip(claim, *self._claims, strict=True)
        return bool(sum(memories) + max(sizes) <= self._total)
