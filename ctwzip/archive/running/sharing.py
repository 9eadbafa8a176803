"""Spread one block's work over threads that may or may not be free."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any


def map_with_help(
    function: Callable[[Any], Any], items: Sequence[Any], pool: Executor | None, helpers: int
) -> list[Any]:
    """What no helper has begun, the caller does itself, so it never waits for a busy pool."""
    waiting, results = deque(enumerate(items)), {}

    def work() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = function(item)

    futures = []
    with suppress(RuntimeError):  # The pool has shut down, or can start no thread.
        for _ in range(min(helpers, len(items) - 1)):
            futures += [pool.submit(work)] if pool else []
    work()
    for future in futures:
        if not future.cancel():
            future.result()
    return [results[index] for index in range(len(items))]
