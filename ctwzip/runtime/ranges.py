"""Sets of places in data: which bytes are wanted, known or lost."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

FAR = 1 << 62  # Beyond any data, and yet within what `Ranges` can hold. A header may claim more.

Read = Callable[[int, int], bytes]  # So many bytes from a start.


class Span(NamedTuple):
    """The same bytes in two places."""

    start: int
    other_start: int
    length: int


class Ranges:
    """Sorted, disjoint runs of positions. Each includes its start and not its end."""

    def __init__(self, ranges: Iterable[tuple[int, int]] = ()) -> None:
        self.starts, self.ends = array("q"), array("q")
        for start, end in sorted(ranges):
            self.add(start, end)

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.starts, self.ends, strict=True)

    def add(self, start: int, end: int) -> None:
        """The new run must not start before the last one does."""
        if self.ends and start <= self.ends[-1]:
            self.ends[-1] = max(self.ends[-1], end)
        elif start < end:
            self.starts.append(start)
            self.ends.append(end)

    def within(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        for index in range(bisect_right(self.ends, start), len(self) * (start < end)):
            if self.starts[index] >= end:
                break
            yield max(self.starts[index], start), min(self.ends[index], end)

    def covers(self, start: int, end: int) -> bool:
        return start < end <= self.end_of_run(start)

    def end_of_run(self, place: int) -> int:
        """The end of the run that holds this place, or the place itself if none does."""
        index = bisect_right(self.ends, place)
        return self.ends[index] if index < len(self.ends) and self.starts[index] <= place else place

    def meets(self, start: int, end: int) -> bool:
        return any(self.within(start, end))

    def split_off(self, place: int) -> "Ranges":
        """Remove the positions from `place` on, and return them as offsets from `place`."""
        end = self.ends[-1] if self else place
        later = Ranges((first - place, last - place) for first, last in self.within(place, end))
        count = bisect_left(self.starts, place)
        del self.starts[count:], self.ends[count:]
        if count:
            self.ends[-1] = min(self.ends[-1], place)
        return later

    def moved(self, spans: Iterable[Span], back: bool = False) -> "Ranges":
        """Map the positions within spans from `start` to `other_start`, or `back`."""
        return Ranges(
            (first + to - start, end + to - start)
            for span in spans
            for start, to in [span[1::-1] if back else span[:2]]
            for first, end in self.within(start, start + span.length)
        )

    def masked(self, read: Read) -> Read:
        """Reads only these places, and gives zeros for the others."""

        def read_masked(start: int, length: int) -> bytes:
            data = bytearray(length)
            for first, end in self.within(start, start + length):
                data[first - start : end - start] = read(first, end - first)
            return bytes(data)

        return read_masked
