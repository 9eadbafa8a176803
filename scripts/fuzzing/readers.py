"""Every way to read an archive, and what each may cost."""

import io
import random
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import forgery

import ctwzip
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources
from ctwzip.matches.reference import ReferenceBytes

Result = TypeVar("Result")

# The tables of a small forest, and a spool's pages. Beyond that, so much for each byte claimed.
FIXED_MEMORY, MEMORY_FOR_A_BYTE = 64 << 20, 16


class Pipe(io.BytesIO):
    def seekable(self) -> bool:
        return False


def attempt(read: Callable[..., Result], *arguments: Any) -> Result | ctwzip.CtwzipError:
    try:
        return read(*arguments)
    except ctwzip.CtwzipError as error:
        return error


def is_refusal(result: object) -> bool:
    return isinstance(result, ctwzip.CtwzipError)


@contextmanager
def memory_linear_in(size: int) -> Iterator[None]:
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= FIXED_MEMORY + MEMORY_FOR_A_BYTE * size, f"{peak} bytes for {size}"


class Readers:
    def __init__(self, archive: bytes, reference: bytes | None = None) -> None:
        self._archive, self._reference = archive, reference
        self._options: dict[str, Any] = {"threads": 1, "reference": reference}

    def whole(self) -> bytes:
        return ctwzip.decompress(self._archive, **self._options)

    def piped(self) -> bytes:
        with ctwzip.open(Pipe(self._archive), **self._options) as file:
            return file.read()

    def parts(self, places: list[slice]) -> list[bytes]:
        parts = []
        with ctwzip.open(io.BytesIO(self._archive), **self._options) as file:
            for place in places:
                file.seek(place.start)
                parts.append(file.read(place.stop - place.start))
        return parts

    def recovered(self) -> list[tuple[int, bytes]]:
        """Each run, at the offset that the reported losses give it."""
        reference = ReferenceBytes(self._reference) if self._reference else None
        recovery, runs, at = Recovery(Resources(threads=1, reference=reference)), [], 0
        for run in recovery.blocks(io.BytesIO(self._archive)):
            at = max(at, recovery.losses[-1].end or 0) if recovery.losses else at
            runs.append((at, run))
            at += len(run)
        return runs

    def listed(self) -> list[tuple[str, int]]:
        members = ctwzip.members(io.BytesIO(self._archive), **self._options)
        return [(member.name, member.size) for member in members]

    def picked(self, pattern: str) -> bytes:
        with ctwzip.open(io.BytesIO(self._archive), members=pattern, **self._options) as file:
            return file.read()


def some_places(rng: random.Random, size: int) -> list[slice]:
    starts = [rng.randrange(size + 1) for _ in range(3)]
    return [slice(start, start + rng.choice([1, 30, 600, size])) for start in starts]


def assert_all_agree(rng: random.Random, readers: Readers, data: bytes) -> None:
    """On an archive that decodes. One that merely stores the data says what its members are."""
    places, plain = some_places(rng, len(data)), Readers(forgery.stored(data, 1 << 20))
    assert readers.piped() == data
    assert readers.parts(places) == [data[place] for place in places]
    assert b"".join(run for _, run in readers.recovered()) == data
    if data:
        listed = attempt(readers.listed)
        assert repr(listed) == repr(attempt(plain.listed))
        pattern = rng.choice(listed)[0] if isinstance(listed, list) and listed else "*"
        assert repr(attempt(readers.picked, pattern)) == repr(attempt(plain.picked, pattern))
