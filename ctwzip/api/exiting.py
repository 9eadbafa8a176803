"""Close the files still being written, once every exit handler has had its say.

By the time they are collected, the model could no longer be imported, and their last block would
be lost. An ordinary exit handler would be too early: logging's, for one, would run after it.
"""

import atexit
import gc
import io
import weakref
from contextlib import ExitStack, suppress

_WRAPPERS = (io.TextIOWrapper, io.BufferedWriter)
_files: "weakref.WeakKeyDictionary[io.IOBase, None]" = weakref.WeakKeyDictionary()  # In order.


def close_at_exit(file: io.IOBase) -> None:
    _files[file] = None


class _Closer:
    """atexit lets go of its handlers after it has run them all, while Python is still whole."""

    _is_exiting = False

    def __call__(self) -> None:
        self._is_exiting = True

    def __del__(self) -> None:
        if self._is_exiting:
            _close_files()


def _close_files() -> None:
    # A stack runs backwards, so a file is closed before any that it was opened on.
    with ExitStack() as steps:
        layer = [file for file in _files if not file.closed]
        for file in layer:
            steps.callback(file.close)
        while layer := _wrappers_of(layer):
            for wrapper in layer:
                steps.callback(_flush, wrapper)


def _wrappers_of(files: list[io.IOBase]) -> list[io.IOBase]:
    """The buffers that the caller has put in front of some files."""
    holders = gc.get_referrers(*files) if files else []
    return [each for each in holders if issubclass(type(each), _WRAPPERS)]


def _flush(wrapper: io.IOBase) -> None:
    with suppress(ValueError):  # It is closed or detached.
        wrapper.flush()


atexit.register(_Closer())
