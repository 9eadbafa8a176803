"""What an analysis learns from before it scores, and how that is read. Imports no NumPy."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ctwzip.errors import CtwzipError
from ctwzip.memo import Memo, Value
from ctwzip.reference import ReferenceBytes


@dataclass(frozen=True, eq=False)
class NamedReference:
    data: Any  # ReferenceBytes, or from Python a str or the Reading of an array
    name: str = ""

    def files(self) -> Iterator[tuple[str, Iterator[bytes]]]:
        """The name and the chunks of each file, as each may have been saved in its own way."""
        if self.data.directory is None:
            yield self.name, self.data.chunks()
            return
        start = 0
        for path, status in self.data.files:
            yield path, self.data.chunks(start, start + status.st_size)
            start += status.st_size

    def remembered(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What is made from a `Reference` lives as long as it does."""
        if not isinstance(self.data, ReferenceBytes):
            return make()
        return self.data.derived.get("analysis", lambda: Memo(most=2)).get(key, make)


@contextmanager
def blame_reference(name: str) -> Iterator[None]:
    """Keep a fault of the reference from being laid on the file that is scored."""
    try:
        yield
    except CtwzipError as error:
        raise type(error)(about_reference(name, str(error))) from None


def about_reference(name: str, remark: str) -> str:
    return f"the reference {name}".rstrip() + f": {remark}"


def require_symbols(count: int) -> None:
    if not count:
        raise CtwzipError("it is empty: there are no symbols to analyse")
