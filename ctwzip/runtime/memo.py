"""Make a costly thing once, whichever thread first asks for it."""

import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Keeps the most recently used values. Pickling drops them all."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[int, threading.RLock] = {}  # By process: a forked child may find it held.

    def get(
        self,
        key: Hashable,
        make: Callable[[], Value],
        is_stale: Callable[[Value], bool] | None = None,
    ) -> Value:
        with self._locks.setdefault(os.getpid(), threading.RLock()):
            if is_stale and key in self._values and is_stale(self._values[key]):
                del self._values[key]
            if key not in self._values and len(self._values) >= self._most:
                del self._values[next(iter(self._values))]
            value: Value = self._values.pop(key) if key in self._values else make()
            self._values[key] = value
            return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._most,)
