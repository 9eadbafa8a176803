"""The progress bar, and the notice that the first run compiles. Both appear only on a terminal."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

from ctwzip.cli import messages, ordering, stdio
from ctwzip.cli.messages import Verbosity
from ctwzip.runtime.progress import Progress

_NAME_WIDTH = 24
_KNOWN_TOTAL = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}B, {rate_noinv_fmt}, {remaining} left"
_UNKNOWN_TOTAL = "{desc} {n_fmt}B, {rate_noinv_fmt}, {elapsed}"
_MARGIN = 3  # The "^C" that the terminal echoes must not wrap, or the bar could not be erased.
_ROWS = 24  # tqdm hides a bar on a terminal that reports no height.


def is_bar_wanted() -> bool:
    return stdio.has_terminal() and messages.verbosity() > Verbosity.QUIET


def announce_compiling() -> None:
    """Have a compilation explain its delay. This loads numba, so call it when there is work."""
    if is_bar_wanted():
        from ctwzip.runtime import jit

        jit.on_compile = _say_compiling


@contextmanager
def progress_bar(path: str, total: int | None) -> Iterator[Progress | None]:
    """Yield a callback that any thread may tell of the bytes newly done, or None for no bar.

    One file among many moves the bar that they share.
    """
    if turn := ordering.current():
        yield turn.advance
        return
    if not is_bar_wanted():
        yield None
        return
    from tqdm import tqdm

    announce_compiling()
    tqdm.set_lock(stdio.terminal_lock)  # Its own is a semaphore, which a signal would leave behind.
    stdio.status_shown.set()
    bar = tqdm(
        desc=_shorten(messages.display_name(path)),
        total=total,
        bar_format=_KNOWN_TOTAL if total else _UNKNOWN_TOTAL,
        unit="B",
        unit_scale=True,
        miniters=1,
        smoothing=0.1,
        leave=False,
        ncols=stdio.columns() - _MARGIN,
        nrows=_ROWS,
    )

    def advance(done: int) -> None:
        with stdio.terminal_lock:
            bar.update(done)

    try:
        yield advance
    finally:
        bar.close()
        stdio.status_shown.clear()


@functools.cache
def _say_compiling() -> None:
    messages.say_at_once(
        "ctwzip: compiling the model for this machine; only the first run waits for this"
    )


def _shorten(name: str) -> str:
    return name if len(name) <= _NAME_WIDTH else "..." + name[len("...") - _NAME_WIDTH :]
