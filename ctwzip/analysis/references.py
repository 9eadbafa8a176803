"""A reference: the data that a model is primed on before it scores. Imports no NumPy."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ctwzip.errors import CtwzipError
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime.memo import Memo, Value


@dataclass(frozen=True, eq=False)
class NamedReference:
    data: Any  # ReferenceBytes, or from Python a str or the RawSequence of an array
    name: str = ""

    def files(self) -> Iterator[tuple[str, Iterator[bytes]]]:
        """The name and the chunks of each file, since each may have its own encoding."""
        if self.data.directory is None:
            yield self.name, self.data.chunks()
            return
        start = 0
        for path, status in self.data.files:
            yield path, self.data.chunks(start, start + status.st_size)
            start += status.st_size

    def require_symbols(self, count: int) -> None:
        with blame_reference(self.name):
            require_symbols(count)

    def cached(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Call `make` once for each key, and keep the result as long as the `Reference` lives."""
        if not isinstance(self.data, ReferenceBytes):
            return make()
        return self.data.derived.get("analysis", lambda: Memo(most=3)).get(key, make)


@contextmanager
def blame_reference(name: str) -> Iterator[None]:
    """Name the reference in any error, which would otherwise seem to be about the scored file."""
    try:
        yield
    except CtwzipError as error:
        raise type(error)(about_reference(name, str(error))) from None


def about_reference(name: str, message: str) -> str:
    return f"the reference {name}".rstrip() + f": {message}"


def require_symbols(count: int) -> None:
    if not count:
        raise CtwzipError("it is empty: there are no symbols to analyse")
