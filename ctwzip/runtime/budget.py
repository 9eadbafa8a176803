"""The memory budget. Blocks claim memory from it, and are served in the order that they ask."""

import math
import threading
from collections import deque
from typing import NamedTuple

from ctwzip.errors import MemoryLimitError
from ctwzip.runtime import machine
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB, in_mib

# Python, and with it NumPy, numba and the compiled kernels: paid once, however many threads run.
PYTHON_MEMORY, RUNTIME_MEMORY = 24 * MIB, 140 * MIB
# What numba's libraries map beyond that. Short of it, they fail to load or abort the process.
LIBRARY_ADDRESS_SPACE = 300 * MIB
_PLENTY = 1024 * MIB  # More than any block of the default size needs at the default level.


class Claim(NamedTuple):
    memory: int
    size: int = 0  # Of the block. Room is left for one more like it, which is being read.


class Budget:
    """`limit` is for the whole process. If `is_local`, so is this machine's memory."""

    def __init__(self, limit: float | None, is_local: bool = True) -> None:
        self.limit = limit or math.inf
        free = self._ceiling = self._address_space = math.inf
        if is_local:
            free, self._ceiling = machine.capacity().memory
            self._address_space = system.address_space()
        # What can be claimed. Libraries and threads map about twice the memory that is used.
        self.total = min(self.limit, free, self._address_space / 2) - RUNTIME_MEMORY
        self._claims: list[Claim] = []
        self._queue: deque[object] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._claims)

    @property
    def claimed(self) -> int:
        return sum(claim.memory for claim in self._claims)

    @property
    def left(self) -> float:
        return self.total - self.claimed

    def require(self, used: int, mapped: int, subject: str = "") -> None:
        """Raise MemoryLimitError if the process could never use, or map, this many bytes."""
        for needed, most, words in (
            (used, self.limit, "memory, and the limit is"),
            (used, self._ceiling, "memory, and this machine or container has"),
            (mapped, self._address_space, "virtual memory, and ulimit allows"),
        ):
            if needed > most:
                raise MemoryLimitError(f"{subject}needs {in_mib(needed)} of {words} {in_mib(most)}")

    def would_grant(self, claim: Claim) -> bool:
        with self._changed:
            return not self._queue and self._covers(claim)

    def grant(self, claim: Claim, out_of_turn: bool = False) -> bool:
        """Take the memory if it is there now."""
        with self._changed:
            is_granted = (out_of_turn or not self._queue) and self._covers(claim)
            if is_granted:
                self._claims.append(claim)
            return is_granted

    def wait_for(self, claim: Claim, instead_of: Claim | None = None) -> None:
        """Queue for the memory. A claim that exceeds the budget is granted once it is the only one.

        A claim that replaces another has waited already, so it goes to the front of the queue.
        """
        place = object()
        with self._changed:
            if instead_of:
                self._claims.remove(instead_of)
            self._queue.insert(0 if instead_of else len(self._queue), place)
            try:
                self._changed.wait_for(
                    lambda: self._queue[0] is place and (not self._claims or self._covers(claim))
                )
                self._claims.append(claim)
            finally:
                self._queue.remove(place)
                self._changed.notify_all()

    def set_aside(self, amount: int) -> bool:
        """Reserve memory outside the claims, if plenty is left. A negative amount frees it."""
        with self._changed:
            is_spare = amount <= 0 or self.left - amount >= _PLENTY
            self.total -= amount * is_spare
            self._changed.notify_all()
            return is_spare

    def take(self, claim: Claim) -> None:
        """Take the memory whether it is there or not."""
        with self._changed:
            self._claims.append(claim)

    def release(self, claim: Claim) -> None:
        with self._changed:
            self._claims.remove(claim)
            self._changed.notify_all()

    def _covers(self, claim: Claim) -> bool:
        return claim.memory + max(each.size for each in (claim, *self._claims)) <= self.left
